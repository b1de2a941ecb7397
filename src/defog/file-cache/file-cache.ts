import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import type { RemoteStat } from '../cache/entry'
import type { Product } from '../derive'
import { Conflict, errnoOf, NoCloudFile } from '../errors'
import { isDiskFull, withRoom } from '../full-disk'
import type { FoundFile, Mirror } from '../mirror'
import { PURGE_LAG_MS, StaleFile, UntrustedFile } from './cached-file'
import { diskSpaceAt } from './disk-space'
import { FileVersion } from './file-version'
import { Spool } from './spool'

const ATTEMPTS = 4
/** The most retries for files that fail their checksum. After a power cut, one view may find several damaged files in a row. */
const UNTRUSTED_FILES = 10
const PURGES_A_TURN = 200

/** Waits until every process has read what the ledger now says. */
async function untilNoticed(): Promise<void> {
  const noticed = performance.now() + PURGE_LAG_MS
  while (performance.now() <= noticed) await sleep(PURGE_LAG_MS)
}

export interface DeleteWatch {
  /** True until any process purges the file or finds that it is deleted. False after `stop`. */
  isQuiet(): boolean
  stop(): void
}

/** The cache for one store and prefix. It decides which files are up to date, and retries work that met a damaged file. */
export class FileCache {
  constructor(
    private readonly mirror: Mirror,
    private readonly prefix: string,
    private readonly mounts: ReadonlyMap<string, Mirror>,
  ) {}

  #mirrorOf(path: string): Mirror {
    return (
      (this.mounts.size > 0 && path.includes('/') && this.mounts.get(path.slice(0, path.indexOf('/')))) || this.mirror
    )
  }

  /** The size limit, which all file caches of the folder share. */
  get maxBytes(): number {
    return this.mirror.cache.maxBytes
  }

  /** The free space that the cache's disk would have after evicting every evictable file. */
  get obtainableBytes(): number {
    const { ledger, root } = this.mirror.cache
    const { idleCost } = ledger.sync()
    try {
      return diskSpaceAt(root).freeBytes + idleCost
    } catch {
      // Someone has just deleted the cache's folder.
      return this.maxBytes
    }
  }

  /** Runs `work` at once, if the file's version is known without asking the store. Otherwise it gives undefined. */
  peek<T>(path: string, work: (file: FileVersion) => T, anyAge = false): T | undefined {
    const mirror = this.#mirrorOf(path)
    const key = this.prefix + path
    const stat = mirror.cache.ledger.syncWithin(PURGE_LAG_MS).source(mirror.scoped(key))?.stat
    try {
      return stat && (anyAge || mirror.isRecent(stat)) ? work(new FileVersion(mirror, path, key, stat)) : undefined
    } catch (error) {
      if (error instanceof StaleFile) return undefined
      throw error
    }
  }

  /** Like `peek`, but accepts the last known version however old it is. Use it only for guesses, never for a reply. */
  peekLastKnown<T>(path: string, work: (file: FileVersion) => T): T | undefined {
    return this.peek(path, work, true)
  }

  /**
   * Runs `work` on the file's current version. Runs it again if the version changes, a cached file is damaged, or the disk
   * fills. Throws `NoCloudFile` if the store has no such file. `asked` is a result of `askAhead`, used for the first attempt.
   */
  async use<T>(
    path: string,
    work: (file: FileVersion) => Promise<T>,
    asked?: Promise<RemoteStat | undefined>,
  ): Promise<T> {
    const mirror = this.#mirrorOf(path)
    const key = this.prefix + path
    for (let attempt = 1, untrusted = 0; ; ) {
      try {
        const stat = await (attempt === 1 && untrusted === 0 && asked ? asked : mirror.stat(key))
        if (!stat) throw new NoCloudFile(key)
        if (key.endsWith(']')) this.#dropIfNamedAfter(key)
        return await work(new FileVersion(mirror, path, key, stat))
      } catch (error) {
        if (error instanceof UntrustedFile && untrusted++ < UNTRUSTED_FILES) {
          await error.check?.()
          continue
        }
        const full = isDiskFull(error)
        if (!full && !(error instanceof StaleFile) && errnoOf(error) !== 'ENOENT') throw error
        if (attempt++ === ATTEMPTS) throw full ? error : new Conflict(key)
        if (full) await mirror.cache.freeDisk()
      }
    }
  }

  /** Starts the request for the file's version early, so that `use` need not wait for it later. */
  askAhead(path: string): Promise<RemoteStat | undefined> {
    const asked = this.#mirrorOf(path).stat(this.prefix + path)
    asked.catch(() => {})
    return asked
  }

  /** Watches whether a file gets deleted. For callers that cache something about a file without downloading the file. */
  async watchForDelete(path: string): Promise<DeleteWatch> {
    const mirror = this.#mirrorOf(path)
    await mirror.cache.ready()
    // A delete cancels every draft of its file, so an empty draft can detect the delete.
    const draft = mirror.cache.draft(mirror.scoped(this.prefix + path), 'watch')
    return { isQuiet: () => draft.mayBePublished, stop: () => draft.discard() }
  }

  /** Whether the store has the file now. No cached answer is used. */
  async isStored(path: string): Promise<boolean> {
    return (await this.#mirrorOf(path).store.head(this.prefix + path)) !== undefined
  }

  /** Like `isStored`, but the cache also learns the answer, such as that the file is no longer hidden. `head` may know a shorter way. */
  async refresh(path: string, head?: () => Promise<FoundFile | undefined>): Promise<boolean> {
    return (await this.#mirrorOf(path).freshStat(this.prefix + path, head)) !== undefined
  }

  /**
   * Makes the cache learn that a file is hidden now. A view that asked the store earlier cannot undo that, because an empty
   * derived file keeps the newer answer in the ledger. If this fails, the file is purged.
   */
  async noteHidden(path: string): Promise<void> {
    const key = this.prefix + path
    try {
      const stat = await this.#mirrorOf(path).freshStat(key)
      const keep = async (): Promise<Product> => ({ bytes: new Uint8Array() })
      if (stat?.hidden) (await new FileVersion(this.#mirrorOf(path), path, key, stat).derive('hidden', keep)).release()
      await untilNoticed()
    } catch {
      await this.purge([path])
    }
  }

  /** Starts a temporary cache file for an upload. The caller must discard the spool. */
  async spool(path: string): Promise<Spool> {
    await this.mirror.cache.ready()
    return withRoom(async () => new Spool(this.mirror, this.prefix + path))
  }

  /** Removes these files and their derived files from the cache. Resolves once every process is sure to have noticed. */
  async purge(paths: string[]): Promise<void> {
    for (const [at, path] of paths.entries()) {
      this.#mirrorOf(path).forget(this.prefix + path)
      if ((at + 1) % PURGES_A_TURN === 0) await nextTurn()
    }
    await untilNoticed()
  }

  /** Removes the names of purged files from the ledger. It writes the whole ledger anew, so use it sparingly. */
  dropHistory(): Promise<void> {
    return this.mirror.cache.ledger.dropHistory()
  }

  /** A lock among the processes that share the cache. Gives the function that unlocks it. */
  lock(purpose: string, name: string): Promise<() => void> {
    return this.mirror.lock(name, purpose)
  }

  /** Drops a copy that version 0.1 named after its key, if the name ends in `]`. libvips would read `[…]` as options. */
  #dropIfNamedAfter(key: string): void {
    const path = this.mirror.current(key)?.path
    if (path?.endsWith(']')) this.mirror.cache.ledger.record('drop', path, 'ready')
  }
}
