import type { Settings } from '../../config/options'
import type { Spool } from '../../defog/file-cache'
import { AttacheError } from '../../protocol/errors'
import { conversionOf, decoderFor, isImage } from '../../render/decoders'
import { isTooCostly, RenderStopped } from '../../render/failures'
import { type PictureFile, pixelCount } from '../../render/picture'
import type { Renderer, RunOptions } from '../../render/renderer'
import { isTimed } from '../../render/video/input'
import { type Ranges, rangesOnDisk } from '../ranges'
import { conversionName, conversionTask, convertedFile } from '../sizes/conversions'
import { copiesFromOriginal, copyName, copySizesOf } from '../sizes/working-copies'
import { NoPoster } from '../video/videos'
import { typeByTracks } from './container-type'
import { type FileMetadata, largeBytes, METADATA_NOTE, type MetadataReader, TYPE_NOTE } from './metadata'
import { placeholderFromThumbnail } from './thumbnails'

export interface Examination extends FileMetadata {
  placeholder?: string
  /** The error that occurred when the picture was read or decoded. */
  failure?: unknown
}

interface ExamineOptions {
  signal?: AbortSignal | undefined
  mustDecode: boolean
}

interface Needs {
  renderer: Renderer
  metadata: MetadataReader
  settings: Pick<Settings, 'limits' | 'workingCopies' | 'logger'>
}

/** The largest document, such as a PDF, that a decoder reads. */
const DOCUMENT_BYTES = 256 << 20

/**
 * How many bytes of an upload of this type are written to the cache. An image is needed whole, and so is a document if the
 * cache has room. Any other large file skips the cache, and goes straight to the store.
 */
export function roomFor(type: string, cache: { maxBytes: number }): number {
  if (isImage(type)) return Infinity
  return Math.max(largeBytes(cache), decoderFor(type) ? Math.min(DOCUMENT_BYTES, cache.maxBytes / 2) : 0)
}

/** Reads an upload's metadata, and makes its placeholder and working copies. Views later find these in the cache. */
export class Examiner {
  constructor(private readonly needs: Needs) {}

  /** Call this as an upload's body begins to arrive. */
  expect(type: string): void {
    if (decoderFor(type)) this.needs.renderer.expectTask()
  }

  /**
   * A damaged or too costly picture does not fail the upload. `elsewhere` reads a file that is too large for the spool.
   * `signal` aborts when the uploader disconnects. Without `mustDecode`, a picture that has an embedded thumbnail is decoded
   * only after the receipt is sent.
   */
  async examine(
    spool: Spool,
    type: string,
    path: string,
    elsewhere: () => Promise<Ranges>,
    options: ExamineOptions,
  ): Promise<Examination> {
    try {
      return await this.#examine(spool, type, path, elsewhere, options)
    } finally {
      // If the cache was cleared meanwhile, neither a result nor an error says anything about the file.
      if (spool.md5 && (isTimed(type) || decoderFor(type))) spool.checkWhole()
    }
  }

  async #examine(
    spool: Spool,
    type: string,
    path: string,
    elsewhere: () => Promise<Ranges>,
    { signal, mustDecode }: ExamineOptions,
  ): Promise<Examination> {
    const { renderer, metadata, settings } = this.needs
    const { limits, logger } = settings
    const options = { original: spool.path, urgent: true, signal }
    const isWhole = spool.md5 !== undefined
    if (isTimed(type)) {
      const file = isWhole ? rangesOnDisk(spool.path, spool.size) : await elsewhere()
      const byTracks = await typeByTracks(type, file)
      return this.#probe(spool, byTracks, path, () => metadata.probeTimed(byTracks, file, path, options))
    }
    if (!decoderFor(type) || !isWhole) {
      spool.keepNote(TYPE_NOTE, type)
      return { type }
    }
    const examination: Examination = await this.#probe(spool, type, path, () =>
      metadata.probe({ path: spool.path, type }, path, options),
    )
    const { picture } = examination
    if (picture && isImage(type) && pixelCount(picture) <= limits.sourcePixels) {
      try {
        const quick = await placeholderFromThumbnail(renderer, { type, picture, path: () => spool.path }, options)
        const decoded =
          quick && !mustDecode ? quick : await this.#decode(spool, { path: spool.path, type, picture }, options)
        examination.placeholder = quick ?? decoded
      } catch (err) {
        if (err instanceof AttacheError && err.code === 'internal') throw err
        examination.failure = err
        if (!signal?.aborted) logger.warn({ path, type, err }, 'cannot decode an upload, so it gets no placeholder')
      }
    }
    return examination
  }

  /** If the server is at fault, the upload fails. Otherwise the app would save a receipt that has no geometry. */
  async #probe(spool: Spool, type: string, path: string, probe: () => Promise<FileMetadata>): Promise<Examination> {
    try {
      const metadata = await probe()
      spool.keepNote(METADATA_NOTE, JSON.stringify(metadata))
      return metadata
    } catch (err) {
      const { logger } = this.needs.settings
      if (err instanceof NoPoster) return { type }
      // A bundle that lacks the readers of PDF and video can still store such files. `describe` gives their fields later.
      const lacksReader = !isImage(type) && err instanceof AttacheError && err.code === 'internal'
      if (!lacksReader && !isTooCostly(err) && !(err instanceof RenderStopped)) throw err
      if (lacksReader) logger.error({ path, type, err }, 'cannot look into an upload, so it gets no size or duration')
      else logger.warn({ path, type, err }, "an upload's header is too costly to read, so it gets no geometry")
      spool.keepNote(TYPE_NOTE, type)
      return lacksReader ? { type } : { type, failure: err }
    }
  }

  /** Decodes the upload, caches its working copies, and returns its placeholder. */
  async #decode(spool: Spool, upload: PictureFile, options: RunOptions): Promise<string> {
    const { renderer, settings } = this.needs
    const { type, picture } = upload
    const sizes = settings.workingCopies ? copySizesOf(type, picture) : []
    const isConverted = conversionOf(type, picture) && !(sizes.length && copiesFromOriginal(type))
    const source = isConverted ? await this.#convert(spool, upload, options) : upload
    // For a narrow picture, two working copies can have the same size. Only one is made.
    const byName = new Map(sizes.map((size) => [copyName(size), size]))
    const copies = [...byName].map(([name, size]) => ({ ...size, path: spool.derivedPath(name) }))
    const { placeholder, written } = await renderer.run({ kind: 'copiesAndPlaceholder', source, copies }, options)
    for (const copy of copies) if (written.includes(copy.path)) await spool.keepDerived(copyName(copy))
    return placeholder
  }

  async #convert(spool: Spool, upload: PictureFile, options: RunOptions): Promise<PictureFile> {
    const { renderer, settings } = this.needs
    const path = spool.derivedPath(conversionName(0))
    const type = await renderer.run(conversionTask(upload, 0, path, settings.limits), options)
    await spool.keepDerived(conversionName(0), type)
    return convertedFile(path, type, upload.picture)
  }
}
