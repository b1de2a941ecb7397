// Reads the composite of a Photoshop file: the flattened picture that follows its layers.

import { stat } from 'node:fs/promises'
import type { Sharp } from 'sharp'
import { numberAt } from '../../formats/bytes'
import type { Size } from '../../protocol/geometry'
import { srgbOf } from '../colour/samples'
import { fromLab } from '../colour/tiff-models'
import { type ReadAt, readerOf, readingFile } from '../headers/bytes'
import { openPixels } from '../pixels'
import { openInks } from './bitmap'
import { type Decoder, wholeFile } from './decoder'

interface Header extends Size {
  /** A PSB, whose lengths are wider. */
  isLarge: boolean
  channels: number
  bits: number
  mode: number
  colours: number
  hasAlpha: boolean
  paletteAt: number
  resources: Map<number, { at: number; length: number }>
  compositeAt: number
}

const MODE = { bitmap: 0, indexed: 2, cmyk: 4, lab: 9 }
/** The others are grey, RGB, multichannel and duotone. */
const COLOURS_BY_MODE: Record<number, number> = { 0: 1, 1: 1, 2: 1, 3: 3, 4: 4, 7: 1, 8: 1, 9: 3 }
const RESOURCE = { profile: 1039, transparentIndex: 1047, version: 1057 }
const [RAW, RUNS] = [0, 1]
const MAX_BLOCKS = 10_000

function resourcesIn(read: ReadAt, start: number, end: number): Header['resources'] {
  const resources: Header['resources'] = new Map()
  for (let at = start, count = 0; at + 12 <= end && count < MAX_BLOCKS; count++) {
    const first = read(at, 7)
    at += 6 + ((numberAt(first, 6, 1) + 2) & ~1)
    const length = numberAt(read(at, 4), 0, 4)
    resources.set(numberAt(first, 4, 2), { at: at + 4, length })
    at += 4 + length + (length % 2)
  }
  return resources
}

/** Whether the channel after the colours is transparency. Otherwise it is a saved selection or an ink. */
function isTransparent(read: ReadAt, layersAt: number, wide: number): boolean {
  const isNegative = (at: number): boolean => numberAt(read(at, 1), 0, 1) >= 0x80
  if (numberAt(read(layersAt, wide), 0, wide) > 0) return isNegative(layersAt + wide)
  // A deeper file has its layers in a tagged block, after the global mask.
  const blocksAt = layersAt + wide + 4 + numberAt(read(layersAt + wide, 4), 0, 4)
  const name = read(blocksAt + 4, 4).toString('latin1')
  return /^Mt(?:rn|16|32)$/.test(name) || (/^Lr(?:16|32)$/.test(name) && isNegative(blocksAt + 8 + wide))
}

function headerOf(read: ReadAt): Header {
  const start = read(0, 30)
  const [channels, height, width, bits, mode] = [
    [12, 2],
    [14, 4],
    [18, 4],
    [22, 2],
    [24, 2],
  ].map(([at = 0, length = 0]) => numberAt(start, at, length)) as [number, number, number, number, number]
  const [isLarge, colours] = [start[5] === 2, COLOURS_BY_MODE[mode]]
  if (start.length < 30 || !colours || channels < colours || !width || !height || ![1, 8, 16, 32].includes(bits))
    throw new Error('The Photoshop file is damaged, or of a kind that is not read.')
  const resourcesAt = 34 + numberAt(start, 26, 4)
  const lengthAt = resourcesAt + numberAt(read(resourcesAt - 4, 4), 0, 4)
  const resources = resourcesIn(read, resourcesAt, lengthAt)
  const version = resources.get(RESOURCE.version)
  if (version && read(version.at + 4, 1)[0] === 0)
    throw new Error('The Photoshop file has no composite. Save it with "Maximize compatibility".')
  const wide = isLarge ? 8 : 4
  const layersLength = numberAt(read(lengthAt, wide), 0, wide)
  const hasAlpha =
    mode === MODE.indexed
      ? resources.has(RESOURCE.transparentIndex)
      : channels > colours && layersLength > 0 && isTransparent(read, lengthAt + wide, wide)
  const compositeAt = lengthAt + wide + layersLength
  return { width, height, isLarge, channels, bits, mode, colours, hasAlpha, paletteAt: 30, resources, compositeAt }
}

/** Unpacks one row of PackBits into `row`. */
function unpack(packed: Buffer, row: Buffer): void {
  for (let from = 0, to = 0; from < packed.length && to < row.length; ) {
    const count = packed.readInt8(from++)
    if (count >= 0) {
      to += packed.copy(row, to, from, from + count + 1)
      from += count + 1
    } else if (count > -128) {
      row.fill(packed[from++] ?? 0, to, Math.min(row.length, to + 1 - count))
      to += 1 - count
    }
  }
}

