// A size in the store is a line of JSON, and then its bytes. This is a released format.
import { hash } from 'node:crypto'
import type { FileVersion } from '../../../defog/file-cache'
import { variantOf } from '../../../protocol/transform'
import type { PixelLimits } from '../../../render/plan'
import { METADATA_NOTE } from '../../describe/metadata'
import { REDUCED_COPY } from '../reduced-copy'
import { type HostSizeRequest, sizeRevisionOf } from '../sizes'

/** A size with more bytes than this is served, but not written to the store. */
export const MAX_SIZE_BYTES = 8 << 20
export const MAX_HEADER_BYTES = 4096

/** Every released stamp holds this text. */
const STAMP_LABEL = 'info-1 facts-6'

export interface StoredSize {
  stamp: string
  type: string
  /** Only in a reduced copy: the original's metadata, as the cache notes it. */
  metadata?: string | undefined
  bytes: Buffer
}

const digestOf = (value: unknown): string => hash('sha256', JSON.stringify(value), 'hex')

/**
 * A stored size's name, in the folder of its original. A node needs the name before the store has answered anything. So the
 * name depends only on the request, with its preset expanded, and on the host's settings that change the result.
 */
export function nameOf({ transform, accepted, noPosters = false }: HostSizeRequest, limits: PixelLimits): string {
  return digestOf([variantOf(transform, accepted), noPosters, limits.sourcePixels, limits.resultPixels]).slice(0, 32)
}

/**
 * A hash of the versions that a size was made from, and of the renderer's revision. A stored size is served only if its
 * stamp matches. The stamp is not part of the name, so a new size overwrites an outdated one.
 */
export function stampOf(file: FileVersion, name: string, { mark, fonts = [] }: HostSizeRequest): string {
  const revision = [sizeRevisionOf(file.path), STAMP_LABEL]
  return digestOf([file.path, file.version, name, mark?.version, revision, ...fonts.map(({ version }) => version)])
}

/** The name of the reduced copy among an original's sizes. */
export const REDUCED_NAME = 'reduced'

export const reducedStampOf = (file: FileVersion): string =>
  digestOf([file.path, file.version, REDUCED_COPY, METADATA_NOTE])

export function encode({ bytes, ...header }: StoredSize): Buffer {
  return Buffer.concat([Buffer.from(`${JSON.stringify({ v: 1, ...header, sha256: hash('sha256', bytes) })}\n`), bytes])
}

/** Returns undefined if the object is damaged, or has another format. */
export function decode(object: Buffer): StoredSize | undefined {
  const end = object.subarray(0, MAX_HEADER_BYTES).indexOf('\n')
  try {
    const { v, stamp, type, metadata, sha256 } = JSON.parse(object.toString('utf8', 0, end))
    const bytes = object.subarray(end + 1)
    const isValid = v === 1 && /^(?:image\/[a-z]+|application\/json)$/.test(type) && sha256 === hash('sha256', bytes)
    return isValid ? { stamp, type, ...(metadata && { metadata }), bytes } : undefined
  } catch {
    return undefined
  }
}
