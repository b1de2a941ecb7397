import type { Size } from '../../protocol/geometry'
import { type Bitmap, openBitmap } from './bitmap'
import { readBmp } from './bmp'
import { type Decoder, wholeFile } from './decoder'
import { openWithSharp } from './open'
import { headerOf } from './raster'

const MAX_MEBIBYTES = 32
const [HEADER_BYTES, ENTRY_BYTES, BMP_FILE_HEADER_BYTES, BMP_INFO_BYTES] = [6, 16, 14, 40]
const PNG_START = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1')

/** One of an icon's pictures: a PNG, or a BMP without its file header and with a mask after its rows. */
interface Entry extends Size {
  bytes: Buffer
  isPng: boolean
  bits: number
}

/** Reads the size from the picture itself, because the icon's directory stops at 256 and is often wrong. */
function entryOf(bytes: Buffer): Entry | undefined {
  if (bytes.length < BMP_INFO_BYTES) return undefined
  if (bytes.subarray(0, 8).equals(PNG_START))
    return { bytes, isPng: true, width: bytes.readUInt32BE(16), height: bytes.readUInt32BE(20), bits: 32 }
  if (bytes.readUInt32LE(0) !== BMP_INFO_BYTES) return undefined
  // The stored height includes the mask, so it is twice the picture's height.
  const [width, height] = [bytes.readInt32LE(4), bytes.readInt32LE(8) >> 1]
  const bits = bytes.readUInt16LE(14)
  const isWhole = width > 0 && height > 0 && bits > 0 && (width * height * bits) / 8 <= bytes.length
  return isWhole ? { bytes, isPng: false, width, height, bits } : undefined
}

/** The icon's largest picture. Among equal sizes, the one with the most colours is chosen. */
async function bestEntry(path: string): Promise<Entry> {
  const file = await wholeFile(path, MAX_MEBIBYTES)
  const listEnd = Math.min(file.length, HEADER_BYTES + file.readUInt16LE(4) * ENTRY_BYTES)
  const entries: Entry[] = []
  for (let at = HEADER_BYTES; at + ENTRY_BYTES <= listEnd; at += ENTRY_BYTES) {
    const start = file.readUInt32LE(at + 12)
    const entry = entryOf(file.subarray(start, start + file.readUInt32LE(at + 8)))
    if (entry) entries.push(entry)
  }
  const [best] = entries.sort((a, b) => b.width * b.height - a.width * a.height || b.bits - a.bits)
  if (!best) throw new Error('The icon holds no picture that can be read.')
  return best
}

function readBitmap({ bytes, width, height, bits }: Entry, maxPixels: number): Bitmap {
  const hasMasks = bytes.readUInt32LE(16) === 3
  const colours = bytes.readUInt32LE(32) || (bits <= 8 ? 2 ** bits : 0)
  const rowsAt = BMP_INFO_BYTES + (hasMasks ? 12 : 0) + 4 * colours
  const asFile = Buffer.concat([Buffer.alloc(BMP_FILE_HEADER_BYTES), bytes])
  asFile.writeUInt32LE(BMP_FILE_HEADER_BYTES + rowsAt, 10)
  asFile.writeInt32LE(height, BMP_FILE_HEADER_BYTES + 8)
  const bitmap = readBmp(asFile, maxPixels)

  const rowBytes = (bitsAPixel: number): number => Math.ceil((width * bitsAPixel) / 32) * 4
  const maskAt = rowsAt + rowBytes(bits) * height
  // If the alpha byte is zero in every pixel, the icon uses its mask instead.
  const hasAlpha = bits === 32 && bytes.subarray(rowsAt, maskAt).some((byte, at) => at % 4 === 3 && byte > 0)
  for (let row = 0; row < height; row++) {
    for (let x = 0; x < width; x++) {
      const isMasked = (bytes[maskAt + row * rowBytes(1) + (x >> 3)] ?? 0) & (0x80 >> (x & 7))
      const alpha = hasAlpha ? (bytes[rowsAt + (row * width + x) * 4 + 3] ?? 0) : isMasked ? 0 : 255
      bitmap.data[((height - 1 - row) * width + x) * 4 + 3] = alpha
    }
  }
  return bitmap
}

/** Every icon counts as transparent, so its sizes are PNG. */
export const ico: Decoder = {
  types: ['image/x-icon'],
  kind: 'image',
  convert: 'lossless',
  async probe({ path }) {
    const { bytes, isPng, width, height } = await bestEntry(path)
    const size = isPng ? await headerOf(await openWithSharp(bytes)) : { width, height }
    return { ...size, frames: 1, alpha: true, decodeBytes: 2 * bytes.length + width * height * 8 }
  },
  async decode({ path }, { maxPixels = Infinity }) {
    const entry = await bestEntry(path)
    return entry.isPng ? openWithSharp(entry.bytes) : openBitmap(readBitmap(entry, maxPixels))
  },
}
