import { createHash } from 'node:crypto'
import type { Cache } from './cache/cache'
import { isWithin, type Moment, now } from './cache/clocks'
import { homeOf } from './cache/disk'
import type { CacheEntry, RemoteStat } from './cache/entry'
import type { Lease } from './cache/lease'
import type { Signals } from './cache/locks'
import { LockTimeout } from './errors'
import { checkKey } from './keys'
import type { Logger } from './logger'
import { SingleFlight } from './single-flight'
import type { Source, StoredFile } from './stores/store'
import { TIMED_OUT, within } from './waiting'

export interface MirrorSettings<S extends Source> {
  store: S
  cache: Cache
  /** The store's folder in the cache: empty, or ending in a slash. If it is undefined, all files get random names. */
  folder?: string
  logger: Logger
  /** The level at which downloads are logged. `info` by default. */
  transferLogLevel?: 'debug' | 'info'
  persist: boolean
  revalidateMs: number
  lockTimeoutMs: number
  /** Whether a file that does not fit in the cache is used once and then deleted. Otherwise `CacheFull` is thrown. */
  spill?: boolean
  /** If the store fails, or takes longer than this, the last known stat is used. */
  staleAfterMs?: number
  /** Whether the store is mounted as a folder in another store's file cache. */
  isMounted?: boolean
  /** When this signal aborts, every download is cancelled. */
  closing?: AbortSignal
}

/** For this long after a store failure, callers get the last known stat at once, without waiting for the store. */
const FAILURE_WINDOW_MS = 2000

/** What a source's `head` may give. `RemoteStat` describes `hidden`. */
export type FoundFile = StoredFile & Pick<RemoteStat, 'hidden'>

export function remoteStatOf({ version, size, lastModified, md5, hidden }: FoundFile, asked: Moment): RemoteStat {
  return { version, size, modified: lastModified.getTime(), md5, ...asked, ...(hidden && { hidden }) }
}

/** Connects one store to the cache. It knows which version of each file is current, and where the local copies are. */
export class Mirror<S extends Source = Source> {
  readonly store: S
  readonly cache: Cache
  readonly logger: Logger
  /** For each key that is being opened: the number of callers, and a lease that lets them share one download. */
  readonly opening = new Map<string, { count: number; lease?: Lease }>()
  readonly derivations = new SingleFlight<Lease | undefined>((lease) => lease?.release())
  readonly #scope: string
  readonly #pendingHeads = new Map<string, { asked: Moment; answer: Promise<RemoteStat | undefined> }>()
  #failedAt = -Infinity

  constructor(readonly settings: MirrorSettings<S>) {
    this.store = settings.store
    this.cache = settings.cache
    this.logger = settings.logger
    this.#scope = `${createHash('sha1').update(this.store.id).digest('base64url').slice(0, 10)}:`
  }

  /** Gives the key as the ledger stores it, with the store's id in front, because several stores may share a ledger. */
  scoped(key: string): string {
    return this.#scope + key
  }

  home(key: string): string | undefined {
    const { folder } = this.settings
    checkKey(key)
    return folder === undefined ? undefined : homeOf(this.cache.root, folder, key)
  }

  current(key: string, name = ''): CacheEntry | undefined {
    return this.cache.ledger.sync().current(this.scoped(key), name)
  }

  /** The last stat that the store gave for this key, however old. */
  known(key: string): RemoteStat | undefined {
    return this.cache.ledger.sync().source(this.scoped(key))?.stat
  }

  isRecent(stat: RemoteStat, maxAgeMs = this.settings.revalidateMs, at = Date.now()): boolean {
    return maxAgeMs > 0 && !stat.hidden && isWithin(stat, maxAgeMs, at)
  }

  /** Gives the cloud file's stat, at most `maxAgeMs` old. Gives undefined if the file does not exist. */
  async stat(key: string, maxAgeMs = this.settings.revalidateMs): Promise<RemoteStat | undefined> {
    await this.cache.ready()
    const known = this.known(key)
    if (known && this.isRecent(known, maxAgeMs)) return known
    const { staleAfterMs } = this.settings
    // An old "hidden" would pass a failure of the store off as a missing file.
    if (!known || known.hidden || staleAfterMs === undefined) return this.#fetchStat(key, maxAgeMs)

    const failing = performance.now() - this.#failedAt < FAILURE_WINDOW_MS
    const slow = setTimeout(() => this.#noteFailure(key, new Error('The store is slow.')), staleAfterMs)
    const answer = this.#fetchStat(key, maxAgeMs)
      .catch((err: unknown) => {
        this.#noteFailure(key, err)
        return null
      })
      .finally(() => clearTimeout(slow))
    const result = await within(failing ? 0 : staleAfterMs, answer)
    if (result !== null && result !== TIMED_OUT) return result
    // If the cached stat was dropped meanwhile, there is no fallback, so wait for the store.
    return this.known(key) ?? this.#fetchStat(key, maxAgeMs)
  }

  /** Asks the store now, or `head` in its place. Unlike `stat`, it never falls back on an earlier answer. */
  async freshStat(key: string, head?: () => Promise<FoundFile | undefined>): Promise<RemoteStat | undefined> {
    await this.cache.ready()
    return this.#fetchStat(key, 0, head)
  }

  /** Drops every local copy of a deleted file, and stops copies that are still being written from entering the cache. */
  forget(key: string): void {
    this.#pendingHeads.delete(key)
    this.cache.ledger.record('forget', this.scoped(key), null)
  }

  /** Call this after a write. A stat request that is still running may describe the old file, so new callers must not share it. */
  changed(key: string): void {
    this.#pendingHeads.delete(key)
  }

  async lock(key: string, purpose: string, ...signals: Signals): Promise<() => void> {
    const { lockTimeoutMs } = this.settings
    const unlock = await this.cache.locks.take(`${purpose}\0${this.scoped(key)}`, lockTimeoutMs, ...signals)
    if (!unlock) throw new LockTimeout(key, lockTimeoutMs / 1000)
    return unlock
  }

  #noteFailure(key: string, err: unknown): void {
    if (performance.now() - this.#failedAt > FAILURE_WINDOW_MS)
      this.logger.warn({ key, err }, 'using the cache without the store')
    this.#failedAt = performance.now()
  }

  #fetchStat(
    key: string,
    maxAgeMs: number,
    head = (): Promise<FoundFile | undefined> => this.store.head(checkKey(key)),
  ): Promise<RemoteStat | undefined> {
    const pending = this.#pendingHeads.get(key)
    if (pending && maxAgeMs > 0 && isWithin(pending.asked, maxAgeMs)) return pending.answer
    const asked = now()
    const answer = head()
      .then((file) => {
        const { ledger } = this.cache
        const known = this.known(key)
        const stat = file && remoteStatOf(file, asked)
        if (stat && known?.version === stat.version) stat.md5 ??= known.md5
        if (known && stat) ledger.record('see', this.scoped(key), stat)
        else if (known) ledger.record('forget', this.scoped(key), asked.asked, asked.tick)
        // The file is gone, so cancel its running downloads. Otherwise they would put the deleted file back in the cache.
        const isBeingCached = ({ key: other, state }: CacheEntry): boolean =>
          state === 'draft' && other === this.scoped(key)
        if (!stat && [...ledger.entries.busy].some(isBeingCached)) ledger.record('forget', this.scoped(key), null)
        return stat
      })
      .finally(() => this.#pendingHeads.get(key)?.answer === answer && this.#pendingHeads.delete(key))
    this.#pendingHeads.set(key, { asked, answer })
    return answer
  }
}
