// Error messages for the app's visitors. An error's own `message` is for programmers.
import type { ErrorCode, ErrorDetails } from '../protocol/errors'
import { kindsInWords, sizesInWords } from './size-and-type-names'
import { isUnreadable, meaningOf } from './transport/error-meaning'

type Message = string | ((details: ErrorDetails) => string)

const MESSAGES = {
  too_large({ size, limit }) {
    if (limit === undefined) return 'This file is too large.'
    const [most, given] = sizesInWords(limit, size)
    if (!given) return `This file is too large. The limit is ${most}.`
    return given === most
      ? `This file is just over the limit of ${most}.`
      : `This file is ${given}. The limit is ${most}.`
  },
  quota_exceeded({ limit, used = 0 }) {
    if (limit === undefined) return 'There is no room for this file. Remove other files first.'
    const [all, left] = sizesInWords(limit, Math.max(0, limit - used))
    if (used >= limit) return `Your ${all} of storage is used up. Remove other files first.`
    return `There is no room for this file. You have ${left} left of your ${all}.`
  },
  infected: 'This file was not accepted, because it seems to contain a virus.',
  type_not_accepted({ accept = [] }) {
    const kinds = kindsInWords(accept)
    return kinds ? `Only ${kinds} can be added.` : 'This kind of file cannot be added.'
  },
  too_many_files: ({ limit = 1 }) => `Only ${limit === 1 ? 'one file' : `${limit} files`} can be added.`,
  empty_body: 'This file is empty.',
  damaged: 'This picture is damaged, or of a kind that cannot be shown.',
  source_too_large: 'This picture has too many pixels. Choose a smaller one.',
  unreadable: 'This file has been moved or changed. Choose it again.',
  upload_refused: ({ reason, hookFailed }) =>
    reason || (hookFailed ? 'This file could not be checked.' : 'This file was not accepted.'),
  unauthorized: 'Your session has ended. Sign in again, then retry.',
  params_failed: 'The upload could not start. Retry, and if that does not help, sign in again.',
  token_expired: 'This page has expired. Reload it to add files.',
  forbidden: 'You are not allowed to add files here.',
  network: 'The connection was lost. Check it, then retry.',
  busy: 'The server cannot take files at the moment. Try again shortly.',
  failed: 'This file could not be uploaded.',
} satisfies Record<string, Message>

type Key = keyof typeof MESSAGES

/** The text for each error code, or a function that makes it from the error's `details`. */
export type Messages = { [key in Key | ErrorCode]?: Message | undefined }

/** Error codes that share their message with another code. */
const SAME_AS: Partial<Record<ErrorCode, Key>> = {
  token_missing: 'unauthorized',
  token_invalid: 'token_expired',
  token_out_of_scope: 'forbidden',
  cross_site: 'forbidden',
  timeout: 'network',
  upload_aborted: 'network',
  disk_full: 'busy',
  store_unavailable: 'busy',
  scan_unavailable: 'busy',
  upstream_failed: 'busy',
  upstream_timeout: 'busy',
}

function keyOf(error: unknown): Key {
  const known = meaningOf(error)
  if (!known) return isUnreadable(error) ? 'unreadable' : 'failed'
  const { code, status, details } = known
  if (details?.reason) return 'upload_refused'
  if (details?.damaged) return 'damaged'
  if (details?.paramsFailed) return 'params_failed'
  // A proxy replied, so the visitor's own connection works.
  if (details?.proxy && (status > 500 || status === 429)) return 'busy'
  return SAME_AS[code] ?? (Object.hasOwn(MESSAGES, code) ? (code as Key) : 'failed')
}

/** Returns a message for the visitor, for any error that an upload throws. */
export function messageFor(error: unknown, messages: Messages = {}): string {
  const { code, details = {} } = meaningOf(error) ?? {}
  const key = keyOf(error)
  // If the details chose the message, the app's text for the error code would be misleading.
  const isByDetails = details.reason || details.damaged || key === 'params_failed'
  const forCode = code && !isByDetails && Object.hasOwn(messages, code) ? messages[code] : undefined
  // A `reason` comes from the app's `onUpload`, so it is already in the visitor's language.
  if (details.reason && typeof messages.upload_refused !== 'function') return details.reason
  const given = forCode ?? messages[key] ?? MESSAGES[key]
  return typeof given === 'function' ? given(details) : given
}

const RETRYABLE: readonly Key[] = ['network', 'busy', 'unauthorized', 'params_failed', 'quota_exceeded', 'failed']
const BADLY_SET_UP: readonly unknown[] = [
  'invalid_config',
  'body_consumed',
  'unknown_host',
  'unknown_field',
  'invalid_path',
]

/** Whether sending the same file again can help. */
export function canRetry(error: unknown): boolean {
  const { code, details, cause } = meaningOf(error) ?? {}
  // A body limit that was concluded from lost connections may have been a bad network after all.
  if (code === 'too_large') return Boolean(details?.proxy && cause)
  // If the app's hook crashed, it has not refused the file, and another try may succeed.
  if (code === 'upload_refused') return details?.hookFailed === true
  return RETRYABLE.includes(keyOf(error)) && !BADLY_SET_UP.includes(code)
}
