import { createHash } from 'node:crypto'
import type { FileHandle } from 'node:fs/promises'
import { AttacheError } from '../../protocol/errors'
import { addToCrc, crcOfFile } from '../cache/checksum'
import { now } from '../cache/clocks'
import { stampFile, statFile } from '../cache/disk'
import type { Draft } from '../cache/draft'
import { errnoOf } from '../errors'
import { withRoom } from '../full-disk'
import { type FoundFile, type Mirror, remoteStatOf } from '../mirror'
import { writeAll } from '../write-all'

const READ_BYTES = 256 << 10
/** An upload reserves cache space in steps of at least this size. */
const STEP_BYTES = 1 << 20

const lost = (): AttacheError =>
  new AttacheError('busy', "The server's cache was cleared during the upload. Send it again.")

/** A temporary local copy of an upload, or of its first bytes, with its derived files. Readers see none of them until `publish`. */
export class Spool {
  /** How many bytes the spool has received. */
  size = 0
  /** Set once the spool has received the whole file. */
  md5: string | undefined
  readonly #draft: Draft
  readonly #derived = new Map<string, { draft: Draft; kept?: { note?: string; crc: number }; isEmpty?: boolean }>()
  #crc = 0
  #handle: FileHandle | undefined

  constructor(
    private readonly mirror: Mirror,
    private readonly key: string,
  ) {
    this.#draft = mirror.cache.draft(mirror.scoped(key), '')
  }

  get path(): string {
    return this.#draft.path
  }

  /** Writes chunks to the spool until they end or exceed `limit` bytes. `length` is the size that the client announced. */
  async fill(chunks: AsyncIterator<Uint8Array>, limit: number, length = Infinity): Promise<void> {
    const hash = createHash('md5')
    let reserved = 0
    const take = async function* (this: Spool): AsyncGenerator<Uint8Array> {
      while (this.size <= limit) {
        const { done, value } = await chunks.next()
        if (done) {
          this.md5 = hash.digest('hex')
          return
        }
        this.size += value.length
        // Reserve space only as bytes arrive, so that a client cannot empty the cache by announcing a huge upload.
        if (this.size > reserved) {
          reserved = Math.min(length, this.size + Math.max(STEP_BYTES, this.size >> 3))
          this.#draft.reserve(reserved, true)
        }
        hash.update(value)
        this.#crc = addToCrc(this.#crc, value)
        yield value
      }
    }
    this.#handle = await withRoom(() => this.#draft.open()).catch((error: unknown) => {
      throw errnoOf(error) === 'ENOENT' ? lost() : error
    })
    await writeAll(this.#handle, take.call(this))
    if (reserved !== this.size) this.#draft.reserve(this.size, true)
  }

  /** Reads the received bytes. It uses the open file handle, so it works even if the cache's folder was deleted. */
  async *content(): AsyncGenerator<Uint8Array> {
    for (let position = 0; this.#handle && position < this.size; ) {
      const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, this.size - position))
      const { bytesRead } = await this.#handle.read({ buffer, position })
      if (bytesRead === 0) throw lost()
      position += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  }

  /** Throws if the spool's file was removed or cut short. Call it after reading the file by its path. */
  checkWhole(): void {
    if (statFile(this.path)?.size !== this.size) throw lost()
  }

  /** The path of an empty file, in which to write the derived file of this name. */
  derivedPath(name: string): string {
    const draft = this.#derivedDraft(name)
    draft.create()
    return draft.path
  }

  #derivedDraft(name: string): Draft {
    this.#derived.get(name)?.draft.discard()
    const draft = this.mirror.cache.draft(this.mirror.scoped(this.key), name)
    this.#derived.set(name, { draft })
    return draft
  }

  /** Saves a note. `publish` caches the note as an empty derived file with this name. */
  keepNote(name: string, note: string): void {
    // Start the draft now, so that a delete before `publish` cancels it.
    this.#derived.set(name, { draft: this.#derivedDraft(name), kept: { note, crc: 0 }, isEmpty: true })
  }

  /** Marks a derived file as complete, so that `publish` caches it. */
  async keepDerived(name: string, note?: string): Promise<void> {
    const derived = this.#derived.get(name)
    const size = derived && statFile(derived.draft.path)?.size
    // A very large file is not cached, because it would evict many smaller files.
    if (!derived || size === undefined || size >= this.mirror.cache.maxBytes / 4) return
    derived.draft.reserve(size, true)
    // A file that cannot be read, for example because the cache was deleted, is not cached.
    const crc = await crcOfFile(derived.draft.path, size).catch(() => undefined)
    if (crc !== undefined) derived.kept = { note, crc }
  }

  /** Adds the upload, if the spool has all of it, and its derived files to the cache, under the version that the store gave. */
  publish(stored: FoundFile): void {
    const { version } = stored
    const stat = remoteStatOf(stored, now())
    const stamp = this.md5 && stampFile(this.path, stat.modified)
    if (stamp) {
      this.checkWhole()
      this.#draft
        .publish({ state: 'ready', version, md5: this.md5, crc: this.#crc, stamp }, stat, this.mirror.home(this.key))
        ?.release()
    }
    for (const { draft, kept, isEmpty } of this.#derived.values()) {
      if (isEmpty) {
        draft.create()
        draft.reserve(0, true)
      }
      if (kept) draft.publish({ state: 'ready', version, ...kept }, stat)?.release()
    }
  }

  /** Removes the spool's own file, for an upload that is too large to cache. The derived files stay. */
  async discardFile(): Promise<void> {
    const handle = this.#handle
    this.#handle = undefined
    this.#draft.discard()
    await handle?.close()
  }

  /** Removes the derived files, to free space for the upload itself. Later views make them again. */
  discardDerived(): void {
    for (const { draft } of this.#derived.values()) draft.discard()
    this.#derived.clear()
  }

  /** Removes all of the spool's files that were not published. */
  discard(): Promise<void> {
    this.discardDerived()
    return this.discardFile()
  }
}
