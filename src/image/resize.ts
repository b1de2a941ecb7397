import { AttacheError } from '../protocol/errors'
import { type Geometry, type Size, sizeFor } from '../protocol/geometry'
import { ENCODERS, type Encoding, encodingFor, holds, type Wish } from './formats'
import { type Input, openPicture, PDF, type Picture, SVG } from './picture'

export interface PixelLimits {
  sourcePixels: number
  resultPixels: number
}

/** A size as it was asked for. */
export interface Order {
  geometry: Geometry
  wish: Wish
  quality: number | undefined
}

/** A size as it will be made. */
export interface Plan extends Size {
  crop: boolean
  animated: boolean
  encoding: Encoding
  quality: number | undefined
}

export const pixelCount = ({ width, height, frames }: Picture): number => width * height * frames

/** Decides a size from the header alone, and refuses one that is past the limits. */
export function planFor(type: string, picture: Picture, { geometry, wish, quality }: Order, limits: PixelLimits): Plan {
  if (pixelCount(picture) > limits.sourcePixels) {
    throw new AttacheError(
      'source_too_large',
      `The image has ${pixelCount(picture)} pixels, and only images up to ${limits.sourcePixels} are resized. Its original is served.`,
    )
  }
  const size = sizeFor(picture, geometry)
  const encoding = encodingFor(type, picture, size, wish)
  const animated = picture.frames > 1 && ENCODERS[encoding].animates === true
  const most = Math.min(
    // A drawing can claim any size, and has no pixels of its own to keep.
    Math.max(limits.resultPixels, type === SVG || type === PDF ? 0 : picture.width * picture.height),
    animated ? Math.floor(limits.sourcePixels / picture.frames) : Infinity,
  )
  const fault =
    (size.width * size.height > most && `the limit is ${most} pixels. Ask for a smaller size`) ||
    (!holds(encoding, size) && `${encoding} holds at most ${ENCODERS[encoding].maxSide} a side. Ask for another format`)
  if (fault)
    throw new AttacheError('result_too_large', `The result would be ${size.width}x${size.height}, and ${fault}.`)
  return { ...size, crop: geometry.mode === 'crop', animated, encoding, quality }
}

export async function resize(source: Input, plan: Plan, seconds: number): Promise<Buffer> {
  const image = await openPicture(source, plan.animated)
  image.resize(plan.width, plan.height, { fit: plan.crop ? 'cover' : 'fill' }).timeout({ seconds })
  if (plan.encoding === 'jpeg') image.flatten({ background: '#fff' })
  return ENCODERS[plan.encoding].encode(image, plan.quality).toBuffer()
}
