/** Every error code of the protocol, with its HTTP status. Codes are stable; messages are not. */
const STATUS = {
  bad_request: 400,
  invalid_path: 400,
  invalid_geometry: 400,
  invalid_format: 400,
  invalid_quality: 400,
  invalid_operation: 400,
  invalid_url: 400,
  empty_body: 400,
  size_mismatch: 400,
  upload_aborted: 400,
  too_many_files: 400,
  invalid_receipt: 400,
  unknown_field: 400,
  token_missing: 401,
  token_expired: 401,
  token_invalid: 401,
  token_out_of_scope: 401,
  unauthorized: 401,
  cross_site: 401,
  forbidden: 403,
  address_refused: 403,
  not_found: 404,
  direct_unavailable: 404,
  method_not_allowed: 405,
  timeout: 408,
  offset_conflict: 409,
  parts_missing: 409,
  upload_expired: 410,
  precondition_failed: 412,
  too_large: 413,
  quota_exceeded: 413,
  type_not_accepted: 415,
  geometry_not_allowed: 415,
  range_not_satisfiable: 416,
  unknown_host: 421,
  source_too_large: 422,
  result_too_large: 422,
  upload_refused: 422,
  infected: 422,
  not_converted: 422,
  internal: 500,
  invalid_config: 500,
  body_consumed: 500,
  upstream_failed: 502,
  busy: 503,
  pending: 503,
  disk_full: 503,
  store_unavailable: 503,
  scan_unavailable: 503,
  network: 503,
  upstream_timeout: 504,
} as const

export type ErrorCode = keyof typeof STATUS

/** The header that holds an error's JSON as base64. A tus HEAD needs it, because its reply has no body. */
export const ERROR_HEADER = 'Attache-Error'

/** The details of a refusal, from which an app can write a message in any language. Unknown ones are left out. */
export interface ErrorDetails {
  /** The limit that was passed: in bytes, files or pixels, depending on the error's code. */
  limit?: number
  /** The file's size, in the same unit as `limit`. */
  size?: number
  /** How many bytes of a quota were used without this file. */
  used?: number
  type?: string
  accept?: readonly string[]
  /** The type is accepted, but the picture does not decode. */
  damaged?: true
  /** The words with which the app's `onUpload` refused the file. */
  reason?: string
  /** The app's `onUpload` hook crashed, and so neither accepted nor refused the file. */
  hookFailed?: true
  /** The app's `params` function failed, for a reason that the browser cannot tell. */
  paramsFailed?: true
  /** The reply came from a proxy or another server, and not from attache. */
  proxy?: true
}

// The ESM and CommonJS builds each have a copy of the error class. This symbol lets `instanceof` match both.
const BRAND = Symbol.for('attache-kit.error')

interface ErrorOptions {
  cause?: unknown
  status?: number
  details?: ErrorDetails
}

class ErrorWithStatus extends Error {
  override readonly name = 'AttacheError'
  readonly details: ErrorDetails

  constructor(
    readonly code: ErrorCode,
    readonly status: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options)
    this.details = options?.details ?? {}
    Object.defineProperty(this, BRAND, { value: true })
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return BRAND in Object(value)
  }
}

/** `message` is safe to show to whoever made the request; `cause` is for the log. */
export class AttacheError extends ErrorWithStatus {
  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(code, options?.status ?? STATUS[code], message, options)
  }
}

/** A 400. Code that every page loads throws this, so that bundlers can leave out the table of statuses. */
export const badInput = (code: ErrorCode, message: string): AttacheError => new ErrorWithStatus(code, 400, message)

export const notFound = (): AttacheError => new AttacheError('not_found', 'There is no file at this path.')

const MAX_NAMED = 20

export function noFileAt(paths: string[]): AttacheError {
  const more = paths.length > MAX_NAMED ? ` and ${paths.length - MAX_NAMED} more` : ''
  return new AttacheError('not_found', `There is no file at ${paths.slice(0, MAX_NAMED).map(quote).join(', ')}${more}.`)
}

export const shuttingDown = (): AttacheError => new AttacheError('busy', 'This server is shutting down.')

export const tooLarge = (limit: number, size?: number): AttacheError =>
  new AttacheError('too_large', `The file is larger than the limit of ${limit} bytes.`, {
    details: { limit, ...(size !== undefined && { size }) },
  })

/** Quotes someone's text for a message: on one line, and short. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 120 ? `${text.slice(0, 120)}…` : text)
}
