import { Readable } from 'node:stream'
import type { UploadContext } from '../config/hooks'
import type { Settings } from '../config/options'
import { StoreError } from '../defog/errors'
import type { ByteRange, Spool } from '../defog/file-cache'
import type { FoundFile } from '../defog/mirror'
import type { StoredFile } from '../defog/stores/store'
import type { Cleanups } from '../lifecycle/cleanups'
import type { LateWrites, WriteReport } from '../lifecycle/late-writes'
import type { Tombstones } from '../lifecycle/tombstones'
import { descriptionOf } from '../media/describe/description'
import { noteEncoding } from '../media/describe/encoding'
import type { Examination, Examiner } from '../media/describe/examine'
import { storedType } from '../media/originals/safe-types'
import { type Ranges, rangesInStore } from '../media/ranges'
import type { Intake, Intakes } from '../owners/intake'
import { AttacheError } from '../protocol/errors'
import type { CheckedGrant } from '../protocol/grants'
import type { AttacheFile, Receipt } from '../protocol/receipts'
import type { Host } from '../storage/host'
import { aborted, type Chunks } from '../util/chunks'
import { accept } from './accept'
import { checkDecoded, mustDecode } from './allowed-types'
import { checkStaged, contentOf, type StagedFile } from './check-staged'
import { fieldFor } from './field-grant'
import { type Incoming, readStart, type Upload } from './incoming'
import { examineWithRoom, spoolLimit, writeWithRoom } from './low-disk'
import type { Scanner } from './scan/scanner'
import type { StoreWriter } from './store-writer'

interface Needs {
  examiner: Examiner
  writer: StoreWriter
  cleanups: Cleanups
  lateWrites: LateWrites
  tombstones: Tombstones
  intakes: Intakes
  scanner: Scanner
  /** Called for each file that has got its receipt. */
  onReceived(host: Host, receipt: Receipt): void
  settings: Pick<Settings, 'onUpload' | 'logger' | 'limits'>
}

/** Creates the file from parts that are already in the store. */
type Join = (contentType: string, report: WriteReport) => Promise<StoredFile>

/** A tus upload, with its id. */
type KnownUpload = Upload & { id: string; path: string; size: number; join?: Join }

interface MadeFile {
  path: string
  type: string
  size: number
  open(): Readable
}

export const deleted = (): AttacheError => new AttacheError('not_found', 'The app has deleted this file.')

/** A field's file must never be in the store without its markers, or it would count as saved and reviewed. */
async function markIfUnsaved(host: Host, path: string, grant: CheckedGrant): Promise<void> {
  const field = fieldFor(host, grant)
  if (!field) return
  // The sweep finds a hold only through the unsaved marker, so that comes first.
  await host.states.markUnsaved(path, grant.subject ?? '')
  if (field.review) await host.owners?.holds.addForNewFile(path)
}

async function* storedContent(host: Host, path: string): AsyncGenerator<Uint8Array> {
  yield* (await host.store.read(path))?.body ?? []
}

/** Receives uploads. Each `receive` method resolves only once the file is safely in the store. */
export class Uploads {
  /** Functions that read the uploads which `onUpload` is checking and which are not stored yet, by host and path. */
  readonly #unstored = new Map<string, () => Chunks>()

  constructor(private readonly needs: Needs) {}

  /**
   * Receives an ordinary upload. Its path is secret until the receipt, so it is stored while it is checked, and removed if
   * refused.
   */
  receive(host: Host, upload: Upload, context: UploadContext): Promise<Receipt> {
    return this.receiveFrom(host, upload.grant, async () => upload, context)
  }

