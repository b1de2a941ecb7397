// An input shows its user's own files, saved or not, by the right to upload.
import { AttacheError, notFound } from '../protocol/errors'
import { PREVIEW_SIZES } from '../protocol/fields'
import { fieldOf } from '../protocol/paths'
import type { Transform } from '../protocol/transform'
import { ownerOf } from '../storage/file-states'
import { authorizeWrite, tokenOf } from './authorize'
import type { AllowedView } from './authorize-view'
import type { Call } from './exchange'

const SIZES: string[] = Object.values(PREVIEW_SIZES)

/** Throws a 404 unless the request may upload to the file's field, as the subject whose file it is. */
export async function authorizePreview(call: Call, path: string, transform: Transform): Promise<AllowedView> {
  const { host, query } = call
  const field = fieldOf(path) ?? ''
  if (!SIZES.includes(transform.geometry) || transform.operations || transform.quality || transform.format) {
    throw new AttacheError('geometry_not_allowed', `A preview is one of ${SIZES.join(', ')}, with no other option.`)
  }
  if (!host.fields?.has(field)) throw notFound()
  const { grant } = await authorizeWrite(call, 'upload', tokenOf(query), { field }).catch((error: unknown) => {
    throw error instanceof AttacheError && error.status === 401 ? notFound() : error
  })
  const { subject, field: grantedField = field } = grant
  if (!subject || grantedField !== field || (await host.states.stateOf(path))?.owner !== ownerOf(subject))
    throw notFound()
  return { sharing: 'none' }
}