/** Gives each row of each channel in turn. It reuses one buffer. */
function* rowsOf(
  bytes: Buffer,
  { width, height, bits, channels, isLarge, compositeAt }: Header,
): Generator<Buffer, void> {
  const [compression, row] = [numberAt(bytes, compositeAt, 2), Buffer.alloc(Math.ceil((width * bits) / 8))]
  if (compression !== RAW && compression !== RUNS)
    throw new Error('The Photoshop file has a compression that is not read.')
  const countBytes = compression === RAW ? 0 : isLarge ? 4 : 2
  for (let index = 0, at = compositeAt + 2 + channels * height * countBytes; index < channels * height; index++) {
    const length = countBytes ? numberAt(bytes, compositeAt + 2 + index * countBytes, countBytes) : row.length
    if (at + length > bytes.length) throw new Error('The Photoshop file is cut short.')
    if (countBytes) unpack(bytes.subarray(at, at + length), row)
    yield countBytes ? row : bytes.subarray(at, at + length)
    at += length
  }
}

/** A 32-bit sample is linear light. */
function sampleIn(row: Buffer, x: number, bits: number, isColour: boolean): number {
  if (bits === 1) return ((row[x >> 3] as number) >> (7 - (x & 7))) & 1 ? 0 : 255
  if (bits === 32) return 255 * (isColour ? srgbOf(row.readFloatBE(4 * x)) : row.readFloatBE(4 * x))
  return bits === 8 ? (row[x] as number) : row.readUInt16BE(2 * x) / 257
}

/** The samples at eight bits, pixel by pixel. */
function samplesOf(bytes: Buffer, header: Header, channels: number): Uint8ClampedArray {
  const { width, height, bits, colours } = header
  const data = new Uint8ClampedArray(width * height * channels)
  const rows = rowsOf(bytes, header)
  for (let channel = 0; channel < channels; channel++) {
    for (let y = 0; y < height; y++) {
      const row = rows.next().value as Buffer
      for (let x = 0; x < width; x++)
        data[(y * width + x) * channels + channel] = sampleIn(row, x, bits, channel < colours)
    }
  }
  return data
}

function decodeIndexed(bytes: Buffer, header: Header, icc: Buffer | undefined): Promise<Sharp> {
  const { width, height, paletteAt, resources } = header
  const transparent = resources.get(RESOURCE.transparentIndex)
  const clear = transparent && numberAt(bytes, transparent.at, 2)
  const data = new Uint8ClampedArray(width * height * 4)
  for (const [pixel, index] of samplesOf(bytes, header, 1).entries()) {
    for (let channel = 0; channel < 3; channel++)
      data[pixel * 4 + channel] = bytes[paletteAt + channel * 256 + index] ?? 0
    data[pixel * 4 + 3] = index === clear ? 0 : 255
  }
  return openInks({ data, width, height, channels: 4, colours: 3 }, icc)
}

async function decode(bytes: Buffer, maxPixels: number): Promise<Sharp> {
  const header = headerOf(readerOf(bytes))
  const { width, height, bits, mode, colours, hasAlpha, resources } = header
  if (width * height > maxPixels) throw new Error('The image is larger than its header said.')
  const profile = resources.get(RESOURCE.profile)
  const icc = profile && bits !== 32 ? bytes.subarray(profile.at, profile.at + profile.length) : undefined
  if (mode === MODE.indexed) return decodeIndexed(bytes, header, icc)

  const channels = colours + (hasAlpha ? 1 : 0)
  const data = samplesOf(bytes, header, channels)
  for (let at = 0; at < data.length; at += channels) {
    const alpha = hasAlpha ? (data[at + colours] as number) / 255 : 1
    for (let channel = 0; channel < colours; channel++) {
      // The composite is blended with white, where it is transparent.
      const white = mode === MODE.lab && channel > 0 ? 128 : 255
      const value = alpha ? white + ((data[at + channel] as number) - white) / alpha : white
      data[at + channel] = mode === MODE.cmyk ? 255 - value : value
    }
  }
  if (mode !== MODE.lab) return openInks({ data, width, height, channels, colours }, icc)
  const samples = { data: new Uint8Array(data.buffer), width, height, channels: channels as 3 | 4, max: 255 }
  return openPixels(fromLab(samples, false, []))
}

export const psd: Decoder = {
  types: ['image/vnd.adobe.photoshop'],
  kind: 'image',
  convert: 'lossless',
  async probe({ path }) {
    const { width, height, hasAlpha } = readingFile(path, headerOf)
    return { width, height, frames: 1, alpha: hasAlpha, decodeBytes: width * height * 16 + (await stat(path)).size }
  },
  decode: async ({ path }, { maxPixels = Infinity }) => decode(await wholeFile(path), maxPixels),
}
