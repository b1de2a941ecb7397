import { hash } from 'node:crypto'
import { Conflict } from '../../defog/errors'
import type { StoredFile } from '../../defog/stores/store'
import { AttacheError } from '../../protocol/errors'
import type { CheckedGrant } from '../../protocol/grants'
import { OWN_FOLDER } from '../../protocol/paths'
import type { Receipt } from '../../protocol/receipts'
import { eachDespiteFailures } from '../../util/despite-failures'
import { eachAtOnce } from '../../util/each-at-once'
import type { StoreFolder } from '../store-folder'
import { MULTIPART, type PartRecord, partRecordsIn, removeMultipart } from './assembly-records'

const TUS = `${OWN_FOLDER}tus/`
export const LIFETIME_MS = 24 * 3_600_000
/** An upload is stored in pieces of up to this size, one write each. A crash loses at most one piece. */
export const PIECE_BYTES = 8 << 20
const MAX_PIECES = 20_000

/** What was decided when a tus upload was created. Released versions have stored it as JSON, so its format must not change. */
export interface Info {
  v: 1
  path: string
  grant: CheckedGrant
  created: number
  size?: number
  metadata?: Record<string, string | null>
}

export interface Piece {
  key: string
  /** The offset of the piece's first byte in the file. */
  start: number
  size: number
  version: string
}

/** The id is a hash, so nobody can find an upload from its path alone, or learn its secret by listing the store. */
export const uploadId = (path: string, secret: string): string => hash('sha256', `${secret}\0${path}`)

export const offsetConflict = (): AttacheError =>
  new AttacheError(
    'offset_conflict',
    'Upload-Offset is not where the upload stands. Ask with HEAD, and go on from there.',
  )

/** Removes the uploads that are over a day old. */
export function removeExpiredUploads(store: StoreFolder): Promise<void> {
  return eachDespiteFailures(store.list(TUS), async ({ path, lastModified }) => {
    if (lastModified.getTime() > Date.now() - LIFETIME_MS) return
    const [id = '', name] = path.slice(TUS.length).split('/')
    // Remove the whole upload when its record is old, because its pieces may be newer than the record.
    await (name === 'info' || name === MULTIPART ? new Staged(store, id).remove() : store.delete(path))
  })
}

export const changed = (cause?: unknown): AttacheError =>
  new AttacheError('busy', 'The upload changed while it was being finished. Ask again with HEAD.', { cause })

export const alreadyFinished = (): AttacheError =>
  new AttacheError('forbidden', 'The upload is finished, and tus can neither change nor delete a file.')

/**
 * An unfinished tus upload. It is kept in the store, so any node can continue it. Its folder holds `info`, pieces named by
 * their offsets, `size-<n>` if the length came later, the records of its `Assembly`, and finally `receipt`. Some stores cannot
 * stop one piece from replacing another, so each read checks that the piece still has the version last seen.
 */
export class Staged {
  info: Info | undefined
  receipt: Receipt | undefined
  #pieces: Piece[] = []
  /** The parts that have been made of the pieces. */
  parts: PartRecord[] = []
  offset = 0
  readonly folder: string

  constructor(
    private readonly store: StoreFolder,
    readonly id: string,
  ) {
    this.folder = `${TUS}${id}/`
  }

  async load(): Promise<void> {
    const { store, folder } = this
    const files = await store.filesIn(folder)
    this.#pieces = []
    this.offset = 0
    for (let file = files.get('0'); file?.size; file = files.get(String(this.offset))) this.#addPiece(file)
    this.parts = partRecordsIn(files.keys())
    // Read the receipt after the listing. It is written before the pieces are deleted, so we see either it or the pieces.
    const [info, receipt] = await Promise.all([
      store.readJson<Info>(`${folder}info`),
      store.readJson<Receipt>(`${folder}receipt`),
    ])
    this.info = info
    this.receipt = receipt
    const declared = [...files.keys()].find((name) => name.startsWith('size-'))
    if (this.info && declared) this.info.size = Number(declared.slice('size-'.length))
    if (this.receipt) this.offset = this.receipt.bytes
  }

  async create(info: Info): Promise<void> {
    await this.store.writeJson(`${this.folder}info`, info)
    this.info = info
  }

