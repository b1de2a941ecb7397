import { baseOf } from '../../client/base-url'
import { errorFrom, isTemporary, networkError } from '../../client/replies'
import { pauseUntilOnline } from '../../client/waiting'
import { fromBase64 } from '../../protocol/base64'
import { ERROR_HEADER } from '../../protocol/errors'
import type { Field } from '../../protocol/fields'
import type { SignedParams } from '../../protocol/tokens'
import { meaningOf } from './error-meaning'
import type { FileLimits } from './limits'
import { askForToken } from './token'

export interface Progress {
  loaded: number
  total: number
}

export interface UploadOptions extends FileLimits {
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** The field that takes the file, from `defineFields`, which gives the other options their defaults. Or only its name. */
  field?: Field | string | undefined
  /**
   * A token from `signParams`, or a function that fetches one, which is called again when it expires. For an ended session, the
   * function should throw an error with `status: 401`. Omit it if the app's session authorizes uploads.
   */
  params?: SignedParams | (() => SignedParams | Promise<SignedParams>) | undefined
  /** The name to store, if it is not the file's own. */
  name?: string | undefined
  /** Gets how many bytes have been sent, and how many there are. */
  onProgress?(progress: Progress): void
  /** Called with true when the connection is lost and retries begin, and with false when they end. */
  onReconnecting?(isReconnecting: boolean): void
  /** Stops the upload, and removes the pieces that have arrived. */
  signal?: AbortSignal | undefined
  /** A larger file is sent with tus, in pieces of this size. The default is 8 MiB, or 4 MB with `direct`. */
  maxRequestBytes?: number | undefined
  /**
   * Sends the file straight to the bucket. If the host or the bucket does not allow that, it goes through attache. Nothing tells
   * the user of that, so run `attache check` when you set the bucket up.
   */
  direct?: boolean | undefined
  /** Sends cookies to an attache on another origin. They never go to the bucket. */
  withCredentials?: boolean | undefined
}

/** Options for resuming an upload after a page reload. The caller must use a saved handle only with the same file. */
export interface Resuming {
  /** A handle that `onHandle` gave earlier. An expired handle is ignored. */
  handle?: string | undefined
  /** Starts a new upload if the handle's upload is complete, because its receipt may already be in use. */
  unfinishedOnly?: boolean
  /** Called with the handle when the upload has one, and with `undefined` when nothing is left to resume. */
  onHandle?(handle: string | undefined): void
}

export interface Outgoing {
  method: string
  route: string
  query?: Record<string, string>
  headers?: Record<string, string>
  body?: Blob
  onSent?(bytes: number): void
  /** The server replies without slow work, so a short timeout applies. */
  quick?: boolean
}

export interface HttpReply {
  /** The HTTP status, or 0 if no reply came or CORS hides the reply. */
  status: number
  text: string
  header(name: string): string | null
}

export interface SenderOptions extends UploadOptions {
  field?: string | undefined
  /** A token that `params` has already returned. */
  token?: SignedParams | undefined
}

export type Send = (outgoing: Outgoing, signal?: AbortSignal) => Promise<HttpReply>

/** Timeouts for a connection that dies silently. After the last byte, the server may need minutes to store a large file. */
const SILENCE_MS = 60_000
export const STORING_MS = 600_000
/** An upload with no progress for this long is shown as reconnecting. */
const STALL_MS = 15_000
/** This many failures while the device is offline (about ten minutes) do not count as tries. */
const OFFLINE_TRIES = 60

