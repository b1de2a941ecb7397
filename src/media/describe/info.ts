import type { Settings } from '../../config/options'
import type { CachedFile, FileVersion, Producer, Production } from '../../defog/file-cache'
import { type Size, sizeFor } from '../../protocol/geometry'
import { decoderFor, isImage } from '../../render/decoders'
import { isTooCostly } from '../../render/failures'
import { pixelCount } from '../../render/picture'
import type { Renderer } from '../../render/renderer'
import type { PixelSource } from '../../render/sources'
import { PLACEHOLDER_BOX } from '../../render/tasks'
import { isTimed } from '../../render/video/input'
import { revOf, type TypedCachedFile } from '../content'
import { taskOptions, withPlaceInQueue } from '../render-queue'
import { stepsFrom } from '../sizes/analysis'
import type { PictureSources } from '../sizes/picture-sources'
import { copySizesOf } from '../sizes/working-copies'
import { descriptionOf } from './description'
import { type FileMetadata, METADATA_NOTE, type MetadataReader } from './metadata'
import { placeholderFromThumbnail } from './thumbnails'

interface Needs {
  renderer: Renderer
  metadata: MetadataReader
  sources: PictureSources
  settings: Pick<Settings, 'limits'>
}

// The reply to `info` is cached as one derived file of JSON. A new `METADATA_NOTE` also makes that file outdated.
const INFO_NAME = `info-1 ${METADATA_NOTE}`
const TYPE = 'application/json'
const PARTIAL = 'partial'

/** The limits are part of the cached file's name, because they decide whether there is a placeholder. */
const nameUnder = ({ sourcePixels, renderMemory }: Settings['limits']): string =>
  `${INFO_NAME} ${sourcePixels} ${renderMemory}`

const typed = (cached: CachedFile): TypedCachedFile => ({ cached, type: TYPE, isPartial: cached.note === PARTIAL })

export function peekInfo(file: FileVersion, limits: Settings['limits']): TypedCachedFile | undefined {
  const cached = file.peek(nameUnder(limits))
  return cached && typed(cached)
}

/** Opens the cached reply to `info`, and makes it first if it is missing. The caller releases the result. */
export async function openInfo(
  needs: Needs,
  file: FileVersion,
  metadata: FileMetadata,
  signal: AbortSignal | undefined,
): Promise<TypedCachedFile> {
  const describe: Producer = async (production) => {
    const placeholder = await placeholderOf(needs, file, metadata, production)
    const description = descriptionOf(file.path, file.size, { ...metadata, placeholder })
    const bytes = Buffer.from(JSON.stringify({ ...description, rev: revOf(file) }))
    return { bytes, note: isComplete(metadata, placeholder) ? undefined : PARTIAL }
  }
  const name = nameUnder(needs.settings.limits) + (metadata.needsFfmpeg ? ' without ffmpeg' : '')
  return typed(await file.derive(name, describe, signal))
}

/** Whether the description has every field that a file of this type should have. */
function isComplete({ type, picture, durationMs }: FileMetadata, placeholder: string | undefined): boolean {
  if (isImage(type)) return placeholder !== undefined
  return picture !== undefined || durationMs !== undefined || !(decoderFor(type) || isTimed(type))
}

/** Uses the same steps as an upload, to get the same placeholder. A damaged or too costly picture has none. */
async function placeholderOf(
  { renderer, metadata, sources, settings }: Needs,
  file: FileVersion,
  { type, picture }: FileMetadata,
  production: Production,
): Promise<string | undefined> {
  if (!picture || !isImage(type) || pixelCount(picture) > settings.limits.sourcePixels) return undefined
  const page = { file, type, picture, page: 1 }
  const steps = [...copySizesOf(type, picture), sizeFor(picture, PLACEHOLDER_BOX)]
  async function find(queued: Production): Promise<string> {
    const options = taskOptions(file, queued)
    const make = (source: PixelSource): Promise<string> =>
      renderer.run({ kind: 'placeholder', source, sizes: stepsFrom(source, steps) }, options)
    return (
      (await placeholderFromThumbnail(renderer, { ...page, path: () => queued.source() }, options)) ??
      sources.withCopy(page, steps.at(-1) as Size, queued.signal, make, { expectsMore: true }) ??
      sources.withOriginal(page, queued, make)
    )
  }
  return withPlaceInQueue(renderer, file, production, find).catch((error: unknown) =>
    isTooCostly(error) ? undefined : metadata.rethrowUnlessUndecodable(error, file.path, type),
  )
}
