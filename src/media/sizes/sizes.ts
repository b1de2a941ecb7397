import { hash } from 'node:crypto'
import type { Settings } from '../../config/options'
import type { CachedFile, FileVersion, Producer, Production } from '../../defog/file-cache'
import { notFound } from '../../protocol/errors'
import { parseGeometry, type Size } from '../../protocol/geometry'
import { ICON_SIZE } from '../../protocol/icon'
import { nameOf } from '../../protocol/paths'
import { INFO } from '../../protocol/view-url'
import { type Analysis, nextNeed, timeOf } from '../../render/analysis/needs'
import { isImage } from '../../render/decoders'
import type { OverlayFiles } from '../../render/edits/apply'
import type { WatermarkImage } from '../../render/edits/watermark'
import type { Picture, RawFile } from '../../render/picture'
import { checkSource, type Plan, planFor, type SizeRequest, sizeNeededFor } from '../../render/plan'
import type { Renderer } from '../../render/renderer'
import type { PixelSource } from '../../render/sources'
import type { TypedCachedFile } from '../content'
import { openInfo, peekInfo } from '../describe/info'
import { type FileMetadata, type MetadataReader, peekMetadata } from '../describe/metadata'
import { taskOptions, withPlaceInQueue } from '../render-queue'
import { NoPoster, type Videos } from '../video/videos'
import { analyze, nameOfAnalysis, peekAnalysis } from './analysis'
import { idsOf, withFontFiles } from './fonts'
import { type Page, PictureSources } from './picture-sources'
import { REDUCED_COPY, reducedSizeOf } from './reduced-copy'
import { TooCostly } from './too-costly'
import { badWatermark } from './watermarks'

interface Needs {
  renderer: Renderer
  metadata: MetadataReader
  videos: Videos
  settings: Pick<Settings, 'limits' | 'workingCopies'>
}

/** A request for a size, with what its host adds. `mark` is the watermark's file, and `fonts` are those of the captions. */
export interface HostSizeRequest extends SizeRequest {
  mark?: FileVersion | undefined
  fonts?: FileVersion[] | undefined
  /** The host shows an icon for a video, unless the request has a `time`. */
  noPosters?: boolean
}

/** This is cached in place of a size or an analysis when the original cannot be decoded. */
const UNDECODABLE = { bytes: new Uint8Array(), note: 'null' }
const ICON: Picture = { ...ICON_SIZE, frames: 1, alpha: false, decodeBytes: 0 }

/** The files whose sizes or `info` changed in a release. Only their stored sizes are made again. */
const REVISED =
  /\.(?:svgz?|a?png|gif|tiff?|mp4|m4[va]|mov|qt|3gp?[p2]|webm|mkv|avi|wmv|asf|flv|og[gv]|mpe?g|vob|m2?ts|ts)$/i
export const sizeRevisionOf = (path: string): number => (REVISED.test(path) ? 5 : 4)

/** A size's name in the cache. The name comes from the plan, so requests that give the same picture share one file. */
const nameOfSize = (file: FileVersion, kind: 'size' | 'icon', plan: Plan): string =>
  `${kind}-${sizeRevisionOf(file.path)} ${hash('sha1', JSON.stringify(plan), 'base64url')}`

const typed = (cached: CachedFile, plan: Plan): TypedCachedFile => ({ cached, type: `image/${plan.encoding}` })

/** The file's picture, or undefined if the request must get an icon. */
function shownPicture({ picture }: FileMetadata, { transform, noPosters }: HostSizeRequest): Picture | undefined {
  return picture?.video && timeOf(picture, transform) === undefined && noPosters ? undefined : picture
}

function watermarkOf(file: FileVersion, { picture }: FileMetadata): WatermarkImage {
  if (picture) return { width: picture.width, height: picture.height, id: file.id }
  throw badWatermark(file.path, 'is no picture')
}

/** Finds a file's sizes in the cache, and makes those that it lacks. A file with no picture gets an icon. */
export class Sizes {
  readonly #tooCostly = new TooCostly()
  readonly #sources: PictureSources

  constructor(private readonly needs: Needs) {
    this.#sources = new PictureSources({ ...needs, tooCostly: this.#tooCostly })
  }

