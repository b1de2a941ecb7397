import pRetry from 'p-retry'
import { AttacheError } from '../protocol/errors'
import type { Fields } from '../protocol/fields'
import { checkGrant } from '../protocol/grants'
import type { Secret } from '../protocol/hmac'
import { ownerRoute } from '../protocol/owners'
import { checkOneLine, checkPath } from '../protocol/paths'
import { type PreparedSave, SAVE_ROUTE } from '../protocol/saving'
import { type Action, signParams, uuidFor } from '../protocol/tokens'
import { noVideoPreset, STATUS, type VideoStatus } from '../protocol/video'
import { INFO } from '../protocol/view-url'
import { baseOf } from './base-url'
import { type Client, clientOn, type DescribeOptions, type UploadOptions } from './methods'
import { ownersOverHttp } from './owner-requests'
import { errorFrom, isTemporary, jsonOf, networkError, receiptFrom } from './replies'
import { describeSource, type FileRefs, pathOf, pathsOf, type Source } from './sources'
import { pause } from './waiting'

export interface ClientOptions {
  /** attache's base URL. `ATTACHE_URL` by default. */
  url?: string | undefined
  /** The base of view URLs, such as a CDN's. `ATTACHE_DOWNLOAD_URL`, else `url`, by default. */
  viewUrl?: string | undefined
  /** The `SECRET_KEY` of the server's host. `ATTACHE_SECRET_KEY` by default. */
  secretKey?: Secret | undefined
}

const TRIES = 3
const BATCH = 1000
/** The timeout is long, because the server copies whole files before it replies to a backup. */
const PATHS_TIMEOUT_MS = 600_000
const MAX_RETRY_SECONDS = 5
const CANNOT_CHECK =
  'The server did not confirm that the new files exist, so nothing was deleted. Upgrade attache on the server, and make sure that a proxy passes on `?check=1` and the Attache-Checked header.'

const connectionFailed = (cause: unknown): Promise<never> => Promise.reject(networkError(cause))

/** Body parsers in front of attache ignore this content type. */
const jsonRequest = (body: object): RequestInit => ({
  body: JSON.stringify(body),
  headers: { 'Content-Type': 'application/octet-stream' },
})

/** A 404 that names no file comes from a server without the route. */
const isNoRoute = ({ status, message }: AttacheError): boolean => status === 404 && !message.includes('no file at')

function explained(route: string, cause: AttacheError): AttacheError {
  const advice = `The server has no ${route} route. Check the client's url, and give the server's host its FIELDS${route === SAVE_ROUTE ? '' : ' or a QUOTA'}.`
  return isNoRoute(cause) ? new AttacheError('invalid_config', advice, { cause }) : cause
}

/** Reads an environment variable at each use, because a build may import the client before the variables are set. */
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

/**
 * A client for an attache server. It holds the secret, so it belongs on your server. `createClient<typeof fields>()` gives
 * `save` the types of the server's fields.
 */
