import { open, readFile, stat } from 'node:fs/promises'
import type { Sharp } from 'sharp'
import type { Size } from '../protocol/geometry'
import { BMP_HEADER_BYTES, bmpHeader } from './decoders/bmp'
import type { Task } from './decoders/task'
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

/** An encoded picture. */
export interface PictureFile<Where = string> {
  path: Where
  type: string
}

/** What sharp can start from. */
export type Input = PictureFile<string | Buffer> | Pixels

export const SVG = 'image/svg+xml'
export const PDF = 'application/pdf'
const ANIMATED = new Set(['image/gif', 'image/webp'])
/** Only these reach sharp, which could otherwise be led into any loader that libvips has. */
const READ_BY_SHARP = new Set([...ANIMATED, SVG, 'image/jpeg', 'image/png', 'image/avif', 'image/tiff'])
/** sharp has no decoder for these, so one of ours comes first. */
export const DECODED_APART: Partial<Record<string, Task['kind']>> = {
  'image/heic': 'heic',
  'image/heif': 'heic',
  'image/bmp': 'bmp',
  [PDF]: 'pdf',
}
/** Browsers show what they can of an imperfect file of these types, and so do we. */
const FORGIVEN = new Set(['image/jpeg', 'image/gif'])
const MAX_SVG_BYTES = 32 << 20

/** Whether it is an image whose header we read. A PDF is none, though its first page can be drawn. */
export const hasPicture = (type: string): boolean => READ_BY_SHARP.has(type) || (type !== PDF && type in DECODED_APART)

export async function startOfFile(path: string, length: number): Promise<Buffer> {
  const handle = await open(path)
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(length)).finally(() => handle.close())
  return buffer.subarray(0, bytesRead)
}

export async function openPicture(source: Input, animated = false): Promise<Sharp> {
  const sharp = await loadSharp()
  // The caller has checked the pixels against its own limit.
  if ('data' in source) return sharp(source.data, { raw: source, limitInputPixels: false })
  const { path, type } = source
  const drawing = type === SVG && typeof path === 'string'
  if (drawing && (await stat(path)).size > MAX_SVG_BYTES) throw new Error('The SVG is larger than 32 MiB.')
  // Read from memory, an SVG has no folder from which to load other files.
  const input = drawing ? await readFile(path) : path
  const failOn = FORGIVEN.has(type) ? 'none' : 'error'
  // A phone's HEIC has more tiles than libheif allows by default, and only its header is read here.
  const unlimited = DECODED_APART[type] === 'heic'
  return sharp(input, { failOn, limitInputPixels: false, autoOrient: true, animated, unlimited })
}

/** Reads the header only. Throws if it cannot be read. */
export async function probe(file: PictureFile): Promise<Picture> {
  if (file.type === 'image/bmp') {
    const { width, height, masks } = bmpHeader(await startOfFile(file.path, BMP_HEADER_BYTES))
    return { width, height, frames: 1, alpha: masks[3] !== 0 }
  }
  const { autoOrient, pages = 1, hasAlpha } = await (await openPicture(file)).metadata()
  return { ...autoOrient, frames: ANIMATED.has(file.type) ? pages : 1, alpha: hasAlpha }
}

export async function pixelsOf(image: Sharp): Promise<Pixels> {
  const { data, info } = await image.raw({ depth: 'uchar' }).toBuffer({ resolveWithObject: true })
  return { data, width: info.width, height: info.height, channels: info.channels }
}
