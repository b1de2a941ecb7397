// Renames a TrueType or OpenType font. Pango chooses a font by its family's name, which many files may share.
import { numberAt } from './bytes'

/** The ids of the names that give a font's family. */
const FAMILY_NAMES = [1, 16, 21]
const MACINTOSH = 1
const NEEDED_TABLES = ['cmap', 'head', 'hhea', 'hmtx', 'maxp', 'name']

/** The file is no usable font. The message says why, as in "is damaged". */
export class BadFont extends Error {}

/** `family` is ASCII. Of a collection, only the first font gets that name. */
export function renamedFont(font: Buffer, family: string): Buffer {
  const kind = font.toString('latin1', 0, 4)
  if (/^wOF[F2]$/.test(kind)) throw new BadFont('is a WOFF, and not a .ttf or an .otf')
  if (!['\0\x01\0\0', 'OTTO', 'true', 'ttcf'].includes(kind)) throw new BadFont('is no TrueType or OpenType font')
  const start = kind === 'ttcf' ? numberAt(font, 12, 4) : 0
  const tables = Array.from({ length: numberAt(font, start + 4, 2) }, (_, index) => {
    const entry = start + 12 + 16 * index
    const at = numberAt(font, entry + 8, 4)
    return { tag: font.toString('latin1', entry, entry + 4), entry, at, end: at + numberAt(font, entry + 12, 4) }
  })
  const table = tables.find(({ tag }) => tag === 'name')
  const isWhole = tables.every(({ entry, end }) => Math.max(entry + 16, end) <= font.length)
  if (!table || !isWhole || !NEEDED_TABLES.every((needed) => tables.some(({ tag }) => tag === needed)))
    throw new BadFont('is damaged or cut short')

  // The new table is the old one with the name at its end, in both encodings. It goes at the end of the file.
  const old = font.subarray(table.at, table.end)
  const names = Buffer.concat([old, Buffer.from(family, 'utf16le').swap16(), Buffer.from(family)])
  const [count, offset] = [numberAt(old, 2, 2), old.length - numberAt(old, 4, 2)]
  if (6 + 12 * count > old.length || offset < 0 || offset + 2 * family.length > 0xffff) throw new BadFont('is damaged')
  for (let record = 6; record < 6 + 12 * count; record += 12) {
    if (!FAMILY_NAMES.includes(numberAt(names, record + 6, 2))) continue
    const isMac = numberAt(names, record, 2) === MACINTOSH
    names.writeUInt16BE(family.length * (isMac ? 1 : 2), record + 8)
    names.writeUInt16BE(offset + (isMac ? 2 * family.length : 0), record + 10)
  }
  if (names.subarray(0, old.length).equals(old)) throw new BadFont('has no family name')
  const renamed = Buffer.concat([font, Buffer.alloc(-font.length & 3), names])
  renamed.writeUInt32BE(renamed.length - names.length, table.entry + 8)
  renamed.writeUInt32BE(names.length, table.entry + 12)
  return renamed
}
