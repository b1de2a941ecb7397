import { hash } from 'node:crypto'
import type { Readable } from 'node:stream'
import type { ByteRange, CachedFile, FileVersion } from '../defog/file-cache'
import type { Encoding } from './describe/encoding'
import { type Presentation, presentationOf } from './originals/safe-types'

/** Larger files are streamed, and never held in memory. */
export const SMALL_BYTES = 512 << 10

/** An original or a size in the cache. */
export interface TypedCachedFile {
  cached: CachedFile
  type: string
  /** Set only for an original: its charset, or whether it is gzipped. */
  encoding?: Encoding
  isIcon?: boolean
  /** The file is an icon in place of a size that this machine cannot make yet. Browsers and CDNs must not cache it. */
  isStandIn?: boolean
  /** Only for `info`: some fields are missing, because the file is damaged or too costly to decode. */
  isPartial?: boolean
}

/** What a view sends. A small body is in `bytes`, and a large body is streamed by `open`. */
export interface Content extends Presentation {
  etag: string
  size: number
  bytes?: Buffer
  isStandIn?: boolean
  /** For a source's file: the version that it was made from. */
  rev?: string | undefined
  /** The file's GPS data is blanked, so a redirect to the bucket's unchanged file is not allowed. */
  isBlanked?: boolean
  /** The file is the video of a preset. */
  isConverted?: boolean
  /** For such a video, if it is sent from the store: its path there. */
  pathInStore?: string
  open?(range: ByteRange): Readable | Promise<Readable>
}

/** Raise this when any file gets another type or picture. Otherwise browsers and CDNs would keep the old one. */
const ETAG_REVISION = 3

/**
 * An ETag depends only on the request and the file's version, so every node can answer 304 without a resize. `variant` is
 * empty for the original. A size's ETag is weak, because its bytes depend on whether the node has a working copy.
 */
export function etagOf({ path, version }: Pick<FileVersion, 'path' | 'version'>, variant: string): string {
  const digest = hash('sha1', `${path}\0${version}\0${variant}\0revision-${ETAG_REVISION}`, 'base64url')
  return variant ? `W/"${digest}"` : `"${digest}"`
}

/** The short version of a source's file, which URLs carry. Other files have none. */
export const revOf = ({ isMounted, version }: FileVersion): string | undefined =>
  isMounted ? hash('sha1', version, 'hex').slice(0, 10) : undefined

export function contentOf(cached: CachedFile, storedType: string, etag: string, encoding?: Encoding): Content {
  const { type, inline, policy, gzip } = presentationOf(storedType, encoding)
  const { size } = cached
  return size > SMALL_BYTES
    ? { type, inline, policy, gzip, etag, size, open: (range) => cached.stream(range) }
    : { type, inline, policy, gzip, etag, size, bytes: cached.read() }
}
