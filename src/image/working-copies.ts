import { rgbaToThumbHash } from 'thumbhash'
import { parseGeometry, type Size, sizeFor } from '../protocol/geometry'
import { type Input, openPicture, type Picture, type Pixels, pixelsOf, SVG } from './picture'

/** Largest first. They are raw pixels, so they cost no quality and no second decode. */
const BOXES = ['1280x2560>', '640x1280>'].map(parseGeometry)
const PLACEHOLDER_BOX = parseGeometry('64x64>')
/** A smaller picture decodes about as fast as a copy of it is read. */
const WORTH_COPYING = 1_000_000

/** The sizes of the copies that are worth keeping of this picture, largest first. */
export function copySizesOf(type: string, picture: Picture): Size[] {
  if (type === SVG || picture.frames > 1 || picture.width * picture.height < WORTH_COPYING) return []
  return BOXES.map((box) => sizeFor(picture, box))
}

async function shrink(source: Input, { width, height }: Size, seconds: number): Promise<Pixels> {
  return pixelsOf((await openPicture(source)).resize(width, height, { fit: 'fill' }).timeout({ seconds }))
}

/** Decodes a picture once, for copies of the given sizes and for its placeholder. */
export async function decodeOnce(
  file: Input,
  picture: Picture,
  sizes: Size[],
  seconds: number,
): Promise<{ copies: Pixels[]; placeholder: string }> {
  const copies: Pixels[] = []
  for (const size of sizes) copies.push(await shrink(copies.at(-1) ?? file, size, seconds))
  const { width, height } = sizeFor(picture, PLACEHOLDER_BOX)
  const tiny = (await openPicture(copies.at(-1) ?? file)).resize(width, height, { fit: 'fill' }).timeout({ seconds })
  const { data } = await pixelsOf(tiny.toColourspace('srgb').ensureAlpha())
  return { copies, placeholder: Buffer.from(rgbaToThumbHash(width, height, data)).toString('base64') }
}
