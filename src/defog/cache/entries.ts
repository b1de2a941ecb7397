import { LRUCache } from 'lru-cache'

/**
 * - `draft`: its owner is filling it, and it goes if the owner dies.
 * - `editing`: its owner has it open for writing. If the owner dies, it becomes `interrupted`.
 * - `ready`: a copy of, or made from, one version of a cloud file. Only these are evicted.
 * - `unsent`: whole, and newer than the cloud file.
 * - `stale`: outdated, and goes when its last reader leaves.
 * - `doomed`: its owner is about to unlink it.
 */
export type State = 'draft' | 'editing' | 'ready' | 'unsent' | 'interrupted' | 'stale' | 'doomed'

/** One file in the cache. */
export interface Entry {
  /** Relative to the cache's root, with forward slashes. */
  path: string
  /** The cloud file, scoped by its store. Empty for a file that was found on disk. */
  key: string
  /** Empty for the proxy itself; otherwise the name of a derived file. */
  name: string
  bytes: number
  state: State
  owner?: string
  /** The owners that have it open, once for each open. */
  pins?: string[]
  /** The cloud version behind it. For unsent changes: the one to write over, null for none, or absent for any. */
  version?: string | null
  md5?: string
  /** Changes when anyone changes the file. */
  stamp?: string
  /** A short note from whoever derived it. */
  note?: string
  /** It goes at its last close. */
  transient?: boolean
  /** It did not fit in the limit, so it goes at its last close whatever is asked. */
  spilled?: boolean
  /** A draft whose cloud file was deleted meanwhile. */
  void?: boolean
}

/** What the store said of a cloud file, and when it was asked. */
export interface Sighting {
  version: string
  size: number
  modified: number
  md5?: string
  asked: number
}

export interface Source {
  sighting?: Sighting
  /** The ready or unsent entries, by name. */
  current: Map<string, Entry>
}

const isCurrent = (entry: Entry): boolean => entry.state === 'ready' || entry.state === 'unsent'
export const isIdle = (entry: Entry): boolean => entry.state === 'ready' && !entry.pins

/** Paths that some file system would take for one are one here, on every system. */
function fold(path: string): string {
  return /^[ -@[-~]*$/.test(path) ? path : path.normalize('NFD').toUpperCase().toLowerCase()
}

/** The entries, indexed so that no question costs more as the cache grows. */
export class Entries {
  readonly #byPath = new Map<string, Entry>()
  readonly sources = new Map<string, Source>()
  /** What may be evicted, in order of use. */
  readonly idle = new LRUCache<Entry, Entry>({ maxSize: Number.MAX_SAFE_INTEGER, sizeCalculation: () => 1 })
  /** What some process owns or has open. */
  readonly busy = new Set<Entry>()
  /** Changes that exist nowhere else. */
  readonly kept = new Set<Entry>()
  bytes = 0
  idleBytes = 0

  get size(): number {
    return this.#byPath.size
  }

  at(path: string): Entry | undefined {
    return this.#byPath.get(fold(path))
  }

  current(key: string, name: string): Entry | undefined {
    return this.sources.get(key)?.current.get(name)
  }

  add(entry: Entry): void {
    this.#byPath.set(fold(entry.path), entry)
    this.#index(entry)
  }

  remove(entry: Entry): void {
    this.#byPath.delete(fold(entry.path))
    this.#unindex(entry)
    this.#dropEmptySource(entry.key)
  }

  /** An entry that ends up idle counts as just used. */
  update(entry: Entry, changes: Partial<Entry>): void {
    const { key } = entry
    this.#unindex(entry)
    this.#index(Object.assign(entry, changes))
    this.#dropEmptySource(key)
  }

  #index(entry: Entry): void {
    if (entry.state !== 'doomed') this.bytes += entry.bytes
    if (entry.owner || entry.pins) this.busy.add(entry)
    if (entry.state === 'unsent' || entry.state === 'interrupted') this.kept.add(entry)
    if (isIdle(entry)) {
      this.idle.set(entry, entry)
      this.idleBytes += entry.bytes
    }
    if (entry.key && isCurrent(entry)) {
      const source = this.sources.get(entry.key) ?? { sighting: undefined, current: new Map() }
      this.sources.set(entry.key, source)
      source.current.set(entry.name, entry)
    }
  }

  #unindex(entry: Entry): void {
    if (entry.state !== 'doomed') this.bytes -= entry.bytes
    this.busy.delete(entry)
    this.kept.delete(entry)
    if (this.idle.delete(entry)) this.idleBytes -= entry.bytes
    if (isCurrent(entry)) this.sources.get(entry.key)?.current.delete(entry.name)
  }

  #dropEmptySource(key: string): void {
    if (this.sources.get(key)?.current.size === 0) this.sources.delete(key)
  }
}
