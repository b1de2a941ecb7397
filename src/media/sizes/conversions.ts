import type { Size } from '../../protocol/geometry'
import { decoderFor } from '../../render/decoders'
import { streamingBytes } from '../../render/decoders/raster'
import type { Picture, PictureFile } from '../../render/picture'
import type { PixelLimits } from '../../render/plan'
import type { Task } from '../../render/tasks'

// A conversion is a cached JPEG or PNG of a file that is slow to decode, such as a HEIC or a PDF, or whose colours or
// proportions must be corrected. The derived file's note holds the conversion's content type.

/** A page is first drawn with this many pixels on its longer side. It is drawn again only if a size needs more. */
const PAGE_SIDE = 2048
const MAX_PAGE_SIDE = 16_384

export const conversionName = (side: number, page = 1): string => `converted-4 ${side} ${page}`

/** The longer side at which to draw a page, so that it has at least the `needed` size. 0 if the file is not a drawing. */
export function sideFor(type: string, picture: Picture, needed: Size): number {
  if (!decoderFor(type)?.draw) return 0
  const scale = Math.max(needed.width / picture.width, needed.height / picture.height)
  const side = 2 ** Math.ceil(Math.log2(Math.max(picture.width, picture.height) * scale))
  return Math.min(Math.max(side, PAGE_SIDE), MAX_PAGE_SIDE)
}

/** Describes a converted file. It is decoded row by row, so it needs less memory than its original. */
export function convertedFile(path: string, type: string, picture: Picture): PictureFile {
  return { path, type, picture: { ...picture, convert: undefined, decodeBytes: streamingBytes(picture.width, 4) } }
}

export function conversionTask(
  source: PictureFile,
  side: number,
  target: string,
  limits: PixelLimits,
): Task<'convert'> {
  return { kind: 'convert', source, side, target, maxPixels: side ? 2 * limits.resultPixels : limits.sourcePixels }
}
