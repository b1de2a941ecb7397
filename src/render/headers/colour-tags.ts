// Finds the colour space that a PNG, an AVIF or a HEIC names without an ICC profile.
// Colours that only the video stream inside an AVIF or HEIC names are not read.
import { numberAt } from '../../formats/bytes'
import { type ColourSpace, spaceOfCodes, spaceOfGamma } from '../colour/spaces'
import { startOfBox } from './boxes'
import type { ReadAt } from './bytes'
import { itemsOf } from './heif'

const MAX_CHUNKS = 256
/** PNG stores a fraction as an integer: the fraction times this number. */
const PNG_UNIT = 100_000

/** The first 32 bytes of each chunk that comes before the pixels, by chunk name. */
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

/** Returns undefined if the PNG is in sRGB, or if an ICC profile describes its colours. */
export function spaceOfPng(read: ReadAt): ColourSpace | undefined {
  const chunks = chunksOf(read)
  const [codes, gamma, points] = ['cICP', 'gAMA', 'cHRM'].map((name) => chunks.get(name))
  if (codes?.length === 4) {
    const space = spaceOfCodes(numberAt(codes, 0, 1), numberAt(codes, 1, 1), codes[3] === 0)
    // Prefer an ICC profile, which is quicker to apply than the cICP codes, except for HDR, which no profile can describe.
    return chunks.has('iCCP') && space?.curve !== 'pq' && space?.curve !== 'hlg' ? undefined : space
  }
  if (!gamma || chunks.has('iCCP') || chunks.has('sRGB')) return undefined
  // The white point comes first in the chunk, and last in `Primaries`.
  const primaries = points && [8, 12, 16, 20, 24, 28, 0, 4].map((at) => numberAt(points, at, 4) / PNG_UNIT)
  return spaceOfGamma(PNG_UNIT / numberAt(gamma, 0, 4), primaries)
}

/** The colour space of the main image, not of a thumbnail or gain map. Undefined for sRGB, or if there is an ICC profile. */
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
  // Pass `false` for narrow range, because the decoder expands the range when it converts to RGB.
  return spaceOfCodes(numberAt(codes, 4, 2), numberAt(codes, 6, 2), false)
}
