import { readFile } from 'node:fs/promises'
import { assetPath, requireAsset } from '../../assets'
import { CINEMA_P3, DISPLAY_P3 } from '../colour/spaces'
import { readerOf, readingFile } from '../headers/bytes'
import { spaceOfPng } from '../headers/colour-tags'
import { jxlHeader } from '../headers/jxl'
import { lazily } from '../libraries'
import { inSrgb } from './corrections'
import { type Decoder, wholeFile } from './decoder'
import { openWithSharp } from './open'

/** The decoder works in floats, on several copies of the picture. */
const BYTES_A_PIXEL = 40

const loadDecoder = lazily('the JPEG XL decoder', async () => {
  const load = requireAsset<() => typeof import('jxl-oxide-wasm')>('jxl.cjs')
  const wasm = new Uint8Array(await readFile(assetPath('jxl.wasm')))
  // Each file gets a new instance, because an instance's memory never shrinks.
  return () => {
    const library = load()
    library.initSync({ module: wasm })
    return new library.JxlImage()
  }
})

/** The first frame, upright, as a PNG that is tagged with the file's colours. */
async function asPng(bytes: Buffer, maxPixels: number): Promise<Buffer> {
  const header = jxlHeader(readerOf(bytes))
  if (header.width * header.height > maxPixels) throw new Error('The image is larger than its header said.')
  const image = (await loadDecoder())()
  image.forceSrgb = false
  image.feedBytes(bytes)
  if (!image.tryInit() || image.numLoadedKeyframes === 0) throw new Error('The JPEG XL is cut short.')
  const png = image.render(0).encodeToPng()
  return Buffer.from(png.buffer, png.byteOffset, png.byteLength)
}

export const jxl: Decoder = {
  types: ['image/jxl'],
  kind: 'image',
  convert: 'photo',
  async probe({ path }) {
    const header = readingFile(path, jxlHeader)
    return { ...header, frames: 1, decodeBytes: header.width * header.height * BYTES_A_PIXEL }
  },
  async decode({ path }, { maxPixels = Infinity }) {
    const png = await asPng(await wholeFile(path), maxPixels)
    const tagged = spaceOfPng(readerOf(png))
    // The decoder tags every P3 picture as cinema P3, but photos use Display P3, which has another white point.
    const space = tagged?.primaries === CINEMA_P3 ? { ...tagged, primaries: DISPLAY_P3 } : tagged
    return space ? inSrgb(await openWithSharp(png, { ignoreIcc: true }), space) : openWithSharp(png)
  },
}
