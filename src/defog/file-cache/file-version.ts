import type { Readable } from 'node:stream'
import { statFile } from '../cache/disk'
import type { RemoteStat } from '../cache/entry'
import type { Lease } from '../cache/lease'
import { derive, type Producer, type Production } from '../derive'
import { openProxy } from '../download'
import type { Mirror } from '../mirror'
import { unlessAborted } from '../waiting'
import { type ByteRange, CachedFile, PURGE_LAG_MS, StaleFile } from './cached-file'

/** One version of a stored file. All files that its methods give belong to this version. */
export class FileVersion {
  constructor(
    private readonly mirror: Mirror,
    readonly path: string,
    private readonly key: string,
    private readonly stat: RemoteStat,
  ) {}

  get version(): string {
    return this.stat.version
  }

  /** An id that is unique across all versions, files and stores. */
  get id(): string {
    return `${this.mirror.scoped(this.key)}\0${this.version}`
  }

  get size(): number {
    return this.stat.size
  }

  /** Whether the source says that this file is not for everyone. */
  get isHidden(): boolean {
    return this.stat.hidden === true
  }

  /** Whether the file comes from a mounted source, and not from its cache's own store. */
  get isMounted(): boolean {
    return this.mirror.settings.isMounted === true
  }

  /** The cache that holds this file. */
  get cache(): { maxBytes: number } {
    return this.mirror.cache
  }

  /** Gives the derived file `name` if it is cached, and marks it as recently used. An empty name means the original. */
  peek(name = ''): CachedFile | undefined {
    const { mirror } = this
    const entry = mirror.cache.ledger.syncWithin(PURGE_LAG_MS).current(mirror.scoped(this.key), name)
    if (entry?.version !== this.version) return undefined
    mirror.cache.ledger.touch(entry)
    return new CachedFile(mirror, entry)
  }

  /** Opens the original, and downloads it if needed. The caller must release it. `signal` ends the wait, but not the download. */
  async open(signal?: AbortSignal): Promise<CachedFile> {
    const opening = openProxy(this.mirror, this.key, this.stat, signal)
    return this.#held(await unlessAborted(opening, signal, (lease) => lease.release()))
  }

  /** Opens the derived file `name`, and calls `make` if no process has made the file yet. The caller must release the file. */
  async derive(name: string, make: Producer, signal?: AbortSignal): Promise<CachedFile> {
    const produce: Producer = (production) => {
      let original: string | undefined
      const watched: Production = {
        signal: production.signal,
        get path() {
          return production.path
        },
        source: async () => (original = await production.source()),
      }
      // If the original was removed or cut short meanwhile, the result may be wrong and must not be cached.
      return make(watched).finally(() => {
        if (original && statFile(original)?.size !== this.size) throw new StaleFile()
      })
    }
    return this.#held(await derive(this.mirror, this.key, name, produce, { signal, knownStat: this.stat }))
  }

  /** Reads a part straight from the store, without caching it. */
  async readFromStore(range: ByteRange): Promise<Readable> {
    const found = await this.mirror.store.read(this.key, { range })
    if (found?.file.version === this.version) return found.body
    found?.body.destroy()
    await this.mirror.stat(this.key, 0)
    throw new StaleFile()
  }

  /** After the cache is closed, only `readFromStore` may be used. */
  get isCacheClosed(): boolean {
    return this.mirror.settings.closing?.aborted === true
  }

  get isDownloading(): boolean {
    return this.mirror.opening.has(this.key)
  }

  #held(lease: Lease): CachedFile {
    if (lease.entry.version === this.version) return new CachedFile(this.mirror, lease.entry, lease)
    lease.release()
    throw new StaleFile()
  }
}