  async declareSize(size: number): Promise<void> {
    await this.store.writeJson(`${this.folder}size-${size}`, size)
    if (this.info) this.info.size = size
  }

  /**
   * Stores the body in pieces as it arrives. Before a piece is complete, `allow` gets the upload's length with it, and may throw.
   * After each piece, it waits for `onPiece`.
   */
  async append(
    body: AsyncIterable<Uint8Array>,
    { allow, onPiece }: { allow?: ((length: number) => Promise<void>) | undefined; onPiece(): Promise<void> },
  ): Promise<void> {
    const chunks = body[Symbol.asyncIterator]()
    let held: Uint8Array | undefined
    async function more(): Promise<boolean> {
      while (!held?.length) {
        const { done, value } = await chunks.next()
        if (done) return false
        held = value
      }
      return true
    }
    // A piece ends at a multiple of `PIECE_BYTES`, so that after a resume the next pieces again line up with the parts.
    async function* piece(start: number): AsyncGenerator<Uint8Array> {
      let length = start
      for (let room = PIECE_BYTES - (start % PIECE_BYTES); room > 0 && (await more()) && held; ) {
        const part = held.subarray(0, room)
        held = held.subarray(room)
        room -= part.length
        length += part.length
        yield part
      }
      await allow?.(length)
    }
    while (await more()) {
      if (this.#pieces.length >= MAX_PIECES + this.offset / PIECE_BYTES) {
        throw new AttacheError('too_large', `An upload takes at most ${MAX_PIECES} requests. Send larger pieces.`)
      }
      const written = await this.store
        .write(this.folder + this.offset, piece(this.offset), { ifVersion: null })
        .catch((error: unknown) => {
          throw error instanceof Conflict ? offsetConflict() : error
        })
      this.#addPiece(written)
      await onPiece()
    }
  }

  /** The pieces that hold any of the bytes from `start` to `end`, both included. */
  piecesIn(start: number, end: number): Piece[] {
    const pieces = this.#pieces
    const countBefore = (offset: number): number => {
      let [low, high] = [0, pieces.length]
      while (low < high) {
        const middle = (low + high) >> 1
        if ((pieces[middle] as Piece).start <= offset) low = middle + 1
        else high = middle
      }
      return low
    }
    return pieces.slice(Math.max(0, countBefore(start) - 1), countBefore(end))
  }

  /** Reads the whole upload, or the bytes from `start` to `end`, both included. */
  async *content({ start, end } = { start: 0, end: Infinity }): AsyncGenerator<Uint8Array> {
    for (const { key, size, version, start: offset } of this.piecesIn(start, end)) {
      const range = { start: Math.max(0, start - offset), end: Math.min(size - 1, end - offset) }
      if (range.start > range.end) continue
      const found = await this.store.read(key, range.end - range.start + 1 < size ? { range } : undefined)
      try {
        if (found?.file.size !== size || found.file.version !== version) throw changed()
        yield* found.body
      } finally {
        found?.body.destroy()
      }
    }
  }

  /** Stores the receipt, for a client that loses the reply. If several nodes finish at once, all use the first receipt. */
  async finish(receipt: Receipt): Promise<void> {
    this.receipt = (await this.store.writeJsonOnce(`${this.folder}receipt`, receipt)) ?? receipt
  }

  /** Removes all that a finished upload no longer needs. */
  removePieces(): Promise<void> {
    return this.#removeAllBut(/^(?:info|receipt|size-\d+)$/)
  }

  async remove(): Promise<void> {
    await this.store.delete(`${this.folder}info`)
    await this.#removeAllBut()
  }

  async #removeAllBut(kept?: RegExp): Promise<void> {
    const { store, folder } = this
    const names = [...(await store.filesIn(folder)).keys()].filter((name) => !kept?.test(name))
    await eachAtOnce(names, (name) =>
      name === MULTIPART ? removeMultipart(store, folder) : store.delete(folder + name),
    )
  }

  #addPiece({ size, version }: StoredFile): void {
    this.#pieces.push({ key: this.folder + this.offset, start: this.offset, size, version })
    this.offset += size
  }
}
