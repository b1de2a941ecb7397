import { createReadStream, createWriteStream, type ReadStream, type WriteStream } from 'node:fs'
import { appendFile, type FileHandle, readFile, writeFile } from 'node:fs/promises'
import { createInterface } from 'node:readline'
import { finished } from 'node:stream/promises'
import type { ParsedMode } from './modes'

export interface CloseOptions {
  /** Keep the proxy after its last close. It is then used with no download while it matches the cloud file. Off by default. */
  persist?: boolean
  /**
   * Upload changes before the close returns (true, the default), after it (`'async'`), or not at all (false). With false, the
   * changes are lost unless `persist` is on.
   */
  synchronize?: boolean | 'async'
  /** Upload even if the cloud file has changed since the open. */
  overwrite?: boolean
}

export type Data = string | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>

/** An open local copy of a cloud file. Any program can use the file through `path`. */
export interface ProxyFile<Content extends string | Buffer = Buffer> extends AsyncDisposable {
  readonly key: string
  /** The local path. A close uploads whatever is here, even if a tool has put it here by a rename. */
  readonly path: string
  /** Opened in the file's mode. If a tool replaces the file by renaming another, this handle still refers to the old file. */
  readonly fileHandle: FileHandle
  readonly closed: boolean
  /** Reads the whole file. */
  readFile(): Promise<Content>
  readFile(encoding: BufferEncoding): Promise<string>
  /** Replaces the content. In the modes `a` and `a+`, appends to it. */
  writeFile(data: Data): Promise<void>
  appendFile(data: string | Uint8Array): Promise<void>
  lines(): AsyncIterable<string>
  createReadStream(options?: { start?: number; end?: number }): ReadStream
  /** The stream replaces the content. In the modes `a` and `a+`, it appends. */
  createWriteStream(): WriteStream
  /** Closes the file and uploads its changes. It uploads nothing if the proxy was unlinked, or a write of this object failed. */
  close(options?: CloseOptions): Promise<void>
  /** Closes the file and drops what was written to it. */
  discard(): Promise<void>
}

interface Opened {
  key: string
  path: string
  mode: ParsedMode
  fileHandle: FileHandle
  /** How long a close waits for a stream that is still being written. */
  streamTimeoutMs: number
  /** Finishes the close. If `options` is undefined, the changes are discarded. */
  end(options: CloseOptions | undefined): Promise<void>
}

export function proxyFile<Content extends string | Buffer>(opened: Opened): ProxyFile<Content> {
  const { key, path, mode, fileHandle } = opened
  const { encoding } = mode
  const flag = mode.base === 'a' ? 'a' : 'w'
  const streams = new Map<WriteStream, { piped: boolean }>()
  const writes = new Set<Promise<void>>()
  let closing: Promise<void> | undefined
  let failure: { error: unknown } | undefined

  function checkAccess(access: 'readable' | 'writable'): void {
    if (closing) throw new TypeError(`The proxy of ${JSON.stringify(key)} is closed.`)
    if (!mode[access]) throw new TypeError(`${JSON.stringify(key)} is not ${access} in mode ${mode.flags}.`)
  }

  /** A write that failed leaves half a file, which a close must not upload. A later rewrite clears the failure. */
  async function write(run: () => Promise<void>, replaces: boolean): Promise<void> {
    checkAccess('writable')
    if (replaces) failure = undefined
    const pending = run().catch((error: unknown) => {
      failure = { error }
      throw error
    })
    writes.add(pending)
    await pending.finally(() => writes.delete(pending))
  }

  async function end(options: CloseOptions | undefined): Promise<void> {
    const signal = streams.size ? AbortSignal.timeout(opened.streamTimeoutMs) : undefined
    for (const [stream, { piped }] of streams) {
      if (!options) stream.destroy()
      else if (!piped && !stream.writableEnded && !stream.destroyed) stream.end()
      await finished(stream, { signal }).catch((error: unknown) => {
        failure = { error }
        stream.destroy()
      })
    }
    await Promise.allSettled([...writes, fileHandle.close()])
    await opened.end(failure ? undefined : options)
    if (failure && options) throw failure.error
  }

  const file: ProxyFile<Content> = {
    key,
    path,
    fileHandle,
    get closed() {
      return closing !== undefined
    },
    readFile: (async (as: BufferEncoding | undefined = encoding) => {
      checkAccess('readable')
      return readFile(path, as)
    }) as ProxyFile<Content>['readFile'],
    writeFile: (data) => write(() => writeFile(path, data, { encoding, flag }), flag === 'w'),
    appendFile: (data) => write(() => appendFile(path, data, { encoding }), false),
    async *lines() {
      const input = file.createReadStream().setEncoding(encoding ?? 'utf8')
      try {
        yield* createInterface({ input, crlfDelay: Infinity })
      } finally {
        input.destroy()
      }
    },
    createReadStream(options) {
      checkAccess('readable')
      return createReadStream(path, { ...options, encoding })
    },
    createWriteStream() {
      checkAccess('writable')
      const state = { piped: false }
      const stream = createWriteStream(path, { encoding, flags: flag })
      streams.set(stream, state)
      return stream.on('pipe', () => Object.assign(state, { piped: true })).on('finish', () => streams.delete(stream))
    },
    close(options = {}) {
      const again = closing?.catch(() => {})
      closing ??= end(options)
      return again ?? closing
    },
    discard() {
      closing ??= end(undefined)
      return closing.catch(() => {})
    },
    [Symbol.asyncDispose]: () => file.close(),
  }
  return file
}

/** Runs `use` and then closes the file. If `use` throws, its changes are dropped. */
export async function using<Content extends string | Buffer, Result>(
  opening: Promise<ProxyFile<Content>>,
  use: (file: ProxyFile<Content>) => Result,
): Promise<Awaited<Result>> {
  const file = await opening
  let result: Awaited<Result>
  try {
    result = await use(file)
  } catch (error) {
    await file.discard()
    throw error
  }
  await file.close()
  return result
}
