import { setMaxListeners } from 'node:events'
import { mkdirSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Cache } from '../cache/cache'
import { removeEmptyFolders } from '../cache/disk'
import { errnoOf } from '../errors'
import { offerRoom } from '../full-disk'
import type { Logger } from '../logger'
import { Mirror } from '../mirror'
import type { Source } from '../stores/store'
import { DiskAccounting } from './disk-accounting'
import { type DiskSpace, diskSpaceAt } from './disk-space'
import { FileCache } from './file-cache'

export interface CacheFolderSettings {
  root: string
  /** Gives the most disk space that the folder may use. It is called again before each round of eviction. */
  maxBytes(cachedBytes: number, disk: DiskSpace): number
  logger: Logger
  /** How long a cached file is used without asking the store. */
  revalidateMs: number
  /** How long to wait for a file that another process is making. */
  lockTimeoutMs: number
}

/** How long a request waits for a slow store before it uses the cached file anyway. */
const STALE_AFTER_MS = 2000
/** How long `close` waits for cancelled downloads to remove their files. */
const CANCEL_MS = 1000
const MAX_PASSES = 5
/** If the cache's disk has this much free space, a "disk is full" error must have come from another disk. */
const PLENTY_FREE = { bytes: 64 << 20, files: 1000 }

/** One folder under one size limit, which the file caches of all stores share. */
export class CacheFolder {
  readonly #cache: Cache
  readonly #accounting: DiskAccounting
  readonly #mirrors: Mirror[] = []
  readonly #closing = new AbortController()
  readonly #unregister: () => void
  #freeingSpace: Promise<boolean> | undefined

  constructor(private readonly settings: CacheFolderSettings) {
    const { root, logger } = settings
    mkdirSync(root, { recursive: true })
    this.#accounting = new DiskAccounting(root, diskSpaceAt(root).blockBytes)
    this.#cache = new Cache({ root, logger, accounting: this.#accounting })
    this.#updateLimit()
    this.#unregister = offerRoom((error) => this.giveWay(error))
    // Every running download listens to this signal, so Node must not warn about many listeners.
    setMaxListeners(0, this.#closing.signal)
  }

  /** Opens the cache for the files under `prefix` in a store. `mounts` names top folders whose files come from other sources. */
  open(store: Source, prefix: string, mounts: [folder: string, source: Source][] = []): FileCache {
    const mounted = new Map(mounts.map(([folder, source]) => [folder, this.#mirrorOf(source, true)]))
    return new FileCache(this.#mirrorOf(store, false), prefix, mounted)
  }

  /** Cached files get random names, so renderers never see users' names. */
  #mirrorOf(store: Source, isMounted: boolean): Mirror {
    const { logger, revalidateMs, lockTimeoutMs } = this.settings
    const mirror = new Mirror({
      store,
      cache: this.#cache,
      logger,
      transferLogLevel: 'debug',
      isMounted,
      persist: true,
      spill: true,
      revalidateMs,
      lockTimeoutMs,
      staleAfterMs: STALE_AFTER_MS,
      closing: this.#closing.signal,
    })
    this.#mirrors.push(mirror)
    return mirror
  }

  /** It aborts when the folder is closed. */
  get closing(): AbortSignal {
    return this.#closing.signal
  }

  async ready(): Promise<void> {
    await this.#cache.ready()
  }

  /** The size of the cache, counting the files of all processes that share the folder. */
  usage(): { bytes: number; files: number } {
    const { bytes, size } = this.#cache.ledger.sync()
    return { bytes, files: size }
  }

  /** Frees the locks and files of dead processes, and evicts until the cache is within its limit. */
  async evict(): Promise<void> {
    await this.#cache.ready()
    this.#cache.cleanUpAfterDeadProcesses()
    this.#updateLimit()
    // Evicting changes how much room the folders and the ledger need, so measure them again after each pass.
    for (let pass = 0, evicted = true; evicted && pass < MAX_PASSES; pass++) {
      evicted = await this.#cache.trim()
      await this.#shrinkOverhead()
    }
  }

  async #shrinkOverhead(): Promise<void> {
    const { ledger, root, maxBytes } = this.#cache
    await ledger.compactIfDue()
    const pathsInUse = [...ledger.sync().busy].map(({ path }) => path)
    removeEmptyFolders(root, this.#accounting.folderCount(maxBytes), pathsInUse)
    this.#accounting.forgetMeasurement()
  }

  /**
   * Evicts part of the cache after a write failed with a "disk is full" error, unless the full disk is another disk. Writes
   * that fail together share one eviction. Gives whether any file was evicted, and never throws.
   */
  giveWay(error: unknown): Promise<boolean> {
    this.#freeingSpace ??= this.#freeDisk(error)
      .catch((err: unknown) => {
        this.settings.logger.warn({ err }, 'could not make room on the disk')
        return false
      })
      .finally(() => {
        this.#freeingSpace = undefined
      })
    return this.#freeingSpace
  }

  async #freeDisk(error: unknown): Promise<boolean> {
    const { freeBytes, freeFiles } = diskSpaceAt(this.#cache.root)
    // With EDQUOT the user's quota is full, even if the disk shows free space.
    if (errnoOf(error) !== 'EDQUOT' && freeBytes >= PLENTY_FREE.bytes && freeFiles >= PLENTY_FREE.files) return false
    this.#cache.cleanUpAfterDeadProcesses()
    const evicted = await this.#cache.freeDisk()
    this.#updateLimit()
    return evicted
  }

  /** Scans the folder for files that the ledger does not know, which would otherwise never be evicted. */
  recount(): Promise<void> {
    return this.#cache.addUnknownFiles()
  }

  /** Removes the names of deleted and evicted files from the ledger. It never throws. */
  dropHistory(): Promise<void> {
    return this.#cache.ledger.dropHistory()
  }

  /** Cancels the running downloads, so call it only when no request waits for a download. */
  async close(): Promise<void> {
    this.#closing.abort()
    this.#unregister()
    await this.#freeingSpace
    const deadline = performance.now() + CANCEL_MS
    while (this.#mirrors.some(({ opening }) => opening.size > 0) && performance.now() < deadline) await sleep(5)
    await this.#cache.close()
  }

  #updateLimit(): void {
    const { bytes } = this.usage()
    this.#cache.maxBytes = this.settings.maxBytes(bytes, diskSpaceAt(this.#cache.root))
    this.#accounting.forgetMeasurement()
  }
}
