import type { Sharp } from 'sharp'
import type { Size } from '../../protocol/geometry'
import type { Pixels } from '../pixels'
import type { Matrix } from './matrices'

/** A picture's values as they are stored in its file: three channels, and perhaps alpha. */
export interface Samples extends Size {
  data: Uint8Array | Uint16Array
  channels: 3 | 4
  /** The largest value that a sample can have. */
  max: number
}

/** Converts the three samples that start at index `at`, and writes the colour to `into`. */
export type ReadPixel = (at: number, into: Float32Array) => void

/** `image` must be opened with `ignoreIcc`. */
export async function samplesOf(image: Sharp): Promise<Samples> {
  const isDeep = (await image.metadata()).depth === 'ushort'
  const { data, info } = await image
    .toColourspace(isDeep ? 'rgb16' : 'srgb')
    .raw({ depth: isDeep ? 'ushort' : 'uchar' })
    .toBuffer({ resolveWithObject: true })
  return {
    data: isDeep ? new Uint16Array(data.buffer, data.byteOffset, data.length / 2) : data,
    width: info.width,
    height: info.height,
    channels: info.channels === 4 ? 4 : 3,
    max: isDeep ? 0xffff : 0xff,
  }
}

/** The size of the table from light to sRGB. It is large enough that every dark sRGB value has an entry. */
const LIGHT_STEPS = 16_383

export function transform(matrix: Matrix, pixel: Float32Array): void {
  const a = pixel[0] as number
  const b = pixel[1] as number
  const c = pixel[2] as number
  for (let index = 0; index < 3; index++) {
    const row = matrix[index] as Matrix[0]
    pixel[index] = row[0] * a + row[1] * b + row[2] * c
  }
}

/** From linear light to sRGB, both from 0 to 1. */
export const srgbOf = (light: number): number =>
  light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055

/** Overwrites the samples with 8-bit sRGB. `read` gives values from 0 to 1, either as linear light or already sRGB-encoded. */
export function rewrite(samples: Samples, gives: 'light' | 'encoded', read: ReadPixel): Pixels {
  const { data, width, height, channels, max } = samples
  const encoded = Uint8ClampedArray.from({ length: LIGHT_STEPS + 1 }, (_, step) => {
    const value = step / LIGHT_STEPS
    if (gives === 'encoded') return 255 * value
    return 255 * srgbOf(value)
  })
  // The result can share the samples' memory, because each byte overwrites only samples that were already read.
  const result = Buffer.from(data.buffer, data.byteOffset, data.length)
  const pixel = new Float32Array(3)
  for (let at = 0; at < data.length; at += channels) {
    read(at, pixel)
    for (let channel = 0; channel < 3; channel++) {
      const value = pixel[channel] as number
      result[at + channel] = value >= 1 ? 255 : value > 0 ? (encoded[(value * LIGHT_STEPS + 0.5) | 0] as number) : 0
    }
    if (channels === 4) result[at + 3] = ((data[at + 3] as number) * 255) / max + 0.5
  }
  return { data: result, width, height, channels }
}
