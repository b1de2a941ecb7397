import { AttacheError, type ErrorCode } from '../protocol/errors'
import type { Receipt } from '../protocol/receipts'

/** Error codes for a reply that has no attache error in its body, such as a proxy's or the Ruby server's. */
const BY_STATUS: Record<number, ErrorCode> = {
  401: 'unauthorized',
  403: 'forbidden',
  404: 'not_found',
  413: 'too_large',
}

const FAULTS: Record<number, string> = {
  401: 'The server did not accept the token or the session.',
  413: 'The file is too large for the server.',
}

export function jsonOf(text: string): Record<string, unknown> | undefined {
  try {
    return Object(JSON.parse(text))
  } catch {
    return undefined
  }
}

export function errorFrom(status: number, text: string, exception?: string | null): AttacheError {
  const { error, message, details } = jsonOf(text) ?? {}
  if (typeof error === 'string' && typeof message === 'string')
    return new AttacheError(error as ErrorCode, message, { status, details: Object(details) })
  const code =
    BY_STATUS[status] ?? (status > 500 ? 'network' : status >= 400 && status < 500 ? 'bad_request' : 'internal')
  const fault = FAULTS[status] ?? `The server answered ${status}, and not as attache does. Check its URL.`
  return new AttacheError(code, exception || fault, { status, details: { proxy: true } })
}

export function receiptFrom(text: string): Receipt {
  const receipt = jsonOf(text)
  if (typeof receipt?.path !== 'string') throw errorFrom(200, '')
  return receipt as unknown as Receipt
}

export const networkError = (cause?: unknown): AttacheError =>
  new AttacheError('network', 'The server could not be reached, or the connection was lost.', { cause })

export const isTemporary = (error: unknown): boolean =>
  ['network', 'busy', 'store_unavailable', 'scan_unavailable', 'timeout'].includes((error as AttacheError).code)
