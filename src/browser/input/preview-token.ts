import type { SignedParams } from '../../protocol/tokens'
import { type UploadOptions, withRetries } from '../transport/requests'
import { askForToken } from '../transport/token'

/** An older token may have expired, so the next caller gets a new one. */
const FRESH_MS = 60_000
const TRIES = 3
/** Previews fall back to public pictures after this time, also on a device that is offline. */
const WAIT_MS = 10_000

/** Gives the token for previews, or undefined if there is none. It never rejects. */
export type GetPreviewToken = () => Promise<SignedParams | undefined>

/** All the previews of one input share a token, so the app's `params` function is not called for each file. */
export function previewTokens(options: () => Pick<UploadOptions, 'params'>): GetPreviewToken {
  let last: { token: ReturnType<GetPreviewToken>; askedAt: number } | undefined
  return () => {
    const { params } = options()
    if (typeof params !== 'function') return Promise.resolve(params)
    if (!last || Date.now() - last.askedAt > FRESH_MS) {
      const signal = AbortSignal.timeout(WAIT_MS)
      const token = withRetries(TRIES, { signal }, () => askForToken(params, signal)).catch(() => undefined)
      last = { token, askedAt: Date.now() }
    }
    return last.token
  }
}