export function createClient<Declared extends Fields = Fields>(options?: ClientOptions): Client<unknown, Declared>
export function createClient(options: ClientOptions = {}): Client {
  const url = (): string => baseOf(options.url ?? variable('ATTACHE_URL'))
  const secret = (): Secret | undefined => options.secretKey ?? variable('ATTACHE_SECRET_KEY')

  function tokenFor(scope: Action, options: UploadOptions = {}): Record<string, string> {
    const [key, grant] = [secret(), checkGrant(options, ['name', 'signal'])]
    return key === undefined ? { uuid: uuidFor(scope, grant) } : { ...signParams(key, { ...grant, scope }) }
  }

  function targetOf(route: string, query: Record<string, string> | undefined): string {
    if (!url()) throw new AttacheError('invalid_config', "The client needs attache's url, or ATTACHE_URL.")
    return url() + route + (query ? `?${new URLSearchParams(query)}` : '')
  }

  async function send(
    route: string,
    query: Record<string, string> | undefined,
    init: RequestInit & { signal: AbortSignal | undefined },
    mayRetry: (error: AttacheError) => boolean = () => true,
  ): Promise<{ text: string; headers: Headers }> {
    const target = targetOf(route, query)
    // Redirects are refused, so that fetch does not keep a copy of a streamed body in memory.
    const request = { method: 'POST', redirect: 'error', duplex: 'half', ...init } as RequestInit
    let retryAfter = 0

    async function attempt(): Promise<{ text: string; headers: Headers }> {
      retryAfter = 0
      const response = await fetch(target, request).catch(connectionFailed)
      const text = await response.text().catch(connectionFailed)
      if (response.ok) return { text, headers: response.headers }
      retryAfter = Number(response.headers.get('retry-after'))
      throw errorFrom(response.status, text, response.headers.get('x-exception'))
    }

    // p-retry cannot take its delay from a Retry-After header, so `shouldRetry` does the waiting.
    return pRetry(attempt, {
      retries: TRIES - 1,
      minTimeout: 0,
      async shouldRetry({ error, attemptNumber }) {
        if (!isTemporary(error) || !mayRetry(error as AttacheError)) return false
        await pause(1000 * Math.min(retryAfter || attemptNumber / 2, MAX_RETRY_SECONDS), init.signal)
        return true
      },
    }).catch((error: AttacheError) => {
      if (error?.code === 'network') init.signal?.throwIfAborted()
      throw error
    })
  }

  /** Calls a route that only the app may call. Its reply must have the key `expected`. */
  async function sendJson(route: string, body: object, expected: string): Promise<unknown> {
    const init = { ...jsonRequest(body), signal: AbortSignal.timeout(PATHS_TIMEOUT_MS) }
    const { text } = await send(route, tokenFor('save'), init).catch((error) => Promise.reject(explained(route, error)))
    const reply = jsonOf(text)
    if (reply?.[expected] === undefined) throw errorFrom(200, '')
    return reply
  }

  /** Whether an upload is safe to repeat. After a network error, the server may have stored the file already. */
  const wasRefused = (error: AttacheError): boolean => error.code !== 'network'

  async function sendPaths(action: 'delete' | 'backup', files: FileRefs, { check = false } = {}): Promise<void> {
    const paths = pathsOf(files).map(checkPath).map(checkOneLine)
    let missing: unknown
    while (paths.length) {
      const batch = paths.splice(0, BATCH)
      const query = { ...tokenFor(action), ...(check && { check: '1' }) }
      const init = {
        body: new URLSearchParams({ paths: batch.join('\n') }),
        signal: AbortSignal.timeout(PATHS_TIMEOUT_MS),
      }
      try {
        const { headers } = await send(`/${action}`, query, init)
        if (check && !headers.has('attache-checked')) throw new AttacheError('invalid_config', CANNOT_CHECK)
      } catch (error) {
        if ((error as AttacheError).code !== 'not_found') throw error
        missing ??= error
      }
    }
    if (missing) throw missing
  }

  const client: Client = clientOn<unknown>({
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
      return receiptFrom((await send('/upload', query, init, (error) => size !== undefined && wasRefused(error))).text)
    },
    async uploadUrl(from, upload = {}) {
      const body = new URLSearchParams({ url: String(from), file: upload.name ?? '' })
      const init = { body, signal: upload.signal }
      return receiptFrom((await send('/upload_url', tokenFor('upload', upload), init, wasRefused)).text)
    },
    async describe(file, { signal = AbortSignal.timeout(PATHS_TIMEOUT_MS) }: DescribeOptions = {}) {
      const target = client.url(file, INFO, { url: '', expiresIn: secret() === undefined ? undefined : 600 })
      return receiptFrom((await send(target, undefined, { method: 'GET', signal })).text)
    },
    async status(file, preset) {
      const view = client.url(pathOf(file), preset, { url: '', expiresIn: secret() === undefined ? undefined : 600 })
      const init = { method: 'GET', signal: AbortSignal.timeout(PATHS_TIMEOUT_MS) }
      const status = jsonOf((await send(`${view}${view.includes('?') ? '&' : '?'}${STATUS}`, undefined, init)).text)
      if (!status?.state) throw noVideoPreset(preset)
      return status as unknown as VideoStatus
    },
    prepareSave: (request) => sendJson(SAVE_ROUTE, request, 'dropped') as Promise<PreparedSave>,
    owners: ownersOverHttp({
      call: (name, body, expected) => sendJson(ownerRoute(name), body, expected),
      async stream(name, body) {
        const target = targetOf(ownerRoute(name), tokenFor('save'))
        const response = await fetch(target, { method: 'POST', redirect: 'error', ...jsonRequest(body) }).catch(
          connectionFailed,
        )
        if (response.ok && response.headers.get('content-type') === 'application/zip') return response
        const error = errorFrom(response.status, await response.clone().text().catch(connectionFailed))
        if (error.details.proxy || isNoRoute(error) || error.status === 401) throw explained(ownerRoute(name), error)
        return response
      },
    }),
    warn: (fields, message) => console.warn(`attache: ${message}`, fields),
    delete: (files) => sendPaths('delete', files),
    backup: (files) => sendPaths('backup', files),
    backupAndCheck: (files) => sendPaths('backup', files, { check: true }),
  })
  return client
}
