import { networkError } from '../../client/replies'
import { orTimeout } from '../../client/waiting'
import { AttacheError, type ErrorDetails } from '../../protocol/errors'
import type { SignedParams } from '../../protocol/tokens'
import { withMeaning } from './error-meaning'

const WAIT_MS = 60_000
/** How `fetch` reports an outage in Chromium, Firefox and Safari. */
const OUTAGE = /failed to fetch|networkerror|load failed|network connection/i

/** The part of a token that holds its limits (the grant), still encoded. */
export const grantTextOf = (token: SignedParams | undefined): string | undefined => String(token?.uuid).split('.')[2]

/**
 * What a failure of the app's `params` means. Without an HTTP status, a login page and a proxy's error page look the same.
 * Such a failure is tried again, and `paramsFailed` gives it words that are true of both.
 */
function meaningOfFailure(cause?: unknown): AttacheError {
  if (cause instanceof TypeError && OUTAGE.test(cause.message)) return networkError(cause)
  const { response, status = response?.status } = Object(cause)
  const code = status === 401 ? 'unauthorized' : status === 403 ? 'forbidden' : 'busy'
  const details: ErrorDetails = code === 'busy' && !(status >= 500) ? { paramsFailed: true } : {}
  return new AttacheError(code, 'The params function gave no token.', { cause, details })
}

export async function askForToken(
  params: () => SignedParams | Promise<SignedParams>,
  signal: AbortSignal | undefined,
): Promise<SignedParams> {
  const asking = (async () => ({ token: await params() }))().catch((error: unknown) => {
    throw withMeaning(error, meaningOfFailure(error))
  })
  const given = await orTimeout(WAIT_MS, asking, signal)
  if (!given) throw networkError()
  // An empty result leaves the upload to the session cookie. Any other result that is not a token is an error's body.
  if (Object.keys(given.token ?? {}).length > 0 && !given.token.hmac) throw meaningOfFailure(given.token)
  return given.token
}
