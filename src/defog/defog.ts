import { join, sep } from 'node:path'
import { pathToFileURL } from 'node:url'
import type { ByteSize } from '../protocol/byte-size'
import { Cache, cloudKeyOf } from './cache/cache'
import { statFile } from './cache/disk'
import { createHandle, type Handle, type Use } from './handle'
import { checkKey } from './keys'
import { type Logger, silentLogger } from './logger'
import { Mirror } from './mirror'
import type { ContentOf, Mode } from './modes'
import { bytesOf, closeSettingsOf, type DefogState, type OpenOptions } from './open'
import { type Provider, storeOf } from './providers'
import type { CloseOptions, ProxyFile } from './proxy-file'
import { defaultRoot } from './roots'
import type { S3Store } from './stores/s3'
import type { Store } from './stores/store'
import { BackgroundUploads } from './upload'

export interface CacheOptions {
  /**
   * The cache's folder, on a local disk. Processes may share it, and defog may create and delete any file in it. By default it is
   * in the temp folder, where unsent changes may not last.
   */
  proxyRoot?: string
  /**
   * The limit on the sum of the files' lengths, in bytes or like `'2GB'`. There is none by default. The disk also needs room for
   * each file's last block, and about 1 KB a file for defog's records. Open and unsent files are never evicted.
   */
  maxCacheSize?: ByteSize
  /** A logger like pino. By default nothing is logged. */
  logger?: Logger
}

/** A cache folder with one size limit, which defog instances for different stores can share. */
export interface SharedCache {
  /** The cache's folder. */
  readonly proxyRoot: string
  /** The bytes that are cached or reserved now, by all processes. */
  size(): Promise<number>
}

export type DefogOptions = Provider &
  CacheOptions &
  Omit<CloseOptions, 'overwrite'> & {
    /** Is put in front of every key, unchanged. End it with a slash to make it a folder. */
    prefix?: string
    /** From `createCache`, or another defog's `cache`, for one limit over several stores. */
    cache?: SharedCache
    /** For how many seconds a cached file is used without asking the store whether it has changed. 0 by default. */
    revalidateAfter?: number
    /** Seconds to wait for another writer or download of the same key. 600 by default. */
    lockTimeout?: number
  }

/** A file with changes that are not uploaded. If it is `interrupted`, its writer died and it may be half written. */
export interface UnsentFile {
  key: string
  path: string
  interrupted: boolean
}

export interface Defog<S extends Store = Store> extends AsyncIterable<Handle> {
  /** The store itself. Calls to it bypass the cache and `prefix`. */
  readonly store: S
  /** Give this to another defog, to share one size limit. */
  readonly cache: SharedCache
  /** The folder of this store's proxies. */
  readonly proxyRoot: string
  readonly prefix: string
  /**
   * Without a mode, gives a handle and makes no request. With a mode, opens the file. With a callback, also closes it, and drops
   * the changes if the callback throws.
   */
  file(key: string): Handle
  file<M extends Mode>(key: string, mode: M, options?: OpenOptions): Promise<ProxyFile<ContentOf<M>>>
  file<M extends Mode, Result>(key: string, mode: M, use: Use<M, Result>): Promise<Awaited<Result>>
  file<M extends Mode, Result>(
    key: string,
    mode: M,
    options: OpenOptions,
    use: Use<M, Result>,
  ): Promise<Awaited<Result>>
  /** Waits for `'async'` uploads, and rejects if one has failed since the last flush. */
  flush(): Promise<void>
  /** Lists the files with changes that are not uploaded, also from earlier runs. */
  unsent(): Promise<UnsentFile[]>
}

const INNER = Symbol.for('attache-kit.cache')

