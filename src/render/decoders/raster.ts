import { stat } from 'node:fs/promises'
import type { Metadata, Sharp, SharpOptions } from 'sharp'
import { readingFile } from '../headers/bytes'
import type { Picture, PictureFile, TypedFile } from '../picture'
import { correctionOf } from './corrections'
import { type Decoder, wholeFile } from './decoder'
import { openWithSharp } from './open'
import { completedWebp, isCutShort } from './webp-repairs'

const ANIMATED = ['image/gif', 'image/webp']
/** Browsers show the readable part of a damaged file of these types, and so do we. */
const SHOWN_IF_DAMAGED = ['image/jpeg', 'image/gif']

/** libvips holds about this many rows of a picture that it reads from top to bottom. */
const ROWS_IN_FLIGHT = 300
const BYTES_A_SAMPLE: Record<string, number> = { ushort: 2, short: 2, uint: 4, int: 4, float: 4, double: 8 }
/** These formats are decoded a whole frame at a time, into about this many bytes a pixel. */
const WHOLE_FRAME_BYTES: Record<string, number> = { gif: 6, webp: 4, heif: 16 }

export const streamingBytes = (width: number, bytesAPixel: number): number => width * bytesAPixel * ROWS_IN_FLIGHT

function decodeBytesOf({ format, width, height, channels, depth, isProgressive, chromaSubsampling }: Metadata): number {
  const bytesAPixel = channels * (BYTES_A_SAMPLE[depth] ?? 1)
  // A progressive JPEG keeps two bytes for each sample, and an interlaced PNG all its pixels.
  const progressive = format === 'jpeg' ? 2 * channels * (chromaSubsampling === '4:2:0' ? 0.5 : 1) : bytesAPixel
  const held = WHOLE_FRAME_BYTES[format] ?? (isProgressive ? progressive : 0)
  return width * height * held + streamingBytes(width, bytesAPixel)
}

export const headerOf = async (image: Sharp, type = ''): Promise<Picture> => pictureOf(await image.metadata(), type)

function pictureOf(header: Metadata, type: string): Picture {
  const { autoOrient, pages = 1, hasAlpha } = header
  const count = ANIMATED.includes(type) ? { frames: pages } : { frames: 1, ...(type === 'image/tiff' && { pages }) }
  return { ...autoOrient, ...count, alpha: hasAlpha, decodeBytes: decodeBytesOf(header) }
}

/** libvips recognizes an AVIF only by the brands `avif` and `mif1`. Any other brand, such as an animation's, is replaced. */
async function withKnownBrand(path: string): Promise<string | Buffer> {
  const brand = readingFile(path, (read) => read(8, 4)).toString('latin1')
  return brand === 'avif' || brand === 'mif1' ? path : (await wholeFile(path)).fill('avif', 8, 12)
}

async function wholeWebp(path: string): Promise<string | Buffer> {
  const start = readingFile(path, (read) => read(0, 8))
  return isCutShort(start, (await stat(path)).size) ? completedWebp(await wholeFile(path)) : path
}

async function open({ path, type, page = 1 }: TypedFile, options?: SharpOptions, bytes?: Buffer): Promise<Sharp> {
  const input =
    bytes ?? (type === 'image/avif' ? await withKnownBrand(path) : type === 'image/webp' ? await wholeWebp(path) : path)
  return openWithSharp(input, {
    failOn: SHOWN_IF_DAMAGED.includes(type) ? 'none' : 'error',
    page: page - 1,
    ...options,
  })
}

/** The formats that sharp reads by itself. */
export const raster: Decoder = {
  types: [...ANIMATED, 'image/jpeg', 'image/png', 'image/avif', 'image/tiff'],
  kind: 'image',
  async probe(file) {
    const header = await (await open(file)).metadata()
    const picture = pictureOf(header, file.type)
    if (file.type === 'image/gif' || (file.type === 'image/png' && header.isPalette))
      picture.paletteFileBytes = (await stat(file.path)).size
    const correction = correctionOf(file, header)
    if (!correction) return picture
    return { ...picture, ...correction.picture, decodeBytes: picture.decodeBytes + correction.bytes }
  },
  async decode(file: TypedFile & Partial<PictureFile>, { animated = false }) {
    const image = await open(file, { animated })
    // `probe` sets `convert` if the file needs a correction, so an ordinary file's header is not read again.
    const correction = file.picture?.convert && correctionOf(file, await image.metadata())
    return correction ? correction.decode((options, bytes) => open(file, options, bytes)) : image
  },
}
