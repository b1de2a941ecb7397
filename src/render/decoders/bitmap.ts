import type { Sharp } from 'sharp'
import type { Size } from '../../protocol/geometry'
import type { Pixels } from '../pixels'
import { hasTransparency } from '../smoothness'
import { openWithSharp } from './open'

/** Red, green, blue and alpha, row by row. With three `channels` it has no alpha. */
export interface Bitmap extends Size {
  data: Uint8Array | Uint8ClampedArray
  channels?: Pixels['channels']
}

/** Samples of eight bits. `colours` is 1 for grey, 3 for RGB and 4 for CMYK. One more channel is alpha. */
export interface Inks extends Omit<Bitmap, 'channels'> {
  channels: number
  colours: number
}

const PHOTOMETRIC_BY_COLOURS: Record<number, number> = { 1: 1, 3: 2, 4: 5 }
const [SHORT, LONG, BYTES] = [3, 4, 7]
const STRIP_ROWS = 16

type Tag = [tag: number, type: number, values: ArrayLike<number>]

/** Builds an uncompressed TIFF, which is the simplest way to give sharp pixels together with their colour profile. */
function tiffOf({ data, width, height, channels, colours }: Inks, icc: Uint8Array | undefined): Buffer {
  const stripBytes = width * channels * STRIP_ROWS
  const starts = Array.from({ length: Math.ceil(height / STRIP_ROWS) }, (_, strip) => strip * stripBytes)
  const notPremultiplied: Tag[] = channels > colours ? [[338, SHORT, [2]]] : []
  const tags: Tag[] = [
    [256, LONG, [width]],
    [257, LONG, [height]],
    [258, SHORT, Array(channels).fill(8)],
    [259, SHORT, [1]], // not compressed
    [262, SHORT, [PHOTOMETRIC_BY_COLOURS[colours] as number]],
    [273, LONG, starts.map((start) => 8 + start)],
    [277, SHORT, [channels]],
    [278, LONG, [STRIP_ROWS]],
    [279, LONG, starts.map((start) => Math.min(stripBytes, data.length - start))],
    ...notPremultiplied,
    ...(icc ? [[34675, BYTES, icc] as Tag] : []),
  ]

  const directoryAt = 8 + data.length
  const directory = Buffer.alloc(2 + tags.length * 12 + 4)
  const after: Buffer[] = []
  let afterAt = directoryAt + directory.length
  directory.writeUInt16LE(tags.length)
  for (const [index, [tag, type, values]] of tags.entries()) {
    const size = type === LONG ? 4 : type === SHORT ? 2 : 1
    const packed = Buffer.alloc(Math.max(4, values.length * size))
    for (let at = 0; at < values.length; at++) packed.writeUIntLE(values[at] as number, at * size, size)
    const at = 2 + index * 12
    directory.writeUInt16LE(tag, at)
    directory.writeUInt16LE(type, at + 2)
    directory.writeUInt32LE(values.length, at + 4)
    if (packed.length === 4) packed.copy(directory, at + 8)
    else {
      directory.writeUInt32LE(afterAt, at + 8)
      after.push(packed)
      afterAt += packed.length
    }
  }
  const header = Buffer.from('II*\0....', 'latin1')
  header.writeUInt32LE(directoryAt, 4)
  return Buffer.concat([header, bytesOf(data), directory, ...after])
}

const bytesOf = (data: Bitmap['data']): Buffer => Buffer.from(data.buffer, data.byteOffset, data.byteLength)

export const openInks = (inks: Inks, icc?: Uint8Array): Promise<Sharp> => openWithSharp(tiffOf(inks, icc))

/** Opens pixels that another library decoded, with sharp. */
export async function openBitmap(bitmap: Bitmap, icc?: Uint8Array): Promise<Sharp> {
  const { data, width, height, channels = 4 } = bitmap
  const image = await (icc
    ? openInks({ data, width, height, channels, colours: 3 }, icc)
    : openWithSharp(bytesOf(data), { raw: { width, height, channels } }))
  return hasTransparency({ data: bytesOf(data), width, height, channels }) ? image : image.removeAlpha()
}