  /** Returns the size only if it is cached, together with the metadata and analysis that its plan needs. */
  peek(file: FileVersion, request: HostSizeRequest): TypedCachedFile | undefined {
    const { transform, mark } = request
    if (transform.geometry === INFO) return peekInfo(file, this.needs.settings.limits)
    const [metadata, markMetadata] = [peekMetadata(file), mark && peekMetadata(mark)]
    if (!metadata || (mark && !markMetadata)) return undefined
    const picture = shownPicture(metadata, request)
    let analysis = picture && { picture }
    while (analysis) {
      const need = nextNeed(analysis, transform)
      if (!need) break
      const result = peekAnalysis(file, need)
      if (result === undefined) return undefined
      analysis = result === null ? undefined : { ...analysis, [need.kind]: result }
    }
    if (analysis) {
      const watermark = mark && markMetadata && watermarkOf(mark, markMetadata)
      const plan = planFor(metadata.type, analysis, request, this.needs.settings.limits, {
        mark: watermark,
        fonts: idsOf(request.fonts),
      })
      const madeAhead =
        transform.effort === 'eager' ? file.peek(nameOfSize(file, 'size', { ...plan, effort: 'high' })) : undefined
      const cached = madeAhead ?? file.peek(nameOfSize(file, 'size', plan))
      if (cached?.note !== UNDECODABLE.note) return cached && typed(cached, plan)
    }
    const plan = this.#iconPlan(request)
    const cached = file.peek(nameOfSize(file, 'icon', plan))
    return cached && { ...typed(cached, plan), isIcon: true }
  }

  /** Opens a size, and makes it first if it is not cached. The caller releases the result. */
  async open(file: FileVersion, request: HostSizeRequest, signal: AbortSignal | undefined): Promise<TypedCachedFile> {
    if (request.transform.geometry !== INFO) this.needs.renderer.expectTask()
    const metadata = await this.#metadataOf(file, signal)
    // A source's folder may hold anything, and it is no business of a visitor's that a file exists.
    if (file.isMounted && !isImage(metadata.type)) throw notFound()
    if (request.transform.geometry === INFO)
      return openInfo({ ...this.needs, sources: this.#sources }, file, metadata, signal)
    const [{ type }, picture] = [metadata, shownPicture(metadata, request)]
    try {
      if (metadata.needsFfmpeg) throw new NoPoster()
      if (picture?.video) await this.needs.videos.findFfmpeg()
      return await this.#open(file, { type, picture }, request, signal)
    } catch (error) {
      if (!(error instanceof NoPoster)) throw error
      return { ...(await this.#open(file, { type }, request, signal)), isStandIn: true }
    }
  }

  /** Makes the largest working copy of a file, such as a HEIC, that was not decoded during its upload. */
  async prepareCopy(file: FileVersion, signal: AbortSignal): Promise<void> {
    const { type, picture } = await this.#metadataOf(file, signal)
    if (!picture) return
    checkSource(type, picture, this.needs.settings.limits)
    await this.#sources.withCopy({ file, type, picture, page: 1 }, { width: 1, height: 1 }, signal, async () => {})
  }

  /** Makes the reduced copy, if the file gets one. The caller releases the result. */
  async openReducedCopy(file: FileVersion, signal: AbortSignal): Promise<CachedFile | undefined> {
    const { type, picture } = await this.#metadataOf(file, signal)
    const size = picture && this.needs.settings.workingCopies && reducedSizeOf(type, picture)
    if (!size) return undefined
    checkSource(type, picture, this.needs.settings.limits)
    const reduce = async (source: RawFile): Promise<void> => {
      const made = await this.#derive({ file }, REDUCED_COPY, signal, async (production) => {
        await this.needs.renderer.run(
          { kind: 'reduce', source, target: production.path },
          taskOptions(file, production),
        )
        return {}
      })
      made.release()
    }
    await this.#sources.withCopy({ file, type, picture, page: 1 }, size, signal, reduce, { isNeeded: true })
    return file.peek(REDUCED_COPY)
  }

  async #open(
    file: FileVersion,
    { type, picture }: FileMetadata,
    request: HostSizeRequest,
    signal: AbortSignal | undefined,
  ): Promise<TypedCachedFile> {
    const { renderer, settings } = this.needs
    const analysis = picture && (await this.#analyze(file, type, picture, request, signal))
    if (analysis) {
      const mark = request.mark && (await this.watermarkImageOf(request.mark, signal))
      const plan = planFor(type, analysis, request, settings.limits, { mark, fonts: idsOf(request.fonts) })
      const page = { file, type, picture: analysis.page ?? analysis.picture, page: plan.page ?? 1, time: plan.time }
      const cached = await this.#derive(page, nameOfSize(file, 'size', plan), signal, (production) =>
        this.withWatermarkAt(request.mark, plan.edits?.watermark, production.signal, (markPath) =>
          withFontFiles(request.fonts ?? [], production.signal, (fonts) =>
            this.#make(page, plan, { mark: markPath, fonts }, production),
          ),
        ),
      )
      if (cached.note !== UNDECODABLE.note) return typed(cached, plan)
      cached.release()
    }
    const plan = this.#iconPlan(request)
    const cached = await this.#derive(
      { file },
      nameOfSize(file, 'icon', plan),
      signal,
      async ({ path: target, signal }) => {
        await renderer.run({ kind: 'icon', name: nameOf(file.path), type, plan, target }, taskOptions(file, { signal }))
        return {}
      },
    )
    return { ...typed(cached, plan), isIcon: true }
  }

