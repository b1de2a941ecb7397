import { readFile, stat } from 'node:fs/promises'
import type { Sharp } from 'sharp'
import type { Size } from '../protocol/geometry'
import { loadSharp } from './sharp'

/** What a file's header says of its picture. The size is that of one frame, upright. */
export interface Picture extends Size {
  frames: number
  alpha: boolean
}

/** A decoded picture: upright, sRGB, eight bits a channel. */
export interface Pixels extends Size {
  data: Uint8Array
  channels: 1 | 2 | 3 | 4
}

/** A file that sharp reads. */
export interface PictureFile {
  path: string
  type: string
}

export const SVG = 'image/svg+xml'
const ANIMATED = new Set(['image/gif', 'image/webp'])
/** Only these reach sharp, which could otherwise be led into any loader that libvips has. */
const READ_BY_SHARP = new Set([...ANIMATED, SVG, 'image/jpeg', 'image/png', 'image/avif', 'image/tiff'])
const MAX_SVG_BYTES = 32 << 20

export const hasPicture = (type: string): boolean => READ_BY_SHARP.has(type)

export async function openPicture(source: PictureFile | Pixels, animated = false): Promise<Sharp> {
  const sharp = await loadSharp()
  // The caller has checked the pixels against its own limit.
  if ('data' in source) return sharp(source.data, { raw: source, limitInputPixels: false })
  const { path, type } = source
  if (type === SVG && (await stat(path)).size > MAX_SVG_BYTES) throw new Error('The SVG is larger than 32 MiB.')
  // Read from memory, an SVG has no folder from which to load other files.
  const input = type === SVG ? await readFile(path) : path
  // Browsers show what they can of an imperfect file, and so do we.
  return sharp(input, { failOn: 'none', limitInputPixels: false, autoOrient: true, animated })
}

/** Reads the header only. Throws if it cannot be read. */
export async function probe(file: PictureFile): Promise<Picture> {
  const { autoOrient, pages = 1, hasAlpha } = await (await openPicture(file)).metadata()
  return { ...autoOrient, frames: ANIMATED.has(file.type) ? pages : 1, alpha: hasAlpha }
}

export async function pixelsOf(image: Sharp): Promise<Pixels> {
  const { data, info } = await image.raw({ depth: 'uchar' }).toBuffer({ resolveWithObject: true })
  return { data, width: info.width, height: info.height, channels: info.channels }
}
