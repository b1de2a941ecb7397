import type { Sharp } from 'sharp'
import type { Size } from '../../../protocol/geometry'
import { fromRgb } from '../../colour/rgb'
import { readerOf, readingFile } from '../../headers/bytes'
import { spaceOfHeif } from '../../headers/colour-tags'
import { hasThumbnail, isPlainGrid } from '../../headers/heif'
import { openPixels, type Pixels, pixelsOf, stretched } from '../../pixels'
import { THREAD_BYTES, threadCount } from '../../process/threads'
import { openBitmap } from '../bitmap'
import { type Decoder, wholeFile } from '../decoder'
import { openWithSharp } from '../open'
import { headerOf } from '../raster'
import { type Canvas, HeifFile, LAYOUTS, loadLibheif, type PixelLayout } from './libheif'
import { drawGrid, sharedBytes } from './tiles'

/** The extra memory for a picture whose colours are converted from more than eight bits. */
const DEEP_BYTES_A_PIXEL = 12
/** A tiled picture is held as pixels, once more to give sharp its profile, and partly again for its conversion. */
const GRID_BYTES_A_PIXEL = 8
const MAX_THUMBNAIL_PIXELS = 1_000_000
/** How far a thumbnail's proportions may be from the picture's. */
const SHAPE_TOLERANCE = 0.02

/** sharp cannot decode HEVC, but can read the header. `unlimited` is needed for the many tiles of a phone's HEIC. */
const openHeader = (path: string): Promise<Sharp> => openWithSharp(path, { unlimited: true })

const canvasOf = (size: Size, layout: PixelLayout): Canvas => ({
  ...size,
  layout,
  data: sharedBytes(size.width * size.height * layout.bytes),
})

const asPixels = ({ data, width, height, layout }: Canvas): Pixels => ({
  data: Buffer.from(data.buffer),
  width,
  height,
  channels: layout.bytes as Pixels['channels'],
})

/** Decodes the main image. By default the result has eight bits a channel, and alpha if the file has alpha. */
async function readPrimary(bytes: Buffer, maxPixels: number, layout?: PixelLayout): Promise<Canvas> {
  const libheif = await loadLibheif()
  const file = new HeifFile(libheif, bytes)
  const [size, alpha] = [file.sizeOf(file.primary), file.hasAlpha(file.primary)]
  if (size.width * size.height > maxPixels) throw new Error('The image is larger than its header said.')
  const canvas = canvasOf(size, layout ?? (alpha ? LAYOUTS.rgba : LAYOUTS.rgb))
  if (alpha || !isPlainGrid(readerOf(bytes))) file.drawWhole(file.primary, canvas)
  else if (!(await drawGrid(libheif, bytes, file, canvas).catch(() => false))) {
    // Decoding by tiles failed. Decode the whole image in a new instance, since the failure may have damaged the old.
    const anew = new HeifFile(libheif, bytes)
    anew.drawWhole(anew.primary, canvas)
  }
  return canvas
}

/** Decodes the picture. The pixels are either sRGB, or come with the ICC profile that sharp needs to convert them. */
async function read(path: string, maxPixels: number): Promise<{ pixels: Pixels; icc?: Buffer | undefined }> {
  const bytes = await wholeFile(path)
  const { icc, bitsPerSample: bits = 8 } = await (await openHeader(path)).metadata()
  const space = spaceOfHeif(readerOf(bytes))
  if (!space) return { pixels: asPixels(await readPrimary(bytes, maxPixels)), icc }
  // HDR is read with all its bits, because eight bits would show bands.
  const { data, width, height } = await readPrimary(bytes, maxPixels, bits > 8 ? LAYOUTS.deepRgba : LAYOUTS.rgba)
  const samples = bits > 8 ? new Uint16Array(data.buffer) : data
  return { pixels: fromRgb({ data: samples, width, height, channels: 4, max: 2 ** bits - 1 }, space) }
}

/** Any error returns undefined, because the main picture may be valid even if its thumbnail is not. */
function readThumbnail(file: HeifFile): Pixels | undefined {
  try {
    const handle = file.thumbnail()
    if (!handle || file.hasAlpha(file.primary)) return undefined
    const [size, whole] = [file.sizeOf(handle), file.sizeOf(file.primary)]
    const isAlike = Math.abs((size.width * whole.height) / (size.height * whole.width) - 1) <= SHAPE_TOLERANCE
    if (!isAlike || size.width * size.height > MAX_THUMBNAIL_PIXELS) return undefined
    const canvas = canvasOf(size, LAYOUTS.rgb)
    file.drawWhole(handle, canvas)
    return asPixels(canvas)
  } catch {
    return undefined
  }
}

export const heic: Decoder = {
  types: ['image/heic', 'image/heif'],
  kind: 'image',
  convert: 'photo',
  async probe({ path }) {
    const picture = await headerOf(await openHeader(path))
    const pixels = picture.width * picture.height
    const [space, isGrid] = readingFile(path, (read) => [spaceOfHeif(read), isPlainGrid(read)])
    if (space) return { ...picture, decodeBytes: picture.decodeBytes + pixels * DEEP_BYTES_A_PIXEL }
    if (!isGrid || picture.alpha) return picture
    return { ...picture, decodeBytes: pixels * GRID_BYTES_A_PIXEL + threadCount() * THREAD_BYTES }
  },
  async decode({ path }, { maxPixels = Infinity }) {
    const { pixels, icc } = await read(path, maxPixels)
    return openBitmap(pixels, icc)
  },
  /** The colour profile is applied after shrinking, when there are fewer pixels to convert. */
  async shrink({ path, picture }, size) {
    const { pixels, icc } = await read(path, picture.width * picture.height)
    return openBitmap(await pixelsOf(stretched(await openPixels(pixels), size)), icc)
  },
  async thumbnail({ path }) {
    if (readingFile(path, (read) => !hasThumbnail(read) || spaceOfHeif(read))) return undefined
    const pixels = readThumbnail(new HeifFile(await loadLibheif(), await wholeFile(path)))
    // Cameras use the main picture's colour profile for the thumbnail too.
    return pixels && openBitmap(pixels, (await (await openHeader(path)).metadata()).icc)
  },
}
