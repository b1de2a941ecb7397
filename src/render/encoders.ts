import type { Sharp } from 'sharp'
import type { Size } from '../protocol/geometry'
import type { AcceptedFormats, Format } from '../protocol/transform'
import { isTiny } from '../protocol/widths'
import type { Picture } from './picture'
import { openPixels, type Pixels, pixelsOf } from './pixels'
import { hasTransparency, isSmooth } from './smoothness'

export type OutputFormat = 'jpeg' | 'png' | 'gif' | 'webp' | 'avif'

interface EncodeOptions {
  /** Set only if the view asks for a quality. */
  quality: number | undefined
  /** Whether to encode with high effort, which takes several times as long and gives fewer bytes. */
  high: boolean
  /** Whether it is a photo for a dense screen. */
  dense?: boolean
  /** Whether nothing visible may be lost, because sizes are made from the result later. */
  fine?: boolean
  animated: boolean
}

interface Encoder {
  maxSide: number
  animates?: true
  hasQuality?: true
  /** The cost of each pixel of a frame: its memory, and its time relative to JPEG. */
  cost: { bytes: number; time: number }
  encode(image: Sharp, options: EncodeOptions): Sharp | Promise<Sharp>
}

/**
 * At its lowest effort, AVIF is smaller than WebP for fine detail, but up to twice as large for smooth areas and
 * transparency. Such pictures get the next effort, which costs little time for them.
 */
async function avif(image: Sharp, { quality, high, fine, dense }: EncodeOptions): Promise<Sharp> {
  if (dense) return denseAvif(await pixelsOf(image), high)
  if (fine) return image.avif({ quality: 90, effort: 0 })
  if (high) return image.avif({ quality: quality ?? 62, effort: 3 })
  const pixels = await pixelsOf(image)
  const needsEffort = hasTransparency(pixels) || isSmooth(pixels)
  return (await openPixels(pixels)).avif({ quality: quality ?? (needsEffort ? 62 : 66), effort: needsEffort ? 1 : 0 })
}

/** Colour at half the resolution is still as fine as the size at which the picture shows, and is quicker to encode. */
async function denseAvif(pixels: Pixels, high: boolean): Promise<Sharp> {
  const quality = (isSmooth(pixels) ? 50 : 54) - (high ? 2 : 0)
  const effort = high ? 3 : hasTransparency(pixels) ? 1 : 0
  return (await openPixels(pixels)).avif({ quality, effort, chromaSubsampling: '4:2:0' })
}

/** Effort 3 saves a tenth of the bytes of effort 2, but takes twice as long. That is too slow for an animation. */
function webp(image: Sharp, { quality, high, fine, dense, animated }: EncodeOptions): Sharp {
  if (fine) return image.webp({ quality: 96, effort: 2, smartSubsample: true })
  if (animated) return image.webp({ quality: quality ?? 80, effort: high ? 4 : 2, smartSubsample: high })
  return image.webp({ quality: quality ?? (dense ? 70 : high ? 82 : 83), effort: high ? 5 : 3, smartSubsample: high })
}

/** The default qualities are chosen to look alike, by Butteraugli. `npm run bench -- --only formats` measures that. */
export const ENCODERS: Record<OutputFormat, Encoder> = {
  jpeg: {
    maxSide: 65_500,
    hasQuality: true,
    cost: { bytes: 7, time: 1 },
    encode: (image, { quality, high, fine, dense }) =>
      image
        .flatten({ background: '#fff' })
        .jpeg(
          fine ? FINE_JPEG : { quality: quality ?? (dense ? 62 : high ? 82 : 80), progressive: true, mozjpeg: high },
        ),
  },
  png: {
    maxSide: 1_000_000,
    cost: { bytes: 3, time: 6 },
    encode: (image, { high }) => image.png({ adaptiveFiltering: true, compressionLevel: high ? 9 : 6 }),
  },
  gif: {
    maxSide: 65_535,
    animates: true,
    cost: { bytes: 16, time: 6 },
    encode: (image, { high, fine }) => image.gif({ effort: high || fine ? 7 : 1, keepDuplicateFrames: true }),
  },
  webp: {
    maxSide: 16_383,
    animates: true,
    hasQuality: true,
    cost: { bytes: 8, time: 4 },
    encode: webp,
  },
  avif: {
    maxSide: 16_384,
    hasQuality: true,
    cost: { bytes: 36, time: 8 },
    encode: avif,
  },
}

/** The JPEG settings for a picture that sizes are made from later. Nothing visible is lost, and writing is fast. */
export const FINE_JPEG = { quality: 96, chromaSubsampling: '4:4:4', optimiseCoding: false }

export const holds = (encoding: OutputFormat, { width, height }: Size): boolean =>
  Math.max(width, height) <= ENCODERS[encoding].maxSide

/** The requested format, or else the best format that supports this result's size, frames and transparency. */
export function encodingFor(
  type: string,
  picture: Pick<Picture, 'frames' | 'alpha'>,
  size: Size,
  format: Format | undefined,
  accepted: AcceptedFormats,
): OutputFormat {
  // A page's markup may not know how long a picture is, and a browser shows any format that it gets.
  if (format && format !== 'auto' && (holds(format, size) || format === 'jpeg')) return format
  const own = type === 'image/svg+xml' ? 'png' : type.replace('image/', '')
  // A JPEG's result can be transparent, if it is padded with a transparent background.
  const everywhere = (own === 'jpeg' && !picture.alpha) || own === 'png' || own === 'gif'
  const ownIsShown = everywhere || (!format && (own === 'webp' || own === 'avif'))
  const newer = isTiny(size) && accepted.includes('webp') ? (['webp'] as const) : accepted
  const choices = [
    ...(format === 'auto' ? newer : []),
    ...(ownIsShown ? [own as OutputFormat] : []),
    picture.frames > 1 ? 'gif' : picture.alpha ? 'png' : 'jpeg',
  ] as const
  return choices.find((choice) => holds(choice, size) && (picture.frames === 1 || ENCODERS[choice].animates)) ?? 'png'
}