/** Sends one request. It uses XMLHttpRequest, because fetch does not report upload progress. */
export function sendXhr(url: string, outgoing: Omit<Outgoing, 'route'>, options: UploadOptions): Promise<HttpReply> {
  const { method, headers, body, onSent, quick } = outgoing
  const { signal, withCredentials = false } = options
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const xhr = new XMLHttpRequest()
    const abort = (): void => xhr.abort()
    let timer: ReturnType<typeof setTimeout> | undefined
    let stall: typeof timer
    const allow = (ms: number): void => {
      clearTimeout(timer)
      clearTimeout(stall)
      if (ms === SILENCE_MS) stall = setTimeout(() => options.onReconnecting?.(true), STALL_MS)
      timer = setTimeout(abort, ms)
    }
    xhr.open(method, url)
    xhr.withCredentials = withCredentials
    for (const [name, value] of Object.entries(headers ?? {})) xhr.setRequestHeader(name, value)
    xhr.upload.onprogress = ({ loaded, total }) => {
      allow(quick || loaded < total ? SILENCE_MS : STORING_MS)
      onSent?.(loaded)
    }
    xhr.onloadend = () => {
      const { status, responseText: text } = xhr
      clearTimeout(timer)
      clearTimeout(stall)
      signal?.removeEventListener('abort', abort)
      if (signal?.aborted) reject(signal.reason)
      else resolve({ status, text, header: (name) => xhr.getResponseHeader(name) })
    }
    signal?.addEventListener('abort', abort)
    allow(quick || body ? SILENCE_MS : STORING_MS)
    xhr.send(body)
  })
}

/** The reply to a HEAD has no body, so attache puts its error in a header. */
function failureIn({ status, text, header }: HttpReply, { method }: Outgoing): Error {
  if (!status) return networkError()
  const encoded = method === 'HEAD' && header(ERROR_HEADER)
  return errorFrom(status, encoded ? new TextDecoder().decode(fromBase64(encoded)) : text)
}

/** Returns a function that sends one upload's requests, and fetches a new token when the old one has expired. */
export function sender(options: SenderOptions): Send {
  const { url, params, field } = options
  let token = typeof params === 'function' ? options.token : params
  return async (outgoing, signal = options.signal) => {
    for (let fresh = false; ; token = undefined) {
      if (!token && typeof params === 'function') {
        token = await askForToken(params, signal)
        fresh = true
      }
      const query = new URLSearchParams({ ...outgoing.query, ...(field && { field }), ...token })
      const answer = await sendXhr(`${baseOf(url)}${outgoing.route}?${query}`, outgoing, { ...options, signal })
      const { status } = answer
      if (status >= 200 && status < 300) {
        options.onReconnecting?.(false)
        return answer
      }
      // A changed or removed local file looks like a network error. Reading one byte throws the real cause.
      if (!status) await outgoing.body?.slice(0, 1).arrayBuffer()
      if (fresh || typeof params !== 'function' || status !== 401) throw failureIn(answer, outgoing)
    }
  }
}

function isRetryableByDefault(error: unknown): boolean {
  const known = meaningOf(error)
  return Boolean(known && (isTemporary(known) || known.status === 409 || known.code === 'upload_aborted'))
}

/**
 * Retries `attempt` after temporary failures, with growing pauses. Calling `progressed` resets the count of failures.
 * p-retry would grow `upload` from 3.4 to 4.8 KB gzipped, and cannot reset its count or wake when the device is online.
 */
export async function withRetries<T>(
  tries: number,
  { signal, onReconnecting }: Pick<UploadOptions, 'signal' | 'onReconnecting'>,
  attempt: (progressed: () => void) => Promise<T>,
  isRetryable = isRetryableByDefault,
): Promise<T> {
  for (let failures = 0, offline = 0; ; ) {
    try {
      return await attempt(() => {
        failures = offline = 0
      })
    } catch (error) {
      if (signal?.aborted || !isRetryable(meaningOf(error) ?? error)) throw error
      const isOffline = globalThis.navigator?.onLine === false && offline < OFFLINE_TRIES
      if (isOffline) offline++
      else if (++failures >= tries) throw error
      onReconnecting?.(true)
      await pauseUntilOnline(Math.min(250 * 2 ** (isOffline ? offline : failures), 10_000), signal)
    }
  }
}
