import { AttacheError } from '../../protocol/errors'
import { parseGeometry } from '../../protocol/geometry'
import { invalidOperation } from '../../protocol/option-values'
import { type Point, type Region, regionOf } from '../../protocol/regions'
import type { Transform } from '../../protocol/transform'
import type { Credits } from '../credits'
import { aroundFaces } from '../framing'
import type { Picture } from '../picture'

/** What a plan needs to know about a file. `picture` comes from the header. A renderer finds the rest, once per file. */
export interface Analysis {
  picture: Picture
  /** The requested page, if it is not the first. */
  page?: Picture
  /** The part of the crop that is inside its plain border. */
  trim?: Region
  /** The faces, in pixels of the upright page. */
  faces?: Region[]
  /** The most interesting point. */
  focus?: Point
  credits?: Credits
}

/** One analysis that a plan still needs. `page` counts from 1. */
export type AnalysisNeed = { page: number; time?: number } & (
  | { kind: 'page' | 'faces' | 'focus' | 'credits' }
  | { kind: 'trim'; region: Region; allFrames: boolean }
)

/** The number of the requested page or frame. Throws a 404 if the file has fewer. */
export function pageOf({ frames, pages = frames }: Picture, { operations }: Transform): number {
  const page = operations?.page ?? 1
  if (page <= pages) return page
  throw new AttacheError('not_found', `There is no page ${page}. The file has ${pages}.`)
}

/** The requested time in a video, if any. Other files ignore `time`. Throws a 404 if the video is shorter. */
export function timeOf({ video }: Picture, { operations }: Transform): number | undefined {
  const time = video && operations?.time
  const seconds = (video?.durationMs ?? Infinity) / 1000
  if (time === undefined || time <= seconds) return time
  throw new AttacheError('not_found', `There is no frame at ${time} s. The video lasts ${seconds} s.`)
}

/** The part of the page that the geometry applies to: the crop, and once `trim` is known, the crop without its border. */
export function areaOf({ picture, page = picture, trim }: Analysis, { operations }: Transform): Region {
  const region = regionOf(page, operations?.crop)
  if (region.width > 0 && region.height > 0) return trim ?? region
  throw invalidOperation(
    `The crop lies outside the picture, which is ${page.width}x${page.height}. Try 0,0,${page.width},${page.height}.`,
  )
}

export function nextNeed(analysis: Analysis, transform: Transform): AnalysisNeed | undefined {
  const { operations } = transform
  if (transform.keepsCredits && !analysis.credits) return { kind: 'credits', page: 1 }
  if (!operations) return undefined
  const { picture, faces } = analysis
  const page = pageOf(picture, transform)
  const time = timeOf(picture, transform)
  if (page > 1 && picture.pages && !analysis.page) return { kind: 'page', page }
  const area = areaOf(analysis, transform)
  const allFrames = picture.frames > 1 && operations.page === undefined
  if (operations.trim && !analysis.trim) return { kind: 'trim', page, time, region: area, allFrames }

  const { gravity } = operations
  if ((gravity !== 'face' && gravity !== 'auto') || parseGeometry(transform.geometry).mode !== 'crop') return undefined
  if (gravity === 'face' && !faces) return { kind: 'faces', page, time }
  const hasFace = gravity === 'face' && faces && aroundFaces(area, area, faces, 0)
  return hasFace || analysis.focus ? undefined : { kind: 'focus', page, time }
}
