// Rewrites the PNGs that libvips shows otherwise than a browser: one that is cut short, and an animation whose first picture is no frame.
import { constants, crc32, deflateSync, inflateSync } from 'node:zlib'
import type { Sharp } from 'sharp'
import { numberAt } from '../../formats/bytes'
import type { Size } from '../../protocol/geometry'
import type { Region } from '../../protocol/regions'
import { type ReadAt, readerOf } from '../headers/bytes'
import { openPixels, pixelsOf } from '../pixels'

interface Chunk {
  name: string
  /** Where its data starts, and how long that is if the file is whole. */
  at: number
  length: number
}

const CHANNELS_BY_COLOUR_TYPE = [1, 0, 3, 1, 2, 0, 4]
/** The passes of an interlaced PNG: the first pixel's x and y, and the steps across and down. */
const PASSES = [
  [0, 0, 8, 8],
  [4, 0, 8, 8],
  [0, 4, 4, 8],
  [2, 0, 4, 4],
  [0, 2, 2, 4],
  [1, 0, 2, 2],
  [0, 1, 1, 2],
] as const
/** After each pass, the pixels that are known lie this far apart. */
const KNOWN_GRID = [
  [8, 8],
  [4, 8],
  [4, 4],
  [2, 4],
  [2, 2],
  [1, 2],
  [1, 1],
] as const

function* chunksOf(read: ReadAt): Generator<Chunk> {
  for (let at = 8, start = read(at, 8); start.length === 8; start = read(at, 8)) {
    const length = numberAt(start, 0, 4)
    yield { name: start.toString('latin1', 4), at: at + 8, length }
    at += length + 12
  }
}

function hidesFirstPicture(read: ReadAt): boolean {
  let isAnimated = false
  for (const { name } of chunksOf(read)) {
    if (name === 'IDAT' || name === 'fcTL') return isAnimated && name === 'IDAT'
    isAnimated ||= name === 'acTL'
  }
  return false
}

function isCutShort(read: ReadAt, size: number): boolean {
  if (read(Math.max(0, size - 8), 4).toString('latin1') === 'IEND') return false
  for (const { name } of chunksOf(read)) if (name === 'IEND') return false
  return true
}

export const needsRepair = (read: ReadAt, size: number): boolean => hidesFirstPicture(read) || isCutShort(read, size)

function chunk(name: string, data: Buffer = Buffer.alloc(0)): Buffer {
  const whole = Buffer.concat([Buffer.from(`....${name}`), data, Buffer.alloc(4)])
  whole.writeUInt32BE(data.length)
  whole.writeUInt32BE(crc32(whole.subarray(4, -4)), whole.length - 4)
  return whole
}

/** The packed pixels of the first picture that a browser shows, and its place. */
function firstShown(bytes: Buffer, chunks: Chunk[], size: Size): { packed: Buffer; place: Region } {
  const dataOf = ({ at, length }: Chunk): Buffer => bytes.subarray(at, at + length)
  const [control, next] = chunks.filter(({ name }) => name === 'fcTL')
  const frame = chunks.filter(({ name, at }) => name === 'fdAT' && at < (next?.at ?? Infinity))
  if (!control || frame.length === 0 || !hidesFirstPicture(readerOf(bytes)))
    return {
      packed: Buffer.concat(chunks.filter(({ name }) => name === 'IDAT').map(dataOf)),
      place: { left: 0, top: 0, ...size },
    }
  const [width = 0, height = 0, left = 0, top = 0] = [4, 8, 12, 16].map((at) => numberAt(dataOf(control), at, 4))
  if (left + width > size.width || top + height > size.height) throw new Error('The first frame lies outside the PNG.')
  return { packed: Buffer.concat(frame.map((each) => dataOf(each).subarray(4))), place: { left, top, width, height } }
}

/** Fills each cell of the grid with its first pixel, as a browser does while an interlaced picture loads. */
async function coarse(image: Sharp, [across, down]: readonly [number, number]): Promise<Sharp> {
  const pixels = await pixelsOf(image)
  const { data, width, height, channels } = pixels
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const known = ((y - (y % down)) * width + x - (x % across)) * channels
      for (let channel = 0; channel < channels; channel++)
        data[(y * width + x) * channels + channel] = data[known + channel] as number
    }
  }
  return openPixels(pixels)
}

/** `decode` reads a whole, ordinary PNG. What the file lacks is transparent. */
export async function decodeRepaired(bytes: Buffer, decode: (png: Buffer) => Promise<Sharp>): Promise<Sharp> {
  const chunks = [...chunksOf(readerOf(bytes))]
  const header = Buffer.from(bytes.subarray(16, 29))
  const size = { width: header.readUInt32BE(0), height: header.readUInt32BE(4) }
  const { packed, place } = firstShown(bytes, chunks, size)
  const bits = header.readUInt8(8) * (CHANNELS_BY_COLOUR_TYPE[header.readUInt8(9)] ?? 0)
  const rowBytes = (width: number): number => (width > 0 ? 1 + Math.ceil((width * bits) / 8) : 0)
  const isInterlaced = header[12] === 1
  let total = 0
  const passEnds = (isInterlaced ? PASSES : [[0, 0, 1, 1] as const]).map(([x, y, across, down]) => {
    total += rowBytes(Math.ceil((place.width - x) / across)) * Math.max(0, Math.ceil((place.height - y) / down))
    return total
  })
  const rows = inflateSync(packed, { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength: total })
  const passes = passEnds.filter((end) => end <= rows.length).length
  const height = isInterlaced ? passes && place.height : Math.floor(rows.length / rowBytes(place.width))
  if (height === 0) throw new Error('The PNG ends before its first row.')

  header.writeUInt32BE(place.width, 0)
  header.writeUInt32BE(height, 4)
  const filled = Buffer.concat([rows], isInterlaced ? total : height * rowBytes(place.width))
  const start = chunks.find(({ name }) => name === 'IDAT')?.at ?? 0
  const colours = chunks.filter(({ name, at }) => at < start && /^(?:PLTE|tRNS|iCCP|sRGB)$/.test(name))
  const image = await decode(
    Buffer.concat([
      bytes.subarray(0, 8),
      chunk('IHDR', header),
      ...colours.map(({ at, length }) => bytes.subarray(at - 8, at + length + 4)),
      chunk('IDAT', deflateSync(filled, { level: 0 })),
      chunk('IEND'),
    ]),
  )
  const part = await (isInterlaced
    ? coarse(image, KNOWN_GRID[passes - 1] ?? [1, 1])
    : openPixels(await pixelsOf(image)))
  const [right, bottom] = [size.width - place.left - place.width, size.height - place.top - height]
  return part.ensureAlpha().extend({ left: place.left, top: place.top, right, bottom, background: '#0000' })
}
