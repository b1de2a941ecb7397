import { AttacheError } from '../protocol/errors'
import { parseGeometry, type Size, sizeFor } from '../protocol/geometry'
import { resultSizeOf } from '../protocol/operation-options'
import { turned } from '../protocol/regions'
import { type AcceptedFormats, type Transform, withScaledOperations } from '../protocol/transform'
import { DENSE_FROM } from '../protocol/widths'
import { type Analysis, areaOf, pageOf, timeOf } from './analysis/needs'
import { decoderFor } from './decoders'
import { limitedEdits, limitedSize, maxScaleOf } from './detail'
import { type Edits, type Overlays, planEdits } from './edits/plan-edits'
import { ENCODERS, encodingFor, holds, type OutputFormat } from './encoders'
import { type Picture, pixelCount } from './picture'

export interface PixelLimits {
  sourcePixels: number
  resultPixels: number
}

export interface SizeRequest {
  transform: Transform
  accepted: AcceptedFormats
}

/** Every decision that is needed to make a size. For one file, equal plans give the same picture. */
export interface Plan extends Size {
  /** Whether the result shows only the middle of the picture. Always false if there are `edits`. */
  crop: boolean
  animated: boolean
  encoding: OutputFormat
  /** If this is undefined, the encoder uses its default quality. */
  quality: number | undefined
  /** A photo gets the quality for a dense screen. */
  dense?: true
  effort?: 'high' | 'fine'
  /** The page or frame to show, if it is not the first. */
  page?: number
  /** For a video: the time of the frame, in seconds. By default, an early frame is chosen. */
  time?: number
  edits?: Edits
  /** The result gets fewer colours to stay within this many bytes, as long as the loss is not visible. */
  maxBytes?: number
}

export function checkSource(type: string, picture: Picture, limits: PixelLimits): void {
  // A document's page is only ever drawn at the size that is needed, however large it is on paper.
  if (decoderFor(type)?.kind === 'document' || pixelCount(picture) <= limits.sourcePixels) return
  throw new AttacheError(
    'source_too_large',
    `The image has ${pixelCount(picture)} pixels, and only images up to ${limits.sourcePixels} are resized. Its original is served.`,
    { details: { limit: limits.sourcePixels, size: pixelCount(picture) } },
  )
}

function checkResult(plan: Plan, type: string, { width, height, frames }: Picture, limits: PixelLimits): void {
  const { encoding } = plan
  const most = Math.min(
    // A result may always be as large as its source, except for a drawing, which can declare any size.
    Math.max(limits.resultPixels, decoderFor(type)?.draw ? 0 : width * height),
    plan.animated ? Math.floor(limits.sourcePixels / frames) : Infinity,
  )
  const fault =
    (plan.width * plan.height > most && `the limit is ${most} pixels. Ask for a smaller size`) ||
    (!holds(encoding, plan) && `${encoding} holds at most ${ENCODERS[encoding].maxSide} a side. Ask for another format`)
  if (fault)
    throw new AttacheError('result_too_large', `The result would be ${plan.width}x${plan.height}, and ${fault}.`)
}

/** A small picture may be no wider at a preset's wider size than at its own, and then shows pixel for pixel. */
function isDense({ dense, quality }: Transform, area: Size, asked: Size): boolean {
  if (quality !== undefined) return false
  if (typeof dense !== 'string') return dense === true
  return asked.width >= Math.floor(DENSE_FROM * sizeFor(area, parseGeometry(dense)).width)
}

/** Plans a size from the file's metadata and analysis. Throws if the source or the result is over the limits. */
export function planFor(
  type: string,
  analysis: Analysis,
  { transform, accepted }: SizeRequest,
  limits: PixelLimits,
  overlays: Overlays = {},
): Plan {
  const { operations, effort } = transform
  const source = analysis.page ?? analysis.picture
  checkSource(type, source, limits)
  const geometry = parseGeometry(transform.geometry)
  const area = operations ? turned(areaOf(analysis, transform), operations.rotate) : source
  function layOut(picture: Size): { result: Size; edits: Edits | undefined } {
    if (!operations && !transform.watermark && !transform.captions && !analysis.credits)
      return { result: picture, edits: undefined }
    const scaled = withScaledOperations(transform, area)
    const result = resultSizeOf(picture, scaled.operations ?? {}, geometry)
    return { result, edits: planEdits(scaled, geometry, picture, analysis, overlays) }
  }
  const asked = sizeFor(area, geometry)
  let { result, edits } = layOut(asked)
  const maxScale = maxScaleOf(source, transform.maxDetail, decoderFor(type)?.draw !== undefined)
  if (maxScale !== Infinity) {
    const limited = layOut(limitedSize(asked, maxScale, source, geometry.mode === 'crop', edits))
    result = limited.result
    edits = limited.edits && limitedEdits(limited.edits, maxScale)
  }

  const frames = operations?.page ? 1 : source.frames
  const background = edits?.operations.background
  const alpha = background ? !background.endsWith('ff') : source.alpha
  const encoding = encodingFor(type, { frames, alpha }, result, transform.format, accepted)
  const page = pageOf(analysis.picture, transform)
  // An explicit `format=png` is always lossless, so it gets no `maxBytes`.
  const isSmallerOfSameKind =
    type === `image/${encoding}` &&
    transform.format !== 'png' &&
    !edits?.credits &&
    result.width * result.height < source.width * source.height
  const plan: Plan = {
    width: result.width,
    height: result.height,
    crop: geometry.mode === 'crop' && !edits,
    animated: frames > 1 && ENCODERS[encoding].animates === true,
    encoding,
    quality: ENCODERS[encoding].hasQuality && transform.quality,
    dense:
      (isDense(transform, area, asked) && ENCODERS[encoding].hasQuality && frames === 1 && !decoderFor(type)?.draw) ||
      undefined,
    effort: effort === 'eager' ? undefined : effort,
    page: page > 1 ? page : undefined,
    time: timeOf(source, transform),
    edits,
    maxBytes: isSmallerOfSameKind ? source.paletteFileBytes : undefined,
  }
  checkResult(plan, type, source, limits)
  return plan
}

/** How large a copy of the whole picture must be, to have enough pixels in the part that the plan shows. */
export function sizeNeededFor(plan: Plan): Size {
  if (!plan.edits) return plan
  const { page, region, place, operations } = plan.edits
  const { width, height } = turned(place, operations.rotate)
  return {
    width: Math.floor((page.width * width) / region.width),
    height: Math.floor((page.height * height) / region.height),
  }
}
