import { closeSync, mkdirSync, openSync, renameSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { CacheFull } from '../errors'
import type { Cache } from './cache'
import { asidePath, inFolder, OWN, removeFile, statFile } from './disk'
import type { Entry, Sighting } from './entry'
import { Lease } from './lease'

export type Published = Pick<Entry, 'state' | 'version' | 'md5' | 'stamp' | 'note' | 'transient'>

/** A file in the cache that only its owner may touch, until it is published or discarded. */
export class Draft {
  #place: string
  #spilled = false
  #settled = false

  constructor(
    private readonly cache: Cache,
    place: string,
    private readonly of: { key: string; name: string; state: 'draft' | 'editing' },
  ) {
    this.#place = place
  }

  get path(): string {
    return join(this.cache.root, this.#place)
  }

  makeFolder(): void {
    mkdirSync(dirname(this.path), { recursive: true })
  }

  /** Makes the file, empty. */
  create(): void {
    closeSync(inFolder(this.path, () => openSync(this.path, 'w')))
  }

  open(): Promise<FileHandle> {
    this.create()
    return open(this.path, 'r+')
  }

  /** Evicts to make room for `bytes`, or throws `CacheFull`. With `spill`, a file that does not fit is not kept. */
  reserve(bytes: number, spill: boolean): void {
    try {
      this.cache.makeRoom(this.#place, bytes)
      this.#spilled = false
    } catch (error) {
      if (!spill || !(error instanceof CacheFull)) throw error
      this.cache.books.record('reserve', this.#place, bytes, null, [])
      this.#spilled = true
    }
  }

  /**
   * Makes the file current, at `home` if that is free, and opens it.
   * Gives undefined, and discards the file, if its cloud file was deleted or a newer one is known.
   */
  publish(fields: Published, sighting?: Sighting, home?: string): Lease | undefined {
    const { books } = this.cache
    const { key, name, state } = this.of
    // If the ledger was wiped meanwhile, a copy can be fetched again, but changes must not be lost.
    if (state === 'editing' && books.sync().at(this.#place)?.owner !== books.owner) {
      books.record('claim', this.#place, key, name, state)
      this.reserve(statFile(this.path)?.size ?? 0, true)
    }
    const from = this.#place
    if (home && home !== from) this.#moveTo(home, fields.state === 'unsent')
    const all = { ...fields, spilled: this.#spilled || undefined }
    if (books.record('publish', this.#place, from, all, sighting ?? null)) {
      this.#settled = true
      const entry = books.entries.at(this.#place)
      return entry && new Lease(books, entry)
    }
    if (from !== this.#place) books.release('drop', from, state)
    this.discard()
    return undefined
  }

  /** Keeps a file that may be half written, where no reader gets it. Gives its path. */
  setAside(): string | undefined {
    this.reserve(statFile(this.path)?.size ?? 0, true)
    const lease = this.publish({ state: 'interrupted' }, undefined, asidePath(this.of.key))
    lease?.release()
    return lease?.path
  }

  discard(): void {
    if (this.#settled) return
    this.#settled = true
    const { books, root } = this.cache
    books.release('drop', this.#place, this.of.state)
    // After a wipe, the ledger no longer knows this file. Only a fresh path is surely still ours.
    if (this.#place.startsWith(`${OWN}/`)) removeFile(root, this.#place, 0)
  }

  #moveTo(home: string, replacesUnsent: boolean): void {
    const { books, root } = this.cache
    const { key, name, state } = this.of
    const there = books.sync().at(home)
    if (replacesUnsent && there?.key === key && there.state === 'unsent') books.record('drop', home, 'unsent')
    if (!books.record('claim', home, key, name, state)) return
    const path = join(root, home)
    try {
      inFolder(path, () => renameSync(this.path, path))
      this.#place = home
    } catch {
      // A bucket may hold both `a` and `a/b`, and a disk cannot. The file stays where it is.
      books.record('drop', home, state)
    }
  }
}