function cacheAt(folder: string, { proxyRoot, maxCacheSize, logger }: CacheOptions): SharedCache {
  const place = proxyRoot ? { root: proxyRoot } : defaultRoot(folder)
  const cache = new Cache({ ...place, maxBytes: bytesOf('maxCacheSize', maxCacheSize), logger })
  async function size(): Promise<number> {
    await cache.ready()
    return cache.ledger.entries.bytes
  }
  return Object.defineProperty({ proxyRoot: cache.root, size }, INNER, { value: cache })
}

export const createCache = (options: CacheOptions = {}): SharedCache => cacheAt('shared', options)

function millisecondsOf(option: string, seconds: number): number {
  if (typeof seconds === 'number' && seconds >= 0) return seconds * 1000
  throw new TypeError(`${option} is a number of seconds, not ${JSON.stringify(seconds)}.`)
}

type SpeaksS3 = { provider: 'AWS' } | ({ provider: 'Google' } & ({ accessKeyId: unknown } | { client: unknown }))

export function createDefog(options: DefogOptions & SpeaksS3): Defog<S3Store>
export function createDefog<S extends Store>(options: DefogOptions & { store: S }): Defog<S>
export function createDefog(options: DefogOptions): Defog
export function createDefog(options: DefogOptions): Defog {
  const { store, folder: storeFolder } = storeOf(options)
  const { prefix = '', logger = silentLogger, revalidateAfter = 0, lockTimeout = 600 } = options
  checkKey(`${prefix}key`)
  if (options.cache && (options.proxyRoot !== undefined || options.maxCacheSize !== undefined)) {
    throw new TypeError('A shared cache has its own proxyRoot and maxCacheSize. Give them to createCache().')
  }
  const sharedCache = options.cache ?? cacheAt(storeFolder, options)
  const cache = (sharedCache as unknown as Record<symbol, Cache | undefined>)[INNER]
  if (!cache) throw new TypeError("cache comes from createCache(), or is another defog's cache.")
  const rootUrl = pathToFileURL(cache.root + sep).href
  if (`${store.id}/`.startsWith(rootUrl) || rootUrl.startsWith(`${store.id}/`)) {
    throw new TypeError('proxyRoot and localRoot overlap, so evicting a proxy could delete a stored file.')
  }

  const folder = options.cache ? `${storeFolder}/` : ''
  const defaults = closeSettingsOf(
    { persist: false, synchronize: true, overwrite: false },
    { ...options, overwrite: false },
  )
  const mirror = new Mirror({
    store,
    cache,
    folder,
    logger,
    persist: defaults.persist,
    revalidateMs: millisecondsOf('revalidateAfter', revalidateAfter),
    lockTimeoutMs: Math.min(millisecondsOf('lockTimeout', lockTimeout), 2 ** 31 - 1),
  })
  const shared: DefogState = { mirror, background: new BackgroundUploads(), prefix, defaults, changes: 0 }

  return {
    store,
    cache: sharedCache,
    proxyRoot: join(cache.root, folder.slice(0, -1)),
    prefix,
    file: ((key: string, ...rest: Parameters<Handle['open']> | []) => {
      if (rest.length === 0) return createHandle(shared, checkKey(key))
      return (async () => createHandle(shared, checkKey(key)).open(...(rest as Parameters<Handle['open']>)))()
    }) as Defog['file'],
    flush: () => shared.background.flush(),

    async unsent() {
      await cache.ready()
      cache.cleanUpAfterDeadProcesses()
      return [...cache.ledger.entries.kept]
        .filter((entry) => entry.key.startsWith(mirror.scoped(prefix)))
        .map((entry) => ({
          key: cloudKeyOf(entry).slice(prefix.length),
          path: join(cache.root, entry.path),
          interrupted: entry.state === 'interrupted',
        }))
        .filter((file) => statFile(file.path))
    },

    async *[Symbol.asyncIterator]() {
      const { changes } = shared
      for await (const file of store.list(prefix)) {
        if (file.key !== prefix) yield createHandle(shared, file.key.slice(prefix.length), { file, changes })
      }
    },
  }
}
