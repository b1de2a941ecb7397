import type { Geometry, Size } from '../../protocol/geometry'
import { type OperationValues, resultSizeOf } from '../../protocol/operation-options'
import { parsePoint } from '../../protocol/option-values'
import { COMPASS, isCompass, type Point, type Region, turned } from '../../protocol/regions'
import type { Transform } from '../../protocol/transform'
import { type Analysis, areaOf } from '../analysis/needs'
import { type PlacedCaption, placeCaptions } from '../captions/place'
import type { Credits } from '../credits'
import { anchored, aroundFaces, centredOn, largestWindow, placedIn, wholeOf } from '../framing'
import type { Layout } from '../operations/edit'
import { neededOperations } from './steps'
import { type PlacedWatermark, placeWatermark, type WatermarkImage } from './watermark'

/** The operations of a size, decided for one picture. Every position is in pixels. */
export interface Edits extends Layout {
  /** The size of the upright page. */
  page: Size
  region: Region
  /** The whole page is scaled before the region is cut from it. */
  scaleFirst?: true
  /** The operations that change the picture after it has been resized. */
  operations: OperationValues
  watermark?: PlacedWatermark
  captions?: PlacedCaption[] | undefined
  credits?: Credits | undefined
}

/** The files that a preset draws on a size: its watermark, and the id of each font by its path. */
export interface Overlays {
  mark?: WatermarkImage | undefined
  fonts?: Record<string, string>
}

/** Maps a side or corner of the result back to the original, by undoing the flip and then the rotation. */
function beforeTurning({ x: across, y: down }: Point, { rotate, flip }: OperationValues): Point {
  const [x, y] = [flip?.includes('h') ? 1 - across : across, flip?.includes('v') ? 1 - down : down]
  return [
    { x, y },
    { x: y, y: 1 - x },
    { x: 1 - x, y: 1 - y },
    { x: 1 - y, y: x },
  ][(rotate ?? 0) / 90] as Point
}

/** The part of the area that a `#` crop keeps. */
function windowIn(
  area: Region,
  page: Size,
  result: Size,
  operations: OperationValues,
  { faces, focus }: Analysis,
): Region {
  const { gravity = 'center', zoom = 0 } = operations
  const window = largestWindow(area, turned(result, operations.rotate))
  if (isCompass(gravity)) return anchored(area, window, beforeTurning(COMPASS[gravity], operations))
  const { x, y } = parsePoint(gravity) ?? focus ?? COMPASS.center
  const framed = gravity === 'face' && faces && aroundFaces(area, window, faces, zoom)
  return framed || centredOn(area, window, { x: x * page.width, y: y * page.height })
}

/** `picture` is the size that the geometry gives. Returns undefined if the operations change nothing. */
export function planEdits(
  transform: Transform,
  geometry: Geometry,
  picture: Size,
  analysis: Analysis,
  { mark, fonts }: Overlays,
): Edits | undefined {
  const { operations: asked = {}, watermark } = transform
  const { gravity = 'center', pad } = asked
  const { width, height, alpha } = analysis.page ?? analysis.picture
  const area = areaOf(analysis, transform)
  const canvas = resultSizeOf(picture, { pad }, geometry)
  const isPadded = picture.width < canvas.width || picture.height < canvas.height
  const operations = neededOperations({ operations: asked, isPadded, hasAlpha: alpha })
  const crops = geometry.mode === 'crop'
  const showsPart = area.width < width || area.height < height || (crops && gravity !== 'center')
  const result = resultSizeOf(picture, asked, geometry)
  const captions = placeCaptions(transform, result, fonts)
  const credits = analysis.credits?.creator || analysis.credits?.copyright ? analysis.credits : undefined
  if (!showsPart && !watermark && !captions && !credits && Object.keys(operations).length === 0) return undefined
  if (watermark && !mark) throw new TypeError('A watermark needs its picture.')

  const page = { width, height }
  return {
    page,
    region: crops ? windowIn(area, page, picture, asked, analysis) : area,
    canvas,
    place: placedIn(wholeOf(canvas), picture, COMPASS[isCompass(gravity) ? gravity : 'center']),
    operations,
    watermark: watermark && mark && placeWatermark(watermark, mark, result),
    captions,
    credits,
  }
}
