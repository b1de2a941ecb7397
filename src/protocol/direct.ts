// Uploads straight to the bucket, on a host with `DIRECT_UPLOADS`.
//
// Every request to attache is a POST with no body. Its parameters are in the query, beside the token (`uuid`, `expiration`
// and `hmac`), which may be a fresh one each time, for the same `subject`. Any node can answer any of them.
//
// 1. `start` gives a handle, the size of a part, and URLs for the first parts.
// 2. The client PUTs each part to its URL, in any order, with the reply's `headers` and no cookies. It needs only the status
//    of the reply. A 403 may mean that the URL has expired, and a 404 that the upload has ended. Ask `parts` to find out.
// 3. `finish` gives the receipt.
//
// A 404 from `start`, whatever its body, means that this host or its store takes no such uploads: upload the ordinary way.
// If the bucket refuses the PUTs, as it does without a CORS rule, send `cancel` and then upload the ordinary way too.
// From the other routes, `not_found` and `upload_expired` mean that the handle is of no more use.
import type { Receipt } from './receipts'

export const DIRECT_ROUTES = {
  /** Takes `DirectStartQuery`, gives `DirectUpload`. Its errors are `too_large`, `empty_body` and `direct_unavailable` (404). */
  start: '/direct/start',
  /** Takes `DirectPartsQuery`, gives `DirectUpload`. Use it to resume, and to get more URLs or fresh ones. */
  parts: '/direct/parts',
  /**
   * Takes `DirectQuery`, gives `DirectFinished`. A repeated call gives the same receipt. After `parts_missing` (409), ask
   * `parts` and send those. After a 401 or a 5xx, ask again. Any other refusal is final, and has removed the upload.
   */
  finish: '/direct/finish',
  /** Takes `DirectQuery`, gives a 204, even if there is no such upload. It never deletes a file that has a receipt. */
  cancel: '/direct/cancel',
} as const

/** A flag in the query of `cancel`: the bucket took no part, so the file goes the ordinary way. The server logs that once. */
export const DIRECT_FELL_BACK = 'fell_back'

/** The most URLs in one reply. */
export const DIRECT_URLS_AT_ONCE = 16

/** The only header that a PUT may need to carry. The bucket's CORS rule must allow it. */
export const DIRECT_PUT_HEADER = 'x-amz-copy-source-range'

export type DirectStartQuery = {
  /** The file's name. */
  file?: string
  /** The file's exact length in bytes. */
  size: string
  /** The file's content type. It is used only to give a nameless file its extension. */
  type?: string
}

export type DirectQuery = {
  /** The handle, from `start`. */
  upload: string
}

export type DirectPartsQuery = DirectQuery & {
  /** The parts to give URLs for, as `"3,4,5"`: at most `DIRECT_URLS_AT_ONCE`. By default, the first that the bucket lacks. */
  parts?: string
}

/** The state of an upload. */
export interface DirectUpload {
  /** The handle: an opaque secret, which a client may save to resume with, for 24 hours from the start. */
  upload: string
  size: number
  /** The length of every part but the last. Parts are numbered from 1. */
  part_size: number
  /** The parts that the bucket has, in order. Once `finish` has joined them, that is all of them. */
  stored: number[]
  /** Where to PUT parts, by their numbers. Each URL takes only its part's exact length. Empty once the parts are joined. */
  urls: Record<number, string>
  /** Headers to send with each PUT. They are signed, so the bucket answers 403 without them. */
  headers: Record<string, string>
  /** The seconds within which a PUT to these URLs must begin. */
  urls_expire_in: number
}

/** With a 200, the receipt. With a 202, the work is not done yet: ask again, after `retry_after` seconds. */
export type DirectFinished = Receipt | { pending: true; retry_after: number }

type Layout = Pick<DirectUpload, 'size' | 'part_size'>

export const partCount = ({ size, part_size }: Layout): number => Math.ceil(size / part_size)

/** A part's place in the file, as `Blob.slice` takes it: `end` is not included. */
export function partRange({ size, part_size }: Layout, part: number): { start: number; end: number } {
  return { start: (part - 1) * part_size, end: Math.min(size, part * part_size) }
}
