// Checks a file's type. The host's `ACCEPT`, the field's `accept` and the grant's `accept` must all allow it.
import type { Examination } from '../media/describe/examine'
import { AttacheError } from '../protocol/errors'
import { accepts, asImageTypes, type CheckedGrant } from '../protocol/grants'
import { isImage } from '../render/decoders'
import { Undecodable } from '../render/failures'
import { checkSource, type PixelLimits } from '../render/plan'
import type { Host } from '../storage/host'
import { fieldFor } from './field-grant'

export const acceptListsOf = (host: Host, grant: CheckedGrant): (readonly string[])[] =>
  [host.accept, fieldFor(host, grant)?.accept, grant.accept].filter((patterns) => patterns !== undefined)

/** Throws unless the type is allowed. It needs no decoding, so it can run as soon as the file's first bytes arrive. */
export function checkType(host: Host, grant: CheckedGrant, type: string): void {
  const refusing = acceptListsOf(host, grant).find(
    (patterns) => !accepts(isImage(type) ? patterns.map(asImageTypes) : patterns, type),
  )
  if (refusing) {
    throw new AttacheError(
      'type_not_accepted',
      `The file is ${type} by its content, and only ${refusing.join(', ')} is accepted.`,
      { details: { type, accept: refusing } },
    )
  }
}

/** Whether only a `picture/` pattern allows this type. Such a file is accepted only if it can be decoded. */
export const mustDecode = (host: Host, grant: CheckedGrant, type: string): boolean =>
  acceptListsOf(host, grant).some((patterns) => !accepts(patterns, type))

/** Checks a file again after it was examined. A failure of our own is thrown as it is, and not reported as a damaged file. */
export function checkDecoded(host: Host, grant: CheckedGrant, examination: Examination, limits: PixelLimits): void {
  const { type, picture, placeholder, failure } = examination
  // The type may have changed: a video or audio file may list its tracks at its end.
  checkType(host, grant, type)
  if (placeholder || !mustDecode(host, grant, type)) return
  if (failure && !(failure instanceof Undecodable)) throw failure
  if (picture) checkSource(type, picture, limits)
  throw new AttacheError('type_not_accepted', 'The picture is damaged, or of a kind that cannot be shown.', {
    cause: failure,
    details: { type, damaged: true },
  })
}
