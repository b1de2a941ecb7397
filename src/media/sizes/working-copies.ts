import { parseGeometry, type Size, sizeFor } from '../../protocol/geometry'
import { decoderFor } from '../../render/decoders'
import type { Picture } from '../../render/picture'

export const WIDEST_COPY = 1280
/** The boxes that working copies fit in, largest first. Copies are raw pixels, so they lose no quality and need no decode. */
const BOXES = [`${WIDEST_COPY}x2560>`, '640x1280>', '320x640>'].map(parseGeometry)
/** A picture with fewer pixels gets no working copy, because decoding it is about as fast as reading a copy. */
const WORTH_COPYING = 1_000_000

export const copyName = ({ width, height }: Size): string => `copy-3-${width}x${height}.raw`

/** The sizes of the copies that are worth keeping of this picture, largest first. */
export function copySizesOf(type: string, picture: Picture): Size[] {
  if (decoderFor(type)?.draw || picture.frames > 1 || picture.width * picture.height < WORTH_COPYING) return []
  return BOXES.map((box) => sizeFor(picture, box))
}

/**
 * Whether this type is quicker to shrink than to convert. If so, a node makes the largest working copy when it is first
 * needed, and converts the file only for a larger size.
 */
export const copiesFromOriginal = (type: string): boolean => decoderFor(type)?.shrink !== undefined

export const isEnough = (copy: Size, needed: Size): boolean =>
  copy.width >= needed.width && copy.height >= needed.height
