import { thumbHashToRGBA } from 'thumbhash'
import { fromBase64 } from '../protocol/base64'
import type { Size } from '../protocol/geometry'

const BMP_HEADER_BYTES = 54

/** Writes pixels as a BMP in a `data:` URL. A BMP needs much less code in the browser's bundle than a PNG. */
function bmpUrl(width: number, height: number, rgba: Uint8Array): string {
  // The file's size, a reserved field, where the pixels start, and the size of the second header.
  const sizes = [BMP_HEADER_BYTES + rgba.length, 0, BMP_HEADER_BYTES, 40]
  // A negative height puts the top row first. Then come one plane with 32 bits a pixel, and six unused fields.
  const fields = [...sizes, width, -height, 1 | (32 << 16), 0, 0, 0, 0, 0, 0]
  const header = fields.flatMap((field) => [0, 8, 16, 24].map((shift) => (field >> shift) & 255))
  // A BMP has blue first, so the first and third byte of each pixel change places.
  const bgra = rgba.map((value, at) => (at % 2 ? value : (rgba[at ^ 2] as number)))
  return `data:image/bmp;base64,${btoa(`BM${String.fromCharCode(...header, ...bgra)}`)}`
}

/** A blurred preview as a `data:` URL. A transparent picture gets none, because the preview would stay visible behind it. */
function placeholderUrl(placeholder: string): string | undefined {
  try {
    const hash = fromBase64(placeholder)
    if (hash.length < 17 || (hash[2] as number) & 0x80) return undefined
    const { w, h, rgba } = thumbHashToRGBA(hash)
    // Keep every third pixel in each direction. No detail is lost, and the URL has a ninth of the length.
    const sparse = rgba.filter((_, at) => ((at >> 2) % w) % 3 === 1 && Math.floor((at >> 2) / w) % 3 === 1)
    return bmpUrl(Math.floor((w + 1) / 3), Math.floor((h + 1) / 3), sparse)
  } catch {
    return undefined
  }
}

/** Values of SVG's `preserveAspectRatio`. */
const COVER = 'xMidYMid slice'
const STRETCH = 'none'

interface Picture extends Size {
  /** Whether the geometry cuts the picture to its shape, as `#` does. */
  isCut: boolean
  /** Whether the app's `sizes` sets the picture's natural width, in place of `width`. */
  hasSizes: boolean
}

/** The part of an image's own `style` that says where its picture is drawn. */
export interface Fit {
  objectFit?: string | undefined
  objectPosition?: string | undefined
}

/**
 * The style that shows the preview as an image's background. Without JavaScript, nothing can remove it after the picture
 * has loaded, and the app's stylesheet may set any `object-fit`. So the preview takes only the area that every
 * `object-fit` paints: it is centred, has the picture's shape, and is no larger than the picture.
 */
export function placeholderStyle(
  placeholder: string,
  { width, height, isCut, hasSizes }: Picture,
  { objectFit, objectPosition }: Fit = {},
): Record<string, string> | undefined {
  const url = placeholderUrl(placeholder)
  const fillsBox = objectFit === 'cover' || objectFit === 'fill'
  if (!url || (objectPosition && !fillsBox)) return undefined
  // A ThumbHash knows its shape only roughly. The SVG gives it the exact shape.
  const image = `<image width="100%" height="100%" preserveAspectRatio="${isCut ? COVER : STRETCH}" href="${url}"/>`
  const fit = fillsBox ? ` preserveAspectRatio="${objectFit === 'cover' ? COVER : STRETCH}"` : ''
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}"${fit}>${image}</svg>`
  const mayGrow = hasSizes || fillsBox || objectFit === 'contain'
  // The preview is one pixel smaller on each side, because the browser rounds the picture's edges.
  const side = (pixels: number): string => `calc(${mayGrow ? '100%' : `min(100%,${pixels}px)`} - 2px)`
  return {
    backgroundImage: `url(data:image/svg+xml,${encodeURI(svg)})`,
    backgroundSize: `${side(width)} ${side(height)}`,
    backgroundPosition: 'center',
    backgroundRepeat: 'no-repeat',
    backgroundOrigin: 'content-box',
  }
}
