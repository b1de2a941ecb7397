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
  /** Its neighbours in order of use, while it may be evicted. */
  older?: Entry
  newer?: Entry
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

type Rare = Pick<Entry, 'owner' | 'pins' | 'transient' | 'spilled' | 'void'>
type Text = string | null | undefined

/** An entry as a snapshot holds it. */
export type Row = [
  path: string,
  key: string,
  name: string,
  bytes: number,
  state: State,
  version?: Text,
  md5?: Text,
  stamp?: Text,
  note?: Text,
  rare?: Rare & Pick<Entry, 'version'>,
]

export function rowOf(entry: Entry): Row {
  const { path, key, name, bytes, state, version, md5, stamp, note, owner, pins, transient, spilled } = entry
  const row: Row = [path, key, name, bytes, state, version, md5, stamp, note]
  // In a list, JSON cannot tell a version of null from none.
  if (state !== 'ready' || pins || transient || spilled)
    row.push({ owner, pins, transient, spilled, version, void: entry.void })
  return row
}

/** Every field is set, so that all entries have one shape. */
function entryOf(row: Row): Entry {
  const rare = row[9]
  return {
    path: row[0],
    key: row[1],
    name: row[2],
    bytes: row[3],
    state: row[4],
    version: rare ? rare.version : (row[5] ?? undefined),
    md5: row[6] ?? undefined,
    stamp: row[7] ?? undefined,
    note: row[8] ?? undefined,
    owner: rare?.owner,
    pins: rare?.pins,
    transient: rare?.transient,
    spilled: rare?.spilled,
    void: rare?.void,
    older: undefined,
    newer: undefined,
  }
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
  #oldest: Entry | undefined
  #newest: Entry | undefined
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

  /** What may be evicted, least recently used first. */
  *idle(): Generator<Entry> {
    for (let entry = this.#oldest; entry; entry = entry.newer) yield entry
  }

  touch(entry: Entry): void {
    if (this.#unlink(entry)) this.#link(entry)
  }

  add(row: Row): void {
    const entry = entryOf(row)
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
    if (isIdle(entry)) this.#link(entry)
    if (entry.key && isCurrent(entry)) {
      const source = this.sources.get(entry.key)
      if (source) source.current.set(entry.name, entry)
      else this.sources.set(entry.key, { sighting: undefined, current: new Map().set(entry.name, entry) })
    }
  }

  #unindex(entry: Entry): void {
    if (entry.state !== 'doomed') this.bytes -= entry.bytes
    this.busy.delete(entry)
    this.kept.delete(entry)
    this.#unlink(entry)
    if (isCurrent(entry)) this.sources.get(entry.key)?.current.delete(entry.name)
  }

  // The list runs through the entries themselves, which keeps a large ledger quick to load.
  #link(entry: Entry): void {
    entry.older = this.#newest
    if (this.#newest) this.#newest.newer = entry
    else this.#oldest = entry
    this.#newest = entry
    this.idleBytes += entry.bytes
  }

  #unlink(entry: Entry): boolean {
    const { older, newer } = entry
    if (!older && this.#oldest !== entry) return false
    if (older) older.newer = newer
    else this.#oldest = newer
    if (newer) newer.older = older
    else this.#newest = older
    entry.older = entry.newer = undefined
    this.idleBytes -= entry.bytes
    return true
  }

  #dropEmptySource(key: string): void {
    if (this.sources.get(key)?.current.size === 0) this.sources.delete(key)
  }
}
