// Draws captions on the frames of a result.
import { AttacheError } from '../../protocol/errors'
import type { Size } from '../../protocol/geometry'
import { COMPASS } from '../../protocol/regions'
import { drawOver } from '../draw-over'
import { placedIn } from '../framing'
import { openPixels, type Pixels, pixelsOf } from '../pixels'
import type { PlacedCaption } from './place'
import { drawText, type FontFile, LINE_HEIGHT } from './text'

/** The box's padding and its corners, as shares of the text's size. */
const BOX = { across: 0.45, down: 0.25, radius: 0.25 }

function roundedBox({ width, height }: Size, radius: number, colour: string): Pixels {
  const data = Buffer.alloc(width * height * 4, colour, 'hex')
  const alpha = data[3] as number
  const reach = Math.ceil(Math.min(radius, width / 2, height / 2))
  for (let y = 0; y < reach; y++) {
    for (let x = 0; x < reach; x++) {
      const covered = Math.min(1, Math.max(0, radius + 0.5 - Math.hypot(radius - x - 0.5, radius - y - 0.5)))
      for (const row of [y, height - 1 - y])
        for (const column of [x, width - 1 - x]) data[(row * width + column) * 4 + 3] = alpha * covered
    }
  }
  return { data, width, height, channels: 4 }
}

/** The caption as one picture: its text in its box. */
async function pictureOf(caption: PlacedCaption, font: FontFile | undefined): Promise<Pixels> {
  const { size, background, room } = caption
  const padding = background.endsWith('00') ? 0 : size
  const [left, top] = [Math.round(padding * BOX.across), Math.round(padding * BOX.down)]
  const linesInRoom = Math.max(1, Math.floor((room.height - 2 * top) / (size * LINE_HEIGHT)))
  const inside = { width: Math.max(1, caption.width - 2 * left), maxLines: Math.min(caption.maxLines, linesInRoom) }
  const text = await drawText({ ...caption, ...inside }, font).catch((cause: unknown) => {
    // Any other error would be blamed on the picture, whose size would then be an icon.
    throw new AttacheError('internal', 'A caption could not be drawn. The log has the cause.', { cause })
  })
  const box = roundedBox(
    { width: text.width + 2 * left, height: text.height + 2 * top },
    padding * BOX.radius,
    background,
  )
  return drawOver(box, text, { left, top })
}

/** Returns a function that draws the captions on a frame. `fonts` has each font by its id. */
export async function captionDrawer(
  captions: PlacedCaption[],
  fonts: Record<string, FontFile> | undefined,
  { isGif }: { isGif: boolean },
): Promise<(frame: Pixels) => Promise<Pixels>> {
  const pictures: [Pixels, PlacedCaption][] = []
  for (const caption of captions) pictures.push([await pictureOf(caption, fonts?.[caption.font ?? '']), caption])
  return async (given) => {
    const frame = given.channels < 3 ? await pixelsOf((await openPixels(given)).toColourspace('srgb')) : given
    for (const [picture, { room, gravity }] of pictures)
      drawOver(frame, picture, placedIn(room, picture, COMPASS[gravity]), isGif ? 32 : undefined)
    return frame
  }
}