  /** Like `receive`, for an upload that must be fetched first. */
  receiveFrom(host: Host, grant: CheckedGrant, open: () => Promise<Upload>, context: UploadContext): Promise<Receipt> {
    return this.#withIntake(host, grant, async (intake) => {
      const incoming = await readStart(host, await open())
      await intake.reserve({ ...incoming, isUnchecked: true })
      if (incoming.size === undefined) incoming.body = intake.measure(incoming.body)
      return this.#storeAndCheck(host, { ...incoming, grant }, intake, context)
    })
  }

  #storeAndCheck(
    host: Host,
    upload: Incoming & { grant: CheckedGrant },
    intake: Intake,
    context: UploadContext,
  ): Promise<Receipt> {
    const { examiner, writer, cleanups, scanner, settings } = this.needs
    return this.#spooled(host, upload, async (incoming, spool) => {
      const { path, type } = incoming
      let retried = false
      const write = async (): Promise<StoredFile> => {
        await markIfUnsaved(host, path, upload.grant)
        return writer.write(host, incoming, spool, { onRetried: () => (retried = true) })
      }
      const writing = writeWithRoom(spool, write, () => examining)
      const inStore = async (): Promise<Ranges> =>
        rangesInStore(path, (await writing).size, async (range) => (await host.store.read(path, { range }))?.body)
      const examining: Promise<Examination> = examineWithRoom(examiner, spool, type, path, inStore, {
        signal: context.request?.signal,
        mustDecode: mustDecode(host, upload.grant, type),
      })
      const [examined, written] = await Promise.allSettled([examining, writing])
      try {
        if (written.status === 'rejected') throw written.reason
        if (examined.status === 'rejected') throw examined.reason
        // Nobody can delete the file before its receipt. So only a retried write, which may arrive late, needs an open write.
        if (retried) await host.openWrites.open(path, 'store')
        const file = { ...examined.value, path, size: written.value.size, grant: upload.grant }
        await scanner.check(host.scan, file, () => (spool.md5 ? spool.content() : storedContent(host, path)))
        this.#publishOrWarn(host, path, spool, written.value, upload.grant)
        if (context.request?.signal.aborted) throw aborted()
        checkDecoded(host, upload.grant, examined.value, settings.limits)
        const receipt = await accept(host, file, context, settings)
        await intake.record()
        return receipt
      } catch (error) {
        // A write that failed with a `StoreError` may still have created the file.
        const landed = written.status === 'fulfilled'
        if (retried || (!landed && error instanceof StoreError)) intake.expectLateWrite()
        if (landed || upload.grant.field || error instanceof StoreError)
          await cleanups.discard(host, path, { wait: landed })
        throw error
      }
    })
  }

  /**
   * Receives a tus upload. The client knows the path, so the file is stored only after the app accepts it. `content` reads the
   * file again, or a range of it. A failed write is not undone, because the next try writes the same bytes to the same path.
   */
  async receiveAtKnownPath(
    host: Host,
    upload: KnownUpload,
    content: (range?: ByteRange) => Chunks,
    context: UploadContext,
  ): Promise<Receipt> {
    return this.#withIntake(host, upload.grant, async (intake) => {
      await intake.reserve({ ...upload, staged: { tus: upload.id } })
      return this.#checkAndStore(host, upload, content, intake, context)
    })
  }

  async #checkAndStore(
    host: Host,
    upload: KnownUpload,
    content: (range?: ByteRange) => Chunks,
    intake: Intake,
    context: UploadContext,
  ): Promise<Receipt> {
    const { examiner, writer, lateWrites, tombstones, scanner, settings } = this.needs
    const { path, size, grant } = upload
    const [marked, storedBefore] = await Promise.all([host.markers.has(path), host.store.head(path)])
    if (marked || tombstones.has(host, path)) throw deleted()
    // An earlier try got as far as storing the file, so the app has accepted it already.
    const hooks = storedBefore ? {} : settings
    return this.#spooled(host, await readStart(host, upload), async (incoming, spool) => {
      const staged = async (): Promise<Ranges> =>
        rangesInStore(path, size, async (range) => Readable.from(content(range)))
      const examination = await examineWithRoom(examiner, spool, incoming.type, path, staged, {
        mustDecode: mustDecode(host, grant, incoming.type),
      })
      checkDecoded(host, grant, examination, settings.limits)
      if (!storedBefore) await scanner.check(host.scan, upload, () => (spool.md5 ? spool.content() : content()))
      const key = `${host.name} ${path}`
      this.#unstored.set(key, content)
      const receipt = await accept(host, { ...examination, path, size, grant }, context, hooks).finally(() =>
        this.#unstored.delete(key),
      )
      // A second try must not hold a file again that the app has released.
      if (!storedBefore) await markIfUnsaved(host, path, grant)
      const stored = await lateWrites.guard(host, path, 'store', (report) =>
        upload.join
          ? upload.join(storedType(incoming.type, incoming.isGzipped), report)
          : writeWithRoom(spool, () => writer.write(host, incoming, spool, report)),
      )
      if (!stored) throw deleted()
      await this.#recordOrDiscard(host, path, intake)
      this.#publishOrWarn(host, path, spool, stored, grant)
      return receipt
    })
  }

  /**
   * Receives a direct upload, which is already in the store under another key. Its content is checked, `place` copies it to
   * its path, and then `onUpload` is called. The caller must remove a file that is refused.
   */
  async receiveStaged(
    host: Host,
    file: StagedFile & { place(contentType: string): Promise<StoredFile> },
    context: UploadContext,
  ): Promise<Receipt> {
    const { path, size, grant } = file
    const spool = await host.cache.spool(path)
    return this.#withIntake(host, grant, async (intake) => {
      await intake.reserve({ path, size, staged: {} })
      const { examination, contentType } = await checkStaged(host, file, spool, this.needs)
      await this.needs.scanner.check(host.scan, file, () => (spool.md5 ? spool.content() : contentOf(file)))
      await markIfUnsaved(host, path, grant)
      this.#publishOrWarn(host, path, spool, await file.place(contentType), grant)
      const receipt = await accept(host, { ...examination, path, size, grant }, context, this.needs.settings)
      await intake.record()
      this.needs.onReceived(host, receipt)
      return receipt
    }).finally(() => spool.discard())
  }

  /** Stores a picture that attache has made from an upload, such as a cut one. No limit applies, and no hook is asked. */
  receiveMade(host: Host, file: MadeFile, owner: string): Promise<AttacheFile> {
    const intake = this.needs.intakes.beginFor(host, owner)
    return intake
      .reserve(file)
      .then(() => this.#storeMade(host, file, intake))
      .finally(() => intake.end())
  }

  #storeMade(host: Host, { open, ...file }: MadeFile, intake: Intake): Promise<AttacheFile> {
    const { examiner, writer, lateWrites } = this.needs
    const { path, type, size } = file
    const stream = open().on('error', () => {})
    const made = { ...file, isGzipped: false, body: stream.iterator() }
    return this.#spooled(host, made, async (incoming, spool) => {
      const stored = await lateWrites.guard(host, path, 'store', (report) =>
        writeWithRoom(spool, () => writer.write(host, incoming, spool, report)),
      )
      if (!stored) throw deleted()
      await this.#recordOrDiscard(host, path, intake)
      const inStore = async (): Promise<Ranges> =>
        rangesInStore(path, size, async (range) => (await host.store.read(path, { range }))?.body)
      const examination = await examineWithRoom(examiner, spool, type, path, inStore, { mustDecode: true })
      if (examination.failure) throw examination.failure
      // The file may be held, which its first view finds out.
      this.#publishOrWarn(host, path, spool, { ...stored, hidden: true }, {})
      return descriptionOf(path, size, examination)
    }).finally(() => stream.destroy())
  }

  /** The bytes of an upload that `onUpload` is checking, if the file is not in the store yet. */
  unstoredContent(host: Host, path: string): Chunks | undefined {
    return this.#unstored.get(`${host.name} ${path}`)?.()
  }

  async #withIntake<T>(host: Host, grant: CheckedGrant, work: (intake: Intake) => Promise<T>): Promise<T> {
    const intake = this.needs.intakes.begin(host, grant)
    return work(intake).finally(() => intake.end())
  }

  /** For a file that a later try would store again: it is removed only if it is refused for good. */
  async #recordOrDiscard(host: Host, path: string, intake: Intake): Promise<void> {
    try {
      await intake.record()
    } catch (error) {
      if (error instanceof AttacheError && error.status < 500)
        await this.needs.cleanups.discard(host, path, { wait: true })
      throw error
    }
  }

  async #spooled(
    host: Host,
    incoming: Incoming,
    finish: (incoming: Incoming, spool: Spool) => Promise<Receipt>,
  ): Promise<Receipt> {
    const { path, type, size, body } = incoming
    this.needs.examiner.expect(type)
    const spool = await host.cache.spool(path)
    try {
      const room = spoolLimit(host, type)
      if ((size ?? 0) <= room) await spool.fill(body, room, size)
      await noteEncoding(spool, type)
      const receipt = await finish(incoming, spool)
      this.needs.onReceived(host, receipt)
      return receipt
    } finally {
      await spool.discard()
    }
  }

  #publishOrWarn(host: Host, path: string, spool: Spool, stored: FoundFile, { field }: CheckedGrant): void {
    try {
      spool.publish(field ? { ...stored, hidden: true } : stored)
    } catch (err) {
      this.needs.settings.logger.warn({ host: host.name, path, err }, 'could not cache an upload')
    }
  }
}
