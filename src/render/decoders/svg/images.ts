// sharp's librsvg reads only PNG and JPEG inside a drawing, so the other formats that browsers show there become PNG.
import { unescape as percentDecoded } from 'node:querystring'
import { failureOf } from '../../failures'
import { openWithSharp } from '../open'
import { localName, type Replacement, readElements, replaced } from './markup'

/** The limit for all the pictures that are converted in one SVG, together. */
const MAX_PIXELS = 50_000_000

const DATA_URL = /^\s*data:[^,]{0,200};base64,/i
/** The signatures of WebP, GIF and AVIF. As in a browser, the URL's own type is ignored. No other format is passed to libvips. */
const CONVERTED = /^(?:RIFF.{4}WEBP|GIF8[79]a|\0\0..ftyp(?:avi[fs]|mif1))/s

/** Decodes a `data:` URL whose picture must be converted. `fetch` reads such URLs too, but measured 15 times slower. */
function bytesToConvert(url: string): Buffer | undefined {
  const start = DATA_URL.exec(url)?.[0].length
  if (!start) return undefined
  const decode = (end?: number): Buffer => Buffer.from(percentDecoded(url.slice(start, end)), 'base64')
  if (!CONVERTED.test(decode(start + 256).toString('latin1'))) return undefined
  const bytes = decode()
  // libvips does not recognize the brand of an animated AVIF.
  if (bytes.toString('latin1', 4, 12) === 'ftypavis') bytes.write('avif', 8)
  return bytes
}

/** A browser leaves out a damaged picture, and draws the rest. */
function leaveOutIfDamaged(error: unknown): undefined {
  if (failureOf(error).of !== 'file') throw error
}

export async function withReadableImages(svg: string): Promise<string> {
  if (!svg.includes('base64,')) return svg
  const images: Replacement[] = []
  readElements(svg, ({ name, attributes }) => {
    if (name !== 'image' && name !== 'feImage') return
    for (const [key, href] of attributes) if (localName(key) === 'href') images.push({ ...href, text: href.value })
  })
  const converted = new Map<string, string>()
  let pixels = 0
  for (const url of new Set(images.map(({ text }) => text))) {
    const bytes = bytesToConvert(url)
    const image = bytes && (await openWithSharp(bytes))
    const header = await image?.metadata().catch(leaveOutIfDamaged)
    if (!image || !header) continue
    pixels += header.width * header.height
    if (pixels > MAX_PIXELS) throw new Error(`The pictures inside the SVG have more than ${MAX_PIXELS} pixels.`)
    const png = await image.png({ compressionLevel: 1 }).toBuffer().catch(leaveOutIfDamaged)
    if (png) converted.set(url, `data:image/png;base64,${png.toString('base64')}`)
  }
  const changed = images.filter(({ text }) => converted.has(text))
  return replaced(
    svg,
    changed.map((image) => ({ ...image, text: converted.get(image.text) as string })),
  )
}
