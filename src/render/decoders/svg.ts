import type { Sharp } from 'sharp'
import { cutPart } from '../edits/cut'
import { lazily } from '../libraries'
import { openPixels, pixelsOf, stretched } from '../pixels'
import type { Decoder } from './decoder'
import { openWithSharp } from './open'
import { headerOf } from './raster'
import { usesVariable } from './svg/scope'
import { readSvg } from './svg/text'

/** The longest side that a whole drawing can be scaled to. Only the requested part of it is really drawn. */
const MAX_SIDE = 32_000
/** A stretched part is first drawn unstretched, at the larger of its two scales, with at most this many pixels. */
const MAX_STRETCHED_PIXELS = 8_000_000

/** libxml2 refuses a text of 10 MB, such as an embedded photo, so larger files lift its limits. A renderer's limits remain. */
const XML_LIMIT_BYTES = 9_000_000

const loadUnits = lazily('the XML parser', () => import('./svg/units'))
const loadImages = lazily('the XML parser', () => import('./svg/images'))
const loadVariables = lazily('the CSS parser', () => import('./svg/variables'))

/** The file's markup, rewritten where librsvg would draw it differently from a browser. */
async function markupOf(path: string): Promise<string> {
  const text = await readSvg(path)
  const { withCssUnits } = await loadUnits()
  return withCssUnits(usesVariable(text) ? (await loadVariables()).withVariablesResolved(text) : text)
}

/** The SVG is passed in memory, so it has no folder from which it could load other files. */
function open(markup: string): Promise<Sharp> {
  // libvips chooses a loader by the first bytes. Unpacked or decoded text must not reach another format's loader.
  if (!markup.startsWith('<')) throw new Error('The SVG does not start with a tag.')
  const bytes = Buffer.from(markup)
  return openWithSharp(bytes, { unlimited: bytes.length > XML_LIMIT_BYTES })
}

export const svg: Decoder = {
  types: ['image/svg+xml'],
  kind: 'image',
  // `decodeBytes` is 0, because an SVG is drawn at the size of the result, and its header does not show the cost.
  probe: async ({ path }) => ({ ...(await headerOf(await open(await markupOf(path)))), decodeBytes: 0 }),
  decode: async ({ path }) => open(await (await loadImages()).withReadableImages(await markupOf(path))),
  async draw(file, { page, region, size }) {
    const scale = Math.max(size.width / region.width, size.height / region.height)
    const mostPixels = Math.max(MAX_STRETCHED_PIXELS, 4 * size.width * size.height)
    const share = Math.min(
      1,
      MAX_SIDE / (Math.max(page.width, page.height) * scale),
      Math.sqrt(mostPixels / (region.width * region.height)) / scale,
    )
    const shrunk = (side: number): number => Math.max(1, Math.floor(side * share))
    const drawn = { width: shrunk(size.width), height: shrunk(size.height) }
    const image = cutPart(await svg.decode(file, {}), page, { page, region, size: drawn }, true)
    return share === 1 ? image : stretched(await openPixels(await pixelsOf(image)), size)
  },
}
