// Corrects what sharp would show wrongly: colours that are tagged without an ICC profile, and rare kinds of TIFF and PNG.
import { statSync } from 'node:fs'
import type { Metadata, Sharp } from 'sharp'
import { COMPRESSION, PHOTOMETRIC, TAG } from '../../formats/tiff'
import type { Size } from '../../protocol/geometry'
import { fromRgb } from '../colour/rgb'
import { samplesOf } from '../colour/samples'
import type { ColourSpace } from '../colour/spaces'
import { fromLab, fromYcbcr } from '../colour/tiff-models'
import { type ReadAt, readerOf, readingFile } from '../headers/bytes'
import { spaceOfHeif, spaceOfPng } from '../headers/colour-tags'
import { type Directory, directoryOfPage } from '../headers/tiff'
import type { Picture, TypedFile } from '../picture'
import { openPixels, stretched } from '../pixels'
import { wholeFile } from './decoder'
import type { Open } from './open'
import { decodePlainly, decodePlainTiff, isDeepGreyWithProfile, misreadLayout, plainBytes } from './plain-samples'
import { decodeRepaired, needsRepair } from './png-repairs'

export interface Correction {
  /** The fields of the picture's metadata that the correction changes. */
  picture: Partial<Picture>
  /** The memory that the correction needs, in addition to sharp's. */
  bytes: number
  decode(open: Open): Promise<Sharp>
}

/** Ratios of x and y resolution that are corrected, such as a fax's 2 or 4. Less is rounding, and more is a mistake. */
const STRETCH = { least: 1.02, most: 5 }

/** A correction holds all samples at once, and up to as much again for the converted file. */
const heldBytes = ({ width, height, hasAlpha, depth }: Metadata): number =>
  width * height * (hasAlpha ? 4 : 3) * (depth === 'uchar' ? 2 : 3)

/** `image` must be opened with `ignoreIcc`. */
export const inSrgb = async (image: Sharp, space: ColourSpace): Promise<Sharp> =>
  openPixels(fromRgb(await samplesOf(image), space))

/** If a TIFF's pixels are not square: the upright size that makes them square, by stretching the coarser direction. */
function squaredSize({ values }: Directory, { width, height, orientation = 1 }: Metadata): Size | undefined {
  const ratio = (values(TAG.xResolution)[0] ?? 0) / (values(TAG.yResolution)[0] ?? 0)
  const stretch = Math.max(ratio, 1 / ratio)
  if (!(stretch >= STRETCH.least && stretch <= STRETCH.most)) return undefined
  const [across, down] = ratio > 1 ? [width, Math.round(height * stretch)] : [Math.round(width * stretch), height]
  return orientation > 4 ? { width: down, height: across } : { width: across, height: down }
}

/** libvips gets Lab wrong (alpha and resizing), and converts YCbCr only if that is subsampled or JPEG-compressed. */
function isMisread({ values }: Directory): boolean {
  const [[photometric], [compression], [channels = 1], [bits]] = [
    values(TAG.photometric),
    values(TAG.compression),
    values(TAG.samplesPerPixel),
    values(TAG.bitsPerSample),
  ]
  if (channels < 3 || (bits !== 8 && bits !== 16)) return false
  if (photometric !== PHOTOMETRIC.ycbcr) return photometric === PHOTOMETRIC.lab || photometric === PHOTOMETRIC.iccLab
  const isJpeg = compression === COMPRESSION.jpeg || compression === COMPRESSION.oldJpeg
  return !isJpeg && values(TAG.subsampling).join() === '1,1'
}

/** Labels a copy of the page as RGB, so that libvips returns the samples unchanged. Then converts the samples to sRGB. */
async function decodeMisread({ path, page = 1 }: TypedFile, open: Open): Promise<Sharp> {
  const bytes = await wholeFile(path)
  const { values, overwrite } = directoryOfPage(readerOf(bytes), page) as Directory
  const [model] = values(TAG.photometric)
  overwrite(TAG.photometric, PHOTOMETRIC.rgb)
  const samples = await samplesOf(await open({ ignoreIcc: true }, bytes))
  return openPixels(
    model === PHOTOMETRIC.ycbcr
      ? fromYcbcr(samples, values(TAG.lumaCoefficients), values(TAG.referenceBlackWhite))
      : fromLab(samples, model === PHOTOMETRIC.lab, values(TAG.whitePoint)),
  )
}

function correctionOfTiff(file: TypedFile, header: Metadata, read: ReadAt): Correction | undefined {
  const directory = directoryOfPage(read, file.page ?? 1)
  if (!directory) return undefined
  const [size, misread] = [squaredSize(directory, header), isMisread(directory)]
  const layout = misreadLayout(directory, header)
  if (!size && !misread && !layout) return undefined
  // libvips reports an alpha channel for every 8-bit Lab file, so the file's own tag is used.
  const alpha = misread
    ? (directory.values(TAG.samplesPerPixel)[0] as number) > 3
    : layout
      ? layout.alpha !== undefined
      : header.hasAlpha
  return {
    picture: { ...size, alpha, convert: 'lossless' },
    bytes:
      (misread ? 1.5 * heldBytes(header) : 0) +
      (layout ? plainBytes(header) : 0) +
      (size ? size.width * size.height * header.channels : 0),
    async decode(open) {
      const image = await (misread
        ? decodeMisread(file, open)
        : layout
          ? decodePlainTiff(file, open, layout, header.icc)
          : open())
      return size ? stretched(image, size) : image
    },
  }
}

function correctionOfPng(file: TypedFile, header: Metadata, read: ReadAt): Correction | undefined {
  const space = spaceOfPng(read)
  const [isDeepGrey, isRepaired] = [
    !space && isDeepGreyWithProfile(header),
    needsRepair(read, statSync(file.path).size),
  ]
  if (!space && !isDeepGrey && !isRepaired) return undefined
  async function inTrueColours(open: Open, bytes?: Buffer): Promise<Sharp> {
    if (space) return inSrgb(await open({ ignoreIcc: true }, bytes), space)
    const layout = { colours: 1, alpha: header.hasAlpha ? 'plain' : undefined } as const
    return isDeepGrey ? decodePlainly((options) => open(options, bytes), layout, header.icc) : open({}, bytes)
  }
  const { width, height } = header
  return {
    picture: { convert: 'lossless', ...(isRepaired && { width, height, alpha: true }) },
    bytes: heldBytes(header) * (isRepaired ? 3 : 1),
    decode: async (open) =>
      isRepaired
        ? decodeRepaired(await wholeFile(file.path), (bytes) => inTrueColours(open, bytes))
        : inTrueColours(open),
  }
}

function correctionOfAvif(_: TypedFile, header: Metadata, read: ReadAt): Correction | undefined {
  const space = spaceOfHeif(read)
  if (!space) return undefined
  const decode = async (open: Open): Promise<Sharp> => inSrgb(await open({ ignoreIcc: true }), space)
  return { picture: { convert: 'photo' }, bytes: heldBytes(header), decode }
}

const BY_TYPE: Record<string, typeof correctionOfTiff> = {
  'image/tiff': correctionOfTiff,
  'image/png': correctionOfPng,
  'image/avif': correctionOfAvif,
}

/** Returns undefined if the file needs no correction. */
export function correctionOf(file: TypedFile, header: Metadata): Correction | undefined {
  const find = BY_TYPE[file.type]
  return find && readingFile(file.path, (read) => find(file, header, read))
}
