// The default way to hide locations: a file is changed only if a search finds coordinates in it.
// So it misses a position in a maker's own format that no detector knows, such as Insta360's trailer or an encrypted track.
import { type Blank, blanked } from './blanks'
import { BLOCK_BYTES, Budget } from './budget'
import { PSD_TYPE, RAW_TYPE } from './file-types'
import { findBlanks } from './formats'
import { blankInPlace } from './in-place'
import type { Read } from './scan'
import { coordinatesIn } from './search/coordinates'
import { hasAny, Search } from './search/search'
import { CameraRaw, OverLimit, Uncertain } from './uncertain'

async function blanksFor(type: string, size: number, read: Read, signal?: AbortSignal): Promise<Blank[]> {
  try {
    if (type !== PSD_TYPE && !RAW_TYPE.test(type)) return await findBlanks(type, size, read, signal)
  } catch (error) {
    if (!(error instanceof CameraRaw)) throw error
  }
  return blankInPlace(type, size, read, signal)
}

/** Reads a small picture in one request, because the search needs all of its bytes. */
async function readerFor(type: string, size: number, read: Read): Promise<Read> {
  if (!type.startsWith('image/') || size === 0 || size > BLOCK_BYTES) return read
  const whole = await read(0, size)
  return async (start, length) => whole.subarray(start, start + length)
}

/** Returns no blanks if no coordinates are found. Throws `Uncertain` if coordinates are found but cannot be blanked. */
export async function findBlanksByDefault(
  type: string,
  size: number,
  readStored: Read,
  signal?: AbortSignal,
): Promise<Blank[]> {
  const read = await readerFor(type, size, readStored)
  const hasCoordinates = (source: Read) => hasAny(coordinatesIn(new Search(source, size, new Budget(signal)), type))
  try {
    if (!(await hasCoordinates(read))) return []
  } catch (error) {
    // The search stopped at a limit. It starts with the usual places for coordinates, and found none there.
    if (error instanceof OverLimit) return []
    throw error
  }
  const blanks = await blanksFor(type, size, read, signal)
  const readBlanked: Read = async (start, length) => blanked(await read(start, length), blanks, start)
  if (await hasCoordinates(readBlanked)) throw new Uncertain('they lie in a part that must stay')
  return blanks
}
