// A server or proxy may refuse a large body by closing the connection, or with a 413 that CORS hides from the page. A script sees
// only a lost connection. The sign of such a limit is that requests with a body keep failing while those without one succeed.
import { baseOf } from '../../client/base-url'
import { AttacheError } from '../../protocol/errors'
import { sendXhr, type UploadOptions } from './requests'

/** No usual server refuses a body of this size. */
const ALWAYS_FITS_BYTES = 64_000

/** Whether a limit on bodies could have caused this failure. `upload_aborted` means that attache got only a part. */
export const mayBeOverLimit = (error: unknown, bytes: number): boolean =>
  bytes > ALWAYS_FITS_BYTES &&
  error instanceof AttacheError &&
  ['network', 'upload_aborted'].includes(error.code) &&
  !error.details.proxy &&
  !error.cause

/** The `cause` tells `canRetry` that the limit is only a conclusion, so the user may still try again. */
export const overLimit = (cause: unknown): AttacheError =>
  new AttacheError(
    'too_large',
    'The server answers, but cuts off each request of this size. Raise its body limit, or lower maxRequestBytes.',
    { cause, details: { proxy: true } },
  )

/** Whether attache sends a readable reply on a route that every host has. The reply is a 405. */
export async function isUp(options: UploadOptions): Promise<boolean> {
  const { status } = await sendXhr(`${baseOf(options.url)}/upload`, { method: 'GET', quick: true }, options)
  return status > 0 && status < 500
}

/** Call this when a request has failed for good with `error`. If the server is up, one more try tells whether it has a limit. */
export async function tryForLimit<T>(
  error: unknown,
  bytes: number,
  options: UploadOptions,
  attempt: () => Promise<T>,
): Promise<T> {
  if (!mayBeOverLimit(error, bytes) || !(await isUp(options))) throw error
  try {
    return await attempt()
  } catch (again) {
    throw mayBeOverLimit(again, bytes) && (await isUp(options)) ? overLimit(again) : again
  }
}
