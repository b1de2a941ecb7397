import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { isPartReplaced, isUploadGone } from '../../defog/stores/multipart'
import { unquoted } from '../../defog/stores/s3-replies'
import type { Multipart, OpenUpload, StoredFile, UploadedPart } from '../../defog/stores/store'
import type { WriteReport } from '../../lifecycle/late-writes'
import { contentTypeOf, SNIFF_BYTES } from '../../media/describe/content-type'
import { storedType } from '../../media/originals/safe-types'
import { nameOf } from '../../protocol/paths'
import { ignoreForbidden } from '../../storage/backed-store'
import type { StoreFolder } from '../../storage/store-folder'
import {
  MULTIPART,
  type MultipartRecord,
  originOf,
  partRecord,
  readMultipart,
} from '../../storage/tus/assembly-records'
import { changed, type Info, PIECE_BYTES, type Staged } from '../../storage/tus/staged'
import { eachAtOnce } from '../../util/each-at-once'
import { isGzip } from '../../util/gzip'

/** A file up to this size needs no assembly: the request that finishes the upload stores it in one write. */
const SMALL_BYTES = 32 << 20
const MAX_PARTS = 10_000
const PARTS_AT_ONCE = 4
const TRIES = 3

/** The range of the file that belongs to one part. */
interface Span {
  number: number
  start: number
  length: number
  origin: string
  /** Set if this part is already in the multipart upload. */
  made: UploadedPart | undefined
}

/**
 * Builds a large tus upload as a multipart upload while its pieces arrive. No file appears at the path before `complete`. Each
 * part is recorded in the store, so any node can continue the work. A part is used only if it was made from the same pieces
 * that this request sees, so the stored file is always the file that was checked.
 */
export class Assembly {
  #record: MultipartRecord | undefined
  #canCopy = true
  readonly #info: Info

  private constructor(
    private readonly store: StoreFolder,
    private readonly multipart: Multipart,
    private readonly staged: Staged,
  ) {
    this.#info = staged.info as Info
  }

  /** Gives undefined for a small upload, and for a store that has no multipart uploads. */
  static of(store: StoreFolder, staged: Staged): Assembly | undefined {
    const { multipart } = store
    const isLarge = (staged.info?.size ?? staged.offset) > SMALL_BYTES
    return multipart && isLarge ? new Assembly(store, multipart, staged) : undefined
  }

  /** Makes a few of the parts whose bytes have arrived. */
  async advance(): Promise<void> {
    if (this.staged.offset < PIECE_BYTES) return
    const record = await this.#open()
    await this.#make(record, this.#missing(record).slice(0, PARTS_AT_ONCE)).catch(async (error: unknown) => {
      if (!isUploadGone(error)) throw error
      if (!(await this.#stored())) await this.#forget(record)
    })
  }

  /** Makes all the parts that are still missing, once the whole file has arrived. */
  async catchUp(): Promise<void> {
    await this.#withAllParts(undefined, async () => undefined)
  }

