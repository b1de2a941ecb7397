import { LRUCache } from 'lru-cache'
import type { Settings } from '../../config/options'
import type { FileVersion, Producer, Production } from '../../defog/file-cache'
import type { Size } from '../../protocol/geometry'
import { conversionOf, decoderFor } from '../../render/decoders'
import { Undecodable } from '../../render/failures'
import type { Picture, PictureFile, RawFile } from '../../render/picture'
import type { Plan } from '../../render/plan'
import type { Renderer } from '../../render/renderer'
import { rangesOf } from '../describe/metadata'
import { taskOptions } from '../render-queue'
import type { Videos } from '../video/videos'
import { conversionName, conversionTask, convertedFile, sideFor } from './conversions'
import { isReducedEnough, REDUCED_COPY, reducedSizeOf } from './reduced-copy'
import type { TooCostly } from './too-costly'
import { copiesFromOriginal, copyName, copySizesOf, isEnough } from './working-copies'

/** One page or frame of a file that has a picture. */
export interface Page {
  file: FileVersion
  type: string
  picture: Picture
  /** Pages count from 1. */
  page: number
  /** For a video: the time of the frame, in seconds. By default, an early frame is chosen. */
  time?: number
}

interface Needs {
  renderer: Renderer
  videos: Videos
  tooCostly: TooCostly
  settings: Pick<Settings, 'limits' | 'workingCopies'>
}

/** The note of a failed conversion or working copy starts with this text, so that the file is not decoded again. */
const FAILED = 'undecodable: '

/** Finds the quickest source from which a renderer can get a page's pixels. */
export class PictureSources {
  /** The files of sources that have been decoded for one size. */
  readonly #decodedOnce = new LRUCache<string, true>({ max: 10_000 })

  constructor(private readonly needs: Needs) {}

  /** Runs `use` on the smallest working copy that is at least as large as `needed`. Returns undefined if there is none. */
  withCopy<T>(
    { file, type, picture, page }: Page,
    needed: Size,
    signal: AbortSignal,
    use: (source: RawFile) => Promise<T>,
    { expectsMore = false, isNeeded = false } = {},
  ): Promise<T> | undefined {
    if (!this.needs.settings.workingCopies || page !== 1) return undefined
    const sizes = copySizesOf(type, picture)
    for (const size of sizes.toReversed()) {
      const cached = isEnough(size, needed) && file.peek(copyName(size))
      // A copy that has a note is only the record of a failed decode.
      if (cached && !cached.note) return cached.withPath((path) => use({ ...size, path }))
    }
    const [largest] = sizes
    if (!largest || !isEnough(largest, needed)) return undefined
    const isWorthIt = (): boolean =>
      !conversionOf(type, picture) && (isNeeded || (file.isMounted && (expectsMore || this.#isBack(file))))
    if (!copiesFromOriginal(type) && !isWorthIt()) return undefined
    const write = async ({ source, path, signal }: Production): Promise<undefined> => {
      const original = { path: await source(), type, picture }
      const task = { kind: 'copy', source: original, copy: { ...largest, path } } as const
      await this.needs.renderer.run(task, taskOptions(file, { signal }))
    }
    return this.#withDerived(file, copyName(largest), signal, write, (path) => use({ ...largest, path }))
  }

  /** Runs `use` on the reduced copy, if this node has fetched one and it is enough for the plan. */
  withReducedCopy<T>(
    { file, type, picture }: Page,
    plan: Plan,
    use: (source: RawFile) => Promise<T>,
  ): Promise<T> | undefined {
    const size = reducedSizeOf(type, picture)
    const cached = size && isReducedEnough(size, plan) && !file.peek(copyName(size)) && file.peek(REDUCED_COPY)
    return cached ? cached.withPath((path) => use({ ...size, path, isJpeg: true })) : undefined
  }

  /**
   * Runs `use` on the original, on its conversion, or on a video's frame. `wholeAt` is the size at which the whole page is
   * shown. Without it a drawing is not converted, because a part of a drawing is sharper when drawn directly.
   */
  async withOriginal<T>(
    of: Page,
    production: Production,
    use: (source: PictureFile) => Promise<T>,
    wholeAt?: Size,
  ): Promise<T> {
    const { renderer, videos, settings } = this.needs
    const { file, type, picture, page, time } = of
    const withConversion = (name: string, write: (making: Production) => Promise<string>): Promise<T> =>
      this.#withDerived(file, name, production.signal, write, (path, convertedType) =>
        use(convertedFile(path, convertedType as string, picture)),
      )
    if (picture.video) {
      return withConversion(`frame-2 ${time ?? 'early'}`, async (making) => {
        const frame = { picture, time, target: making.path }
        await videos.writeFrame(type, await rangesOf(file, making), frame, taskOptions(file, making))
        return picture.alpha ? 'image/png' : 'image/jpeg'
      })
    }
    if (!conversionOf(type, picture) || (decoderFor(type)?.draw && !wholeAt))
      return use({ path: await production.source(), type, picture, page })

    const side = wholeAt ? sideFor(type, picture, wholeAt) : 0
    return withConversion(conversionName(side, page), async ({ source, path, signal }) =>
      renderer.run(
        conversionTask({ path: await source(), type, picture, page }, side, path, settings.limits),
        taskOptions(file, { signal }),
      ),
    )
  }

  /** No upload has made the copies of a source's picture. One size is quicker without a copy, so the second size makes it. */
  #isBack({ id }: FileVersion): boolean {
    const isBack = this.#decodedOnce.has(id)
    this.#decodedOnce.set(id, true)
    return isBack
  }

  /** Runs `use` on a derived file. If the file is missing, `write` makes it and returns its note. */
  async #withDerived<T>(
    file: FileVersion,
    name: string,
    signal: AbortSignal,
    write: (production: Production) => Promise<string | undefined>,
    use: (path: string, note: string | undefined) => Promise<T>,
  ): Promise<T> {
    const { tooCostly } = this.needs
    const make: Producer = async (making) => {
      try {
        return { note: await write(making) }
      } catch (error) {
        if (error instanceof Undecodable) return { bytes: new Uint8Array(), note: FAILED + error.message.slice(0, 200) }
        throw error
      }
    }
    const made = await tooCostly.unlessRefused(file, name, () => file.derive(name, make, signal))
    const { note } = made
    return made.withPath(async (path) => {
      if (note?.startsWith(FAILED)) throw new Undecodable(note.slice(FAILED.length))
      return use(path, note)
    })
  }
}
