import { readFileSync } from 'node:fs'
import type { Sharp } from 'sharp'
import { decoderFor } from './decoders'
import type { DecodeOptions, Decoder, PagePart } from './decoders/decoder'
import { openWithSharp } from './decoders/open'
import { cutPart } from './edits/cut'
import type { PictureFile, RawFile, TypedFile } from './picture'
import { openPixels, type Pixels } from './pixels'

/** What a task starts from: an original, its conversion, or a working copy. */
export type PixelSource = PictureFile | RawFile

export function decoderOf({ type }: TypedFile): Decoder {
  const decoder = decoderFor(type)
  if (decoder) return decoder
  throw new TypeError(`There is no decoder for ${type}.`)
}

export function readCopy({ path, width, height }: RawFile): Pixels {
  const data = readFileSync(path)
  return { data, width, height, channels: (data.length / (width * height)) as Pixels['channels'] }
}

export async function openSource(source: PixelSource, options: DecodeOptions = {}): Promise<Sharp> {
  if ('type' in source) return decoderOf(source).decode(source, options)
  return source.isJpeg ? openWithSharp(source.path) : openPixels(readCopy(source))
}

export async function openPart(
  source: PixelSource,
  part: PagePart,
  { animated = false, scaleFirst = false } = {},
): Promise<Sharp> {
  if (!('type' in source)) return cutPart(await openSource(source), source, part, scaleFirst)
  const { draw } = decoderOf(source)
  if (draw) return draw(source, part)
  const { region, size } = part
  const shrinksMuch = region.width >= 4 * size.width && region.height >= 4 * size.height
  const scalesFirst = scaleFirst || (source.type === 'image/jpeg' && shrinksMuch)
  return cutPart(await openSource(source, { animated }), part.page, part, scalesFirst)
}
