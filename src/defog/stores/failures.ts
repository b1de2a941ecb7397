import { Readable } from 'node:stream'
import { DefogError, StoreError } from '../errors'
import { statusOf } from './status'
import type { Multipart, ReadOptions, Store } from './store'

/** Seconds of silence after which a request to a bucket fails. */
export const DEFAULT_TIMEOUT = 10

export function asStoreError(key: string, action: string, error: unknown): Error {
  if (error instanceof DefogError) return error
  // The reply to a HEAD has no body, so the AWS SDK has no reason to give but its status.
  if (error instanceof Error && error.message === 'UnknownError')
    error.message = `it answered with status ${statusOf(error)}`
  return new StoreError(key, action, error)
}

export async function asking<T>(key: string, action: string, ask: () => Promise<T>): Promise<T> {
  try {
    return await ask()
  } catch (error) {
    throw asStoreError(key, action, error)
  }
}

/** Passes on the items of a listing, and turns a failure into a `StoreError`. */
export async function* listing<T>(prefix: string, list: () => AsyncIterable<T>, action = 'list'): AsyncGenerator<T> {
  try {
    yield* list()
  } catch (error) {
    throw asStoreError(prefix, action, error)
  }
}

/** Runs a write. An error from the caller's `body` is thrown unchanged, and any other becomes a `StoreError`. */
export async function writing<T>(
  key: string,
  body: AsyncIterable<Uint8Array>,
  write: (body: AsyncIterable<Uint8Array>) => Promise<T>,
): Promise<T> {
  let failure: { error: unknown } | undefined
  async function* watched(): AsyncGenerator<Uint8Array> {
    try {
      // With `yield*`, an error that the store throws into this generator would look like an error of the body.
      const chunks = body[Symbol.asyncIterator]()
      const next = (): Promise<IteratorResult<Uint8Array>> =>
        chunks.next().catch((error: unknown) => {
          failure = { error }
          throw error
        })
      for (let step = await next(); !step.done; step = await next()) yield step.value
    } finally {
      if (body instanceof Readable) body.destroy()
    }
  }
  // Without a listener, a stream that fails before its first read would crash the process. The read still throws.
  if (body instanceof Readable) body.on('error', () => {})
  try {
    return await write(watched())
  } catch (error) {
    if (body instanceof Readable) body.destroy()
    throw failure ? failure.error : asStoreError(key, 'write', error)
  }
}

/** The length of a reply with this `Content-Range`. Gives undefined unless it has exactly the bytes that were asked for. */
export function rangeLength(
  contentRange: string | undefined,
  size: number,
  range: ReadOptions['range'],
): number | undefined {
  const [, start = 0, end = size - 1] = /(\d+)-(\d+)/.exec(contentRange ?? '') ?? []
  const isAsked = Number(start) === (range?.start ?? 0) && Number(end) === Math.min(range?.end ?? Infinity, size - 1)
  return isAsked ? Number(end) - Number(start) + 1 : undefined
}

/** Wraps a download in a stream that fails if bytes are missing, or if a reader waits for longer than `stallMs`. */
export function checkedBody(key: string, source: Readable, length: number | undefined, stallMs: number): Readable {
  let received = 0
  let timer: NodeJS.Timeout | undefined
  const fail = (cause: unknown): void => void body.destroy(new StoreError(key, 'read', cause))
  const body: Readable = new Readable({
    read() {
      clearTimeout(timer)
      timer = setTimeout(() => fail(new Error(`it sent nothing for ${stallMs / 1000} s`)), stallMs)
      source.resume()
    },
    destroy(error, done) {
      clearTimeout(timer)
      source.destroy()
      done(error)
    },
  })
  source.pause()
  source.on('data', (chunk: Buffer) => {
    clearTimeout(timer)
    received += chunk.length
    if (!body.push(chunk)) source.pause()
  })
  source.on('end', () => {
    clearTimeout(timer)
    if (length === undefined || received === length) body.push(null)
    else fail(new Error(`it sent ${received} of ${length} bytes`))
  })
  source.on('error', fail)
  return body.on('error', () => {})
}

/** Wraps each multipart method so that its failures are `StoreError`s. */
export function guardedMultipart(multipart: Multipart): Multipart {
  const { copyPart, list } = multipart
  return {
    begin: (target, type) => asking(target.key, 'begin an upload to', () => multipart.begin(target, type)),
    signPart: (upload, ...rest) => asking(upload.key, 'sign a URL for', () => multipart.signPart(upload, ...rest)),
    sendPart: (upload, part, body) => writing(upload.key, body, (watched) => multipart.sendPart(upload, part, watched)),
    parts: (upload) => asking(upload.key, 'list the parts of', () => multipart.parts(upload)),
    complete: (upload, ...rest) => asking(upload.key, 'join the parts of', () => multipart.complete(upload, ...rest)),
    abort: (upload) => asking(upload.key, 'clean up', () => multipart.abort(upload)),
    copy: (source, key, options) => asking(key, 'copy to', () => multipart.copy(source, key, options)),
    copyPart: copyPart && ((...args) => asking(args[1].key, 'copy a part to', () => copyPart.apply(multipart, args))),
    list: list && ((prefix) => listing(prefix, () => list.call(multipart, prefix), 'list the open uploads in')),
  }
}

/** Wraps an app's own store so that every failure is a `StoreError`, including a download that is cut short or stalls. */
export function guarded(store: Store): Store {
  const { copy, url, md5, abandon } = store
  return {
    id: store.id,
    head: (key) => asking(key, 'look for', () => store.head(key)),
    read: (key, options) =>
      asking(key, 'read', async () => {
        const found = await store.read(key, options)
        if (!found) return undefined
        const { start = 0, end = Infinity } = options?.range ?? {}
        const length = Math.min(end + 1, found.file.size) - start
        return { file: found.file, body: checkedBody(key, found.body, length, 60_000) }
      }),
    write: (key, body, options) => writing(key, body, (watched) => store.write(key, watched, options)),
    delete: (key) => asking(key, 'delete', () => store.delete(key)),
    list: (prefix) => listing(prefix, () => store.list(prefix)),
    copy: copy && ((key, ...rest) => asking(key, 'copy', () => copy.call(store, key, ...rest))),
    url: url && ((key, options) => asking(key, 'sign a URL for', () => url.call(store, key, options))),
    md5: md5 && ((key) => asking(key, 'read', () => md5.call(store, key))),
    abandon: abandon && ((key) => asking(key, 'clean up', () => abandon.call(store, key))),
    multipart: store.multipart && guardedMultipart(store.multipart),
  }
}
