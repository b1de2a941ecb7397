// Reads samples that libvips would show wrongly: floats, signed and 32-bit numbers, further channels, and deep grey with a profile.

import type { Metadata, Sharp } from 'sharp'
import { TAG } from '../../formats/tiff'
import type { Size } from '../../protocol/geometry'
import { readerOf } from '../headers/bytes'
import { type Directory, directoryOfPage } from '../headers/tiff'
import type { TypedFile } from '../picture'
import { openInks } from './bitmap'
import { wholeFile } from './decoder'
import type { Open } from './open'

export interface SampleLayout {
  /** 1 for grey, 3 for RGB and 4 for CMYK. */
  colours: number
  alpha?: 'plain' | 'premultiplied' | undefined
  /** The format of 16-bit samples that were labelled as unsigned. */
  trueFormat?: number | undefined
}

type SampleAt = (pixel: number, channel: number) => number

const COLOURS_BY_PHOTOMETRIC: Record<number, number> = { 1: 1, 2: 3, 5: 4 }
const [UNSIGNED, SIGNED, FLOAT] = [1, 2, 3]
const [NO_ALPHA, PREMULTIPLIED] = [0, 1]

/** For each of libvips's types: its array, and the samples that mean none and all. */
const TYPES = {
  uchar: [Uint8Array, 0, 0xff],
  char: [Int8Array, -0x80, 0x7f],
  ushort: [Uint16Array, 0, 0xffff],
  short: [Int16Array, -0x8000, 0x7fff],
  uint: [Uint32Array, 0, 2 ** 32 - 1],
  int: [Int32Array, -(2 ** 31), 2 ** 31 - 1],
  float: [Float32Array, 0, 1],
} as const

export const isDeepGreyWithProfile = ({ space, icc }: Metadata): boolean => space === 'grey16' && icc !== undefined

/** The layout of a TIFF's page, if libvips would show it wrongly. */
export function misreadLayout({ values }: Directory, header: Metadata): SampleLayout | undefined {
  const colours = COLOURS_BY_PHOTOMETRIC[values(TAG.photometric)[0] ?? -1]
  const [[channels = 1], [bits = 1], [format = UNSIGNED], [kind]] = [
    values(TAG.samplesPerPixel),
    values(TAG.bitsPerSample),
    values(TAG.sampleFormat),
    values(TAG.extraSamples),
  ]
  if (!colours || bits < 8 || channels < colours || header.channels !== channels) return undefined
  const alpha =
    channels === colours || kind === NO_ALPHA ? undefined : kind === PREMULTIPLIED ? 'premultiplied' : 'plain'
  const hasOthers = channels > colours + (alpha ? 1 : 0)
  const isDeepInkWithAlpha = colours === 4 && alpha && bits > 8
  const isMisread =
    format === SIGNED ||
    format === FLOAT ||
    bits > 16 ||
    hasOthers ||
    isDeepInkWithAlpha ||
    isDeepGreyWithProfile(header)
  return isMisread ? { colours, alpha } : undefined
}

function fromHalf(bits: number): number {
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024]
  return bits >> 15 ? 0 : exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14
}

/** Gives a function that reads any sample of the upright picture as a number from 0 to 1. */
async function sampleReader(
  open: () => Promise<Sharp>,
  { alpha, trueFormat }: SampleLayout,
): Promise<Size & { sampleAt: SampleAt }> {
  const { space, depth, autoOrient } = await (await open()).metadata()
  const [Samples, none, all] = TYPES[depth as keyof typeof TYPES]
  async function read(channel?: 1): Promise<SampleAt> {
    const image = (await open()).pipelineColourspace(space).toColourspace(space).raw({ depth })
    const { data, info } = await (channel ? image.extractChannel(channel) : image).toBuffer({ resolveWithObject: true })
    const samples = new Samples(data.buffer as ArrayBuffer, data.byteOffset, data.length / Samples.BYTES_PER_ELEMENT)
    return (pixel, at) => {
      const sample = samples[pixel * info.channels + at] as number
      if (trueFormat === FLOAT) return fromHalf(sample)
      return ((trueFormat === SIGNED ? sample ^ 0x8000 : sample) - none) / (all - none)
    }
  }
  const first = await read()
  // Of such a picture, sharp gives only the grey.
  const second = alpha && space === 'b-w' ? await read(1) : undefined
  const sampleAt = second ? (pixel: number, channel: number): number => (channel ? second : first)(pixel, 0) : first
  return { ...autoOrient, sampleAt }
}

/** The memory for the file, its samples, and two copies of them at eight bits. */
export const plainBytes = ({ width, height, channels, depth }: Metadata): number =>
  width * height * channels * (2 + 2 * (TYPES[depth as keyof typeof TYPES]?.[0].BYTES_PER_ELEMENT ?? 8))

export async function decodePlainTiff(file: TypedFile, open: Open, layout: SampleLayout, icc?: Buffer): Promise<Sharp> {
  const bytes = await wholeFile(file.path)
  const { values, overwrite } = directoryOfPage(readerOf(bytes), file.page) as Directory
  // libvips would divide by the alpha in the wrong range, and would spoil 16-bit grey that is signed or has floats.
  overwrite(TAG.extraSamples, NO_ALPHA)
  const isDeepGrey = layout.colours === 1 && values(TAG.bitsPerSample)[0] === 16
  const trueFormat = isDeepGrey ? values(TAG.sampleFormat)[0] : undefined
  if (isDeepGrey) overwrite(TAG.sampleFormat, UNSIGNED)
  return decodePlainly((options) => open(options, bytes), { ...layout, trueFormat }, icc)
}

/** Reduces the samples to eight bits and to their own channels. sharp then applies the profile, as for any ordinary file. */
export async function decodePlainly(open: Open, layout: SampleLayout, icc?: Buffer): Promise<Sharp> {
  const { colours, alpha } = layout
  const { width, height, sampleAt } = await sampleReader(() => open({ ignoreIcc: true }), layout)
  const channels = colours + (alpha ? 1 : 0)
  const data = new Uint8ClampedArray(width * height * channels)
  for (let pixel = 0; pixel < width * height; pixel++) {
    const divisor = (alpha === 'premultiplied' && sampleAt(pixel, colours)) || 1
    for (let channel = 0; channel < channels; channel++)
      data[pixel * channels + channel] = (255 * sampleAt(pixel, channel)) / (channel < colours ? divisor : 1)
  }
  return openInks({ data, width, height, channels, colours }, icc)
}
