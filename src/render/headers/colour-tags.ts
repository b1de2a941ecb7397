// Finds the colour space that a PNG, an AVIF or a HEIC names without an ICC profile.
import { type ColourSpace, spaceOfCodes, spaceOfGamma } from '../colour/spaces'
import { numberAt, startOfBox } from './boxes'
import type { ReadAt } from './bytes'
import { itemsOf } from './heif'

const MAX_CHUNKS = 256
/** PNG stores fractions in these parts. */
const PNG_UNIT = 100_000

/** The start of each chunk that comes before the pixels, by its name. */
function chunksOf(read: ReadAt): Map<string, Buffer> {
  const chunks = new Map<string, Buffer>()
  for (let at = 8, count = 0; count < MAX_CHUNKS; count++) {
    const start = read(at, 40)
    const [length, name] = [numberAt(start, 0, 4), start.toString('latin1', 4, 8)]
    if (start.length < 8 || name === 'IDAT') break
    if (!chunks.has(name)) chunks.set(name, start.subarray(8, 8 + length))
    at += length + 12
  }
  return chunks
}

/** Gives undefined for sRGB, and where a profile tells the colours. */
export function spaceOfPng(read: ReadAt): ColourSpace | undefined {
  const chunks = chunksOf(read)
  const [codes, gamma, points] = ['cICP', 'gAMA', 'cHRM'].map((name) => chunks.get(name))
  if (codes?.length === 4) {
    const space = spaceOfCodes(numberAt(codes, 0, 1), numberAt(codes, 1, 1), codes[3] === 0)
    // A profile beside the codes says the same, and is quicker to apply. But no profile can describe HDR.
    return chunks.has('iCCP') && space?.curve !== 'pq' && space?.curve !== 'hlg' ? undefined : space
  }
  if (!gamma || chunks.has('iCCP') || chunks.has('sRGB')) return undefined
  // The white point comes first in the chunk, and last in `Primaries`.
  const primaries = points && [8, 12, 16, 20, 24, 28, 0, 4].map((at) => numberAt(points, at, 4) / PNG_UNIT)
  return spaceOfGamma(PNG_UNIT / numberAt(gamma, 0, 4), primaries)
}

/** Of the primary image: a thumbnail or a gain map has colours of its own. Undefined as for `spaceOfPng`. */
export function spaceOfHeif(read: ReadAt): ColourSpace | undefined {
  const { primary, firstTile, propertiesOf } = itemsOf(read)
  const coloursOf = (item: number): Buffer[] =>
    propertiesOf(item)
      .filter(({ type }) => type === 'colr')
      .map((box) => startOfBox(read, box, 8))

  const own = coloursOf(primary)
  const colours = own.length ? own : coloursOf(firstTile ?? primary)
  const [codes] = colours
  if (!codes || colours.some((bytes) => bytes.toString('latin1', 0, 4) !== 'nclx')) return undefined
  // The decoder has already widened a narrow range, on its way to RGB.
  return spaceOfCodes(numberAt(codes, 4, 2), numberAt(codes, 6, 2), false)
}