  /** Joins the parts, which creates the file at its path. */
  complete(contentType: string, { onRetried }: WriteReport): Promise<StoredFile> {
    return this.#withAllParts(contentType, (record) => {
      const parts = this.#spans(record).map(({ made }) => made as UploadedPart)
      const file = { size: this.staged.offset, contentType, onRetried }
      return this.multipart.complete(this.#uploadOf(record), parts, file)
    })
  }

  /** Makes the missing parts, and then runs `then`. If another request has stored the file meanwhile, gives that file. */
  async #withAllParts<T>(
    contentType: string | undefined,
    then: (record: MultipartRecord) => Promise<T>,
  ): Promise<T | StoredFile> {
    for (let tries = 1; ; tries++) {
      const record = await this.#open(contentType)
      try {
        const missing = this.#missing(record)
        while (missing.length) await this.#make(record, missing.splice(0, PARTS_AT_ONCE))
        return await then(record)
      } catch (error) {
        if (!isUploadGone(error) && !isPartReplaced(error)) throw error
        const stored = await this.#stored()
        if (stored) return stored
        if (tries === TRIES) throw changed(error)
        await (isUploadGone(error) ? this.#forget(record) : this.#forgetReplacedParts(record))
      }
    }
  }

  /** Gives the file if another request has stored it. Nothing else writes to this path, so the app has accepted that file. */
  async #stored(): Promise<StoredFile | undefined> {
    const file = await this.store.head(this.#info.path)
    return file?.size === this.staged.offset ? file : undefined
  }

  /** Finds the multipart upload. Begins a new one if there is none, or if its part size or content type is wrong. */
  async #open(contentType?: string): Promise<MultipartRecord> {
    const size = this.#info.size ?? this.staged.offset
    const fitsFile = (record: MultipartRecord): boolean =>
      size <= record.partBytes * MAX_PARTS && record.contentType === (contentType ?? record.contentType)
    this.#record ??= await readMultipart(this.store, this.staged.folder)
    if (this.#record && !fitsFile(this.#record)) await this.#forget(this.#record)
    this.#record ??= await this.#begin(contentType ?? (await this.#sniff()), size)
    if (!this.#record || !fitsFile(this.#record)) throw changed()
    return this.#record
  }

  async #sniff(): Promise<string> {
    const start = await buffer(this.staged.content({ start: 0, end: SNIFF_BYTES - 1 }))
    return storedType(await contentTypeOf(start, nameOf(this.#info.path)), isGzip(start))
  }

  async #begin(contentType: string, size: number): Promise<MultipartRecord | undefined> {
    const { store, multipart, staged } = this
    const { path } = this.#info
    const upload = await multipart.begin({ key: store.keyOf(path), sentByServer: true }, contentType)
    // R2 requires parts of equal size.
    const partBytes = PIECE_BYTES * Math.ceil(size / (PIECE_BYTES * MAX_PARTS))
    const record: MultipartRecord = { v: 1, path, id: upload.id, contentType, partBytes }
    let first: MultipartRecord | undefined
    try {
      first = await store.writeJsonOnce(staged.folder + MULTIPART, record)
      return first
    } finally {
      // Compare the ids, because after a lost reply the record that is already there may be this request's own.
      if (first?.id !== upload.id) await multipart.abort(upload).catch(() => {})
    }
  }

  async #forget(record: MultipartRecord): Promise<void> {
    const { store, staged } = this
    this.#record = undefined
    await this.multipart.abort(this.#uploadOf(record))
    // Keep the record if another node has already begun a new multipart upload.
    if ((await readMultipart(store, staged.folder))?.id === record.id) await store.delete(staged.folder + MULTIPART)
  }

  /** Drops the records of parts that were replaced. In an encrypted bucket, a part gets a new ETag each time it is sent. */
  async #forgetReplacedParts(record: MultipartRecord): Promise<void> {
    const { store, staged } = this
    // If the credentials may not list parts, all parts are made again.
    const listed = await this.multipart.parts(this.#uploadOf(record)).catch(ignoreForbidden)
    const held = new Map(listed?.map(({ number, etag }) => [number, unquoted(etag)]))
    const isHeld = ({ number, etag }: UploadedPart): boolean => held.get(number) === unquoted(etag)
    const replaced = staged.parts.filter((part) => !isHeld(part))
    staged.parts = staged.parts.filter(isHeld)
    await eachAtOnce(replaced, ({ name }) => store.delete(staged.folder + name))
  }

  /** The parts whose bytes have all arrived. */
  #spans(record: MultipartRecord): Span[] {
    const { offset, parts } = this.staged
    const { partBytes } = record
    const made = new Map(parts.map((part) => [`${part.number} ${part.origin}`, part]))
    const count = (offset === this.#info.size ? Math.ceil : Math.floor)(offset / partBytes)
    return Array.from({ length: count }, (_, at) => {
      const [number, start] = [at + 1, at * partBytes]
      const length = Math.min(partBytes, offset - start)
      const origin = originOf(record, this.staged.piecesIn(start, start + length - 1))
      return { number, start, length, origin, made: made.get(`${number} ${origin}`) }
    })
  }

  #missing(record: MultipartRecord): Span[] {
    return this.#spans(record).filter(({ made }) => !made)
  }

  #make(record: MultipartRecord, spans: Span[]): Promise<void> {
    const { store, multipart, staged } = this
    const upload = this.#uploadOf(record)
    return eachAtOnce(spans, async (span) => {
      const { number, start, length, origin } = span
      const content = staged.content({ start, end: start + length - 1 })
      const made =
        (await this.#copy(upload, span)) ??
        (await multipart.sendPart(upload, { number, size: length }, content).finally(() => content.return(undefined)))
      const part = partRecord(made, origin)
      await store.write(staged.folder + part.name, Readable.from([]), { size: 0 })
      staged.parts.push(part)
    })
  }

  /** Copies a part inside the store, if it lies within one full piece. S3 copies a range only from one object of over 5 MB. */
  async #copy(upload: OpenUpload, { number, start, length }: Span): Promise<UploadedPart | undefined> {
    const [piece, next] = this.staged.piecesIn(start, start + length - 1)
    if (!this.#canCopy || !piece || next || piece.size < PIECE_BYTES) return undefined
    const source = { ...piece, key: this.store.keyOf(piece.key) }
    const from = start - piece.start
    const made = await this.multipart.copyPart?.(source, upload, { number, start: from, end: from + length - 1 })
    if (!made) this.#canCopy = false
    return made
  }

  #uploadOf({ path, id }: MultipartRecord): OpenUpload {
    return { key: this.store.keyOf(path), id, sentByServer: true }
  }
}