  #metadataOf(file: FileVersion, signal: AbortSignal | undefined): Promise<FileMetadata> {
    return this.#tooCostly.unlessRefused(file, 'metadata', () => this.needs.metadata.metadataOf(file, signal))
  }

  /** Runs every analysis that the plan needs. Returns undefined if the file cannot be decoded. */
  async #analyze(
    file: FileVersion,
    type: string,
    picture: Picture,
    { transform }: SizeRequest,
    signal?: AbortSignal,
  ): Promise<Analysis | undefined> {
    const { renderer, settings } = this.needs
    let analysis: Analysis = { picture }
    for (;;) {
      const need = nextNeed(analysis, transform)
      if (!need) return analysis
      const page = { file, type, picture: analysis.page ?? picture, page: need.page, time: need.time }
      checkSource(type, page.picture, settings.limits)
      const made = await this.#derive(page, nameOfAnalysis(need), signal, async (production) => ({
        bytes: new Uint8Array(),
        note: JSON.stringify(await analyze({ renderer, sources: this.#sources }, page, need, production)),
      }))
      made.release()
      if (made.note === UNDECODABLE.note) return undefined
      analysis = { ...analysis, [need.kind]: JSON.parse(made.note as string) }
    }
  }

  #make(page: Page, plan: Plan, files: OverlayFiles, production: Production): ReturnType<Producer> {
    const resize = async (source: PixelSource): ReturnType<Producer> => {
      const task = { kind: 'resize', source, plan, ...files, target: production.path } as const
      await this.needs.renderer.run(task, taskOptions(page.file, production))
      return {}
    }
    return (
      this.#sources.withReducedCopy(page, plan, resize) ??
      this.#sources.withCopy(page, sizeNeededFor(plan), production.signal, resize) ??
      this.#sources.withOriginal(page, production, resize, plan.edits ? undefined : plan)
    )
  }

  async watermarkImageOf(mark: FileVersion, signal: AbortSignal | undefined): Promise<WatermarkImage> {
    return watermarkOf(mark, await this.#metadataOf(mark, signal))
  }

  /** Calls `use` with the path of the watermark at this size. It is resized and cached like any other size. */
  async withWatermarkAt<T>(
    mark: FileVersion | undefined,
    place: Size | undefined,
    signal: AbortSignal,
    use: (path?: string) => Promise<T>,
  ): Promise<T> {
    if (!mark || !place) return use()
    const transform = { geometry: `${place.width}x${place.height}!`, format: 'png' } as const
    const { cached, isIcon } = await this.open(mark, { transform, accepted: [] }, signal)
    return cached.withPath((path) =>
      isIcon ? Promise.reject(badWatermark(mark.path, 'cannot be decoded')) : use(path),
    )
  }

  /** An icon ignores operations, except that `pad` makes it fill the box. `format=auto` gives PNG, which suits flat colour. */
  #iconPlan({ transform: { geometry, format, quality, operations } }: SizeRequest): Plan {
    const { x, y } = parseGeometry(geometry)
    const transform = { geometry: operations?.pad ? `${x}x${y}!` : geometry, format, quality }
    const limits = { ...this.needs.settings.limits, sourcePixels: Infinity }
    return planFor('image/png', { picture: ICON }, { transform, accepted: [] }, limits)
  }

  /** Makes a derived file through the renderers' queue. If `type` is given, an undecodable file gives `UNDECODABLE`. */
  #derive(
    { file, type }: { file: FileVersion; type?: string },
    name: string,
    signal: AbortSignal | undefined,
    make: Producer,
  ): Promise<CachedFile> {
    const { renderer, metadata } = this.needs
    const queued: Producer = (production) =>
      withPlaceInQueue(renderer, file, production, make).catch((error: unknown) => {
        if (!type) throw error
        return metadata.rethrowUnlessUndecodable(error, file.path, type) ?? UNDECODABLE
      })
    return this.#tooCostly.unlessRefused(file, name, () => file.derive(name, queued, signal))
  }
}
