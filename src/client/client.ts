import { AttacheError } from '../protocol/errors'
import type { Secret } from '../protocol/hmac'
import { checkPath } from '../protocol/paths'
import { type Action, signParams, uuidFor } from '../protocol/tokens'
import { type Client, clientOn, type UploadOptions } from './methods'
import { errorFrom, isPassing, networkError, pause, receiptFrom } from './replies'
import { describeSource, type FileRefs, pathsOf, type Source } from './sources'
import { baseOf } from './url'

export interface ClientOptions {
  /** attache's base URL. `ATTACHE_URL` by default. */
  url?: string
  /** The base of view URLs, such as a CDN's. `ATTACHE_DOWNLOAD_URL`, else `url`, by default. */
  viewUrl?: string
  /** `ATTACHE_SECRET_KEY` by default. */
  secretKey?: Secret
}

const TRIES = 3
const BATCH = 1000
/** A backup copies whole files before it answers. */
const PATHS_TIMEOUT_MS = 600_000

/** Read at each use, since a build may import the client before the variables exist. */
const variable = (name: string): string | undefined =>
  (globalThis as { process?: { env?: Record<string, string | undefined> } }).process?.env?.[name]

function bodyOf(source: Source): BodyInit {
  if (source instanceof Uint8Array || 'stream' in source || 'getReader' in source) return source as BodyInit
  const chunks = source[Symbol.asyncIterator]()
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next()
      if (done) controller.close()
      else controller.enqueue(typeof value === 'string' ? new TextEncoder().encode(value) : value)
    },
    cancel: () => void chunks.return?.(),
  })
}

/** A client for an attache server. It holds the secret, so it belongs on your server. */
export function createClient(options: ClientOptions = {}): Client {
  const url = (): string => baseOf(options.url ?? variable('ATTACHE_URL'))
  const secret = (): Secret | undefined => options.secretKey ?? variable('ATTACHE_SECRET_KEY')

  function tokenFor(scope: Action, grant: UploadOptions = {}): Record<string, string> {
    const key = secret()
    return key === undefined ? { uuid: uuidFor(scope, grant) } : { ...signParams(key, { ...grant, scope }) }
  }

  async function post(
    route: string,
    query: Record<string, string>,
    init: RequestInit,
    mayRetry: (error: AttacheError) => boolean,
  ): Promise<string> {
    if (!url()) throw new AttacheError('invalid_config', "The client needs attache's url, or ATTACHE_URL.")
    // With no redirects, fetch need not keep a copy of a streamed body.
    const request = { method: 'POST', redirect: 'error', duplex: 'half', ...init } as RequestInit
    for (let tries = 1; ; tries++) {
      let error: AttacheError
      let seconds = tries / 2
      try {
        const response = await fetch(`${url()}${route}?${new URLSearchParams(query)}`, request)
        const text = await response.text()
        if (response.ok) return text
        error = errorFrom(response.status, text, response.headers.get('x-exception'))
        seconds = Math.min(Number(response.headers.get('retry-after')) || seconds, 5)
      } catch (cause) {
        init.signal?.throwIfAborted()
        error = networkError(cause)
      }
      if (tries === TRIES || !isPassing(error) || !mayRetry(error)) throw error
      await pause(seconds * 1000, init.signal ?? undefined)
    }
  }

  /** Only when attache itself has said no is it sure that no file was made. */
  const wasRefused = (error: AttacheError): boolean => error.code !== 'network'

  async function sendPaths(action: 'delete' | 'backup', files: FileRefs): Promise<void> {
    const paths = pathsOf(files).map(checkPath)
    let missing: unknown
    while (paths.length) {
      const body = new URLSearchParams({ paths: paths.splice(0, BATCH).join('\n') })
      await post(
        `/${action}`,
        tokenFor(action),
        { body, signal: AbortSignal.timeout(PATHS_TIMEOUT_MS) },
        () => true,
      ).catch((error) => {
        if (error.code !== 'not_found') throw error
        missing ??= error
      })
    }
    if (missing) throw missing
  }

  return clientOn({
    secret,
    viewUrl: () => options.viewUrl ?? (variable('ATTACHE_DOWNLOAD_URL')?.replace(/\/view\/?$/, '') || url()),
    tokenSeconds: () => Number(variable('ATTACHE_UPLOAD_DURATION')) || undefined,
    async upload(source, upload = {}) {
      const { name, size } = describeSource(source)
      const query = {
        file: upload.name ?? name?.split(/[\\/]/).pop() ?? '',
        ...(size !== undefined && { size: String(size) }),
        ...tokenFor('upload', upload),
      }
      const init = {
        method: 'PUT',
        body: bodyOf(source),
        signal: upload.signal,
        headers: { 'Content-Type': 'application/octet-stream' },
      }
      // A stream cannot be sent twice.
      return receiptFrom(await post('/upload', query, init, (error) => size !== undefined && wasRefused(error)))
    },
    async uploadUrl(from, upload = {}) {
      const body = new URLSearchParams({ url: String(from), file: upload.name ?? '' })
      return receiptFrom(
        await post('/upload_url', tokenFor('upload', upload), { body, signal: upload.signal }, wasRefused),
      )
    },
    delete: (files) => sendPaths('delete', files),
    backup: (files) => sendPaths('backup', files),
  })
}
