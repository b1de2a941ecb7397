import type { Moment } from './clocks'
import type { OrderLinks } from './use-order'

/**
 * The states of a cached file. Its "owner" is the process that is writing or removing it.
 * - `draft`: the owner is writing the file. It is deleted if the owner dies.
 * - `editing`: the app has the file open for writing. If the owner dies, the state becomes `interrupted`.
 * - `ready`: a copy of one version of a cloud file, or a file derived from it. Only ready files are evicted.
 * - `unsent`: complete, with changes that are not uploaded yet.
 * - `interrupted`: may be half written. It is kept for a person to look at.
 * - `stale`: outdated. It is deleted when its last reader closes it.
 * - `doomed`: the owner is about to delete the file from the disk.
 */
export type State = 'draft' | 'editing' | 'ready' | 'unsent' | 'interrupted' | 'stale' | 'doomed'

/** One file in the cache. */
export interface CacheEntry extends OrderLinks {
  /** Relative to the cache's root, with forward slashes. */
  path: string
  /** The store's id and the cloud file's key. Empty for an unknown file that a scan of the disk found. */
  key: string
  /** The name of a derived file. Empty for the proxy, which is the local copy of the cloud file itself. */
  name: string
  bytes: number
  state: State
  owner?: string
  /** The processes that have the file open, listed once for each open. */
  pins?: string[]
  /**
   * The cloud version that the file came from. For an unsent file, the version that the upload may replace: null if the cloud
   * file must not exist, and undefined if any version may be replaced.
   */
  version?: string | null
  md5?: string
  /** The CRC-32 of the content, which is quicker to check than the MD5. */
  crc?: number
  /** True if this process wrote the file or has verified its checksum. The ledger does not store this field. */
  checked?: boolean
  /** The file's size, time and inode, which show whether anyone has changed the file. */
  stamp?: string
  /** A short text that was saved with a derived file. */
  note?: string
  /** Whether the file is deleted at its last close. */
  transient?: boolean
  /** Whether the file did not fit in the size limit. Such a file is deleted at its last close, even with `persist`. */
  spilled?: boolean
  /** True for a draft that must not be published, because its cloud file was deleted meanwhile. */
  void?: boolean
}

/** A "stat": the metadata that the store gave for a cloud file, and the time of that request. */
export interface RemoteStat extends Moment {
  version: string
  size: number
  modified: number
  md5?: string
  /** The file is there, but not for everyone. Such a stat never counts as recent, so the store is asked at each use. */
  hidden?: true
}

/** One cloud file, and the cached files that come from it. */
export interface SourceFile {
  stat?: RemoteStat
  /** The ready or unsent entries, by name. */
  current: Map<string, CacheEntry>
}

type RareFields = Pick<CacheEntry, 'owner' | 'pins' | 'transient' | 'spilled' | 'void'>
type OptionalText = string | null | undefined

/** An entry in the form in which a snapshot stores it. */
export type Row = [
  path: string,
  key: string,
  name: string,
  bytes: number,
  state: State,
  version?: OptionalText,
  md5?: OptionalText,
  stamp?: OptionalText,
  note?: OptionalText,
  rare?: (RareFields & Pick<CacheEntry, 'version'>) | null,
  crc?: number,
]

/** A stat in the form in which a snapshot stores it. One row of each key has the stat, and the key's other rows have 0. */
export type StatRow =
  | [
      version: string,
      size: number,
      modified: number,
      md5: OptionalText,
      asked: number,
      tick?: number | null,
      hidden?: true,
    ]
  | 0

export function statRowOf({ version, size, modified, md5, asked, tick, hidden }: RemoteStat): StatRow {
  return hidden ? [version, size, modified, md5, asked, tick, hidden] : [version, size, modified, md5, asked, tick]
}

export function statFromRow([version, size, modified, md5, asked, tick, hidden]: Exclude<StatRow, 0>): RemoteStat {
  return { version, size, modified, md5: md5 ?? undefined, asked, tick: tick ?? -Infinity, ...(hidden && { hidden }) }
}

export function rowOf(entry: CacheEntry): Row {
  const { path, key, name, bytes, state, version, md5, stamp, note, owner, pins, transient, spilled } = entry
  const row: Row = [path, key, name, bytes, state, version, md5, stamp, note]
  // A JSON array turns undefined into null, so the version is repeated in an object, where the two differ.
  if (state !== 'ready' || pins || transient || spilled)
    row.push({ owner, pins, transient, spilled, version, void: entry.void })
  if (entry.crc !== undefined) {
    row[9] ??= null
    row[10] = entry.crc
  }
  return row
}

/** Converts a snapshot's row to an entry. It sets every field, because objects of one shape are faster. */
export function entryOf(row: Row): CacheEntry {
  const rare = row[9]
  return {
    path: row[0],
    key: row[1],
    name: row[2],
    bytes: row[3],
    state: row[4],
    version: rare ? rare.version : (row[5] ?? undefined),
    md5: row[6] ?? undefined,
    crc: row[10],
    checked: undefined,
    stamp: row[7] ?? undefined,
    note: row[8] ?? undefined,
    owner: rare?.owner,
    pins: rare?.pins,
    transient: rare?.transient,
    spilled: rare?.spilled,
    void: rare?.void,
    older: undefined,
    newer: undefined,
    rank: undefined,
  }
}

/** Whether the entry may be evicted, which means that it is ready and nobody has it open. */
export const isIdle = (entry: CacheEntry): boolean => entry.state === 'ready' && !entry.pins

/** Normalizes case and Unicode form, because some file systems treat paths that differ only in those as one file. */
export function normalizePath(path: string): string {
  return /^[ -@[-~]*$/.test(path) ? path : path.normalize('NFD').toUpperCase().toLowerCase()
}
