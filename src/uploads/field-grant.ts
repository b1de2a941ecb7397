import { AttacheError } from '../protocol/errors'
import { declaredField, type HostField } from '../protocol/fields'
import type { CheckedGrant } from '../protocol/grants'
import type { Host } from '../storage/host'

/** The field that an upload is for, if any. Its limits hold beside the host's and the grant's. */
export function fieldFor(host: Host, { field, subject }: CheckedGrant): HostField | undefined {
  if (field === undefined) return undefined
  const declared = declaredField(host.fields, field)
  if (subject) return declared
  throw new AttacheError(
    'unauthorized',
    `An upload to the field ${field} needs a subject, from authorize.upload or in its token. Is the user logged in?`,
  )
}
