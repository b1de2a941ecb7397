// Shows the upright original, with the crop and the focal point marked on it.
import { placeIn } from '../browser/element'
import { attacheUrl } from '../client/url'
import type { Size } from '../protocol/geometry'
import { ICON_SIZE } from '../protocol/icon'
import { parsePoint } from '../protocol/option-values'
import type { Receipt } from '../protocol/receipts'
import { type Crop, type Point, regionOf } from '../protocol/regions'
import { byId } from './by-id'
import type { ChosenView, Frame } from './controls'
import { loadImage } from './load-image'

const isIconSized = ({ width, height }: Partial<Size>): boolean =>
  width === ICON_SIZE.width && height === ICON_SIZE.height

/**
 * Shows one page or frame of the file. Returns its size, in the pixels that `crop` uses, or undefined if the server has
 * no picture for it.
 */
export async function showOriginal(file: Receipt, frame: Frame, signal: AbortSignal): Promise<Size | undefined> {
  // A PDF, a video and a later page have no `geometry` in the receipt, so they are loaded at full size and measured.
  const [width, height] = (!frame.page && file.geometry?.split('x').map(Number)) || []
  const url = attacheUrl(file, width ? '1024x1024' : '100%', frame)
  const mayHavePicture = Boolean(file.geometry || file.width)
  const loaded = mayHavePicture ? await loadImage(url, 'The original', signal) : undefined
  // A server without ffmpeg knows a video's size, but serves an icon for it.
  const isIcon = loaded && file.content_type.startsWith('video/') && isIconSized(loaded) && !isIconSized(file)
  const img = isIcon ? undefined : loaded
  byId('original').hidden = !mayHavePicture || Boolean(isIcon)
  byId('surface').hidden = !img
  byId('original-size').textContent = ''
  if (!img) return undefined
  const size = { width: width ?? img.naturalWidth, height: height ?? img.naturalHeight }
  byId('surface').style.setProperty('--ratio', String(size.width / size.height))
  byId('original-picture').replaceChildren(img)
  byId('original-size').textContent = `${size.width} × ${size.height}`
  return size
}

/** The crop between two corners, at least one pixel wide and high. */
export function cropBetween(from: Point, to: Point, original: Size): Crop {
  function span(one: number, other: number, side: number): [start: number, length: number] {
    const start = Math.min(side - 1, Math.round(Math.min(one, other) * side))
    return [start, Math.max(1, Math.round(Math.max(one, other) * side) - start)]
  }
  const [[left, width], [top, height]] = [span(from.x, to.x, original.width), span(from.y, to.y, original.height)]
  return [left, top, width, height]
}

export function showMarks({ options: { crop, gravity } }: ChosenView, original: Size | undefined): void {
  const point = gravity && parsePoint(gravity)
  const region = crop && original && regionOf(original, crop)
  byId('point-mark').hidden = !point
  byId('crop-mark').hidden = !region
  if (point) Object.assign(byId('point-mark').style, { left: `${point.x * 100}%`, top: `${point.y * 100}%` })
  if (!region) return
  placeIn(original, byId('crop-mark'), {
    ...region,
    width: Math.max(0, region.width),
    height: Math.max(0, region.height),
  })
}
