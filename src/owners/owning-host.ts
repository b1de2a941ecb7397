import { AttacheError } from '../protocol/errors'
import type { Host } from '../storage/host'

/** A host that records whose its files are. */
export type OwningHost = Host & { owners: NonNullable<Host['owners']> }

export const keepsOwners = (host: Host): host is OwningHost => host.owners !== undefined

/** Throws unless the host records owners. `what` is the call or the option that needs them. */
export function owningHost(host: Host, what: string): OwningHost {
  if (keepsOwners(host)) return host
  throw new AttacheError(
    'invalid_config',
    `${what} needs a host with FIELDS or QUOTA, which records whose its files are.`,
  )
}
