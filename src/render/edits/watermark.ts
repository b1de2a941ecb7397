import type { Size } from '../../protocol/geometry'
import { COMPASS, type Region } from '../../protocol/regions'
import type { Watermark } from '../../protocol/transform'
import { openWithSharp } from '../decoders/open'
import { drawOver } from '../draw-over'
import { largestWindow, placedIn, withinMargin } from '../framing'
import { openPixels, overlayOf, type Pixels, pixelsOf } from '../pixels'

/** The size of a watermark's picture. `id` identifies its file and version. */
export interface WatermarkImage extends Size {
  id: string
}

export interface PlacedWatermark extends WatermarkImage, Region {
  opacity: number
}

export function placeWatermark(
  { gravity, width: share, margin, opacity }: Watermark,
  mark: WatermarkImage,
  result: Size,
): PlacedWatermark {
  const room = withinMargin(result, margin)
  const fitted = largestWindow({ width: Math.min(room.width, share * result.width), height: room.height }, mark)
  const size = { width: Math.max(1, Math.round(fitted.width)), height: Math.max(1, Math.round(fitted.height)) }
  return { ...placedIn(room, size, COMPASS[gravity]), id: mark.id, opacity }
}

/** Returns a function that draws the watermark on a frame. `path` is a PNG that already has the watermark's final size. */
export async function markDrawer(
  path: string | undefined,
  place: PlacedWatermark,
  { isGif }: { isGif: boolean },
): Promise<(frame: Pixels) => Promise<Pixels>> {
  if (!path) throw new TypeError('A watermark needs its picture.')
  const mark = await pixelsOf((await openWithSharp(path)).ensureAlpha())
  for (let at = 3; at < mark.data.length; at += 4) mark.data[at] = Math.round((mark.data[at] as number) * place.opacity)
  return async (frame) => {
    if (isGif && frame.channels === 4) return drawOver(frame, mark, place, Math.max(1, 128 * place.opacity))
    const image = (await openPixels(frame)).composite([overlayOf(mark, place)])
    return pixelsOf(frame.channels === 3 ? image.removeAlpha() : image)
  }
}
