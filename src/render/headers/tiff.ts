import { TAG, TiffParser, VALUE_TYPE } from '../../formats/tiff'
import type { ReadAt } from './bytes'

/** The tags of one picture in a TIFF. */
export interface Directory {
  /** The first few values of a tag. Empty if the tag is missing or damaged. */
  values(tag: number): number[]
  /** A tag's value as it is stored, up to this many bytes. */
  bytes(tag: number, most: number): Buffer | undefined
  /** Sets a tag's first few values to one number below 256. This works only if the file is read from memory, with `readerOf`. */
  overwrite(tag: number, value: number): void
  children(): Directory[]
  next(): Directory | undefined
}

const MAX_VALUES = 16
const MAX_ENTRIES = 1024
/** The value types that hold text or unsigned numbers. */
const READABLE_TYPES = new Set([1, 2, 3, 4, 5, 7, 13, 16, 18])

function directoryAt(read: ReadAt, tiff: TiffParser, start: number): Directory | undefined {
  const { countBytes, entryBytes, offsetBytes } = tiff
  const count = start && tiff.number(read(start, countBytes), 0, countBytes)
  if (!count || count > MAX_ENTRIES) return undefined
  const table = read(start + countBytes, count * entryBytes + offsetBytes)
  const entries = tiff.entries(table, start + countBytes)

  function find(wanted: number, most = MAX_VALUES): { type: number; width: number; bytes: Buffer } | undefined {
    const entry = entries.find(({ tag }) => tag === wanted)
    if (!entry?.value || !READABLE_TYPES.has(entry.type)) return undefined
    return { ...entry, bytes: read(entry.value.start, Math.min(entry.length, most * entry.width)) }
  }
  function values(tag: number): number[] {
    const found = find(tag)
    if (found?.type !== VALUE_TYPE.rational) return found ? tiff.numbers(found.bytes, found.width) : []
    const halves = tiff.numbers(found.bytes, 4)
    return halves.flatMap((divisor, index) => (index % 2 ? (halves[index - 1] as number) / (divisor || Infinity) : []))
  }
  return {
    values,
    bytes: (tag, most) => find(tag, most)?.bytes,
    overwrite(tag, value) {
      const found = find(tag)
      if (!found) return
      const one = Buffer.alloc(found.width)
      one[tiff.isLittleEndian ? 0 : found.width - 1] = value
      found.bytes.fill(one)
    },
    children: () => values(TAG.subDirectories).flatMap((at) => directoryAt(read, tiff, Math.floor(at)) ?? []),
    next: () => directoryAt(read, tiff, tiff.number(table, count * entryBytes)),
  }
}

/** The directory of a page of a TIFF or BigTIFF. Pages count from 1. Undefined if the file is damaged or not a TIFF. */
export function directoryOfPage(read: ReadAt, page = 1): Directory | undefined {
  const header = read(0, 16)
  if (!/^(?:II[*+]\0|MM\0[*+])/.test(header.toString('latin1'))) return undefined
  const tiff = new TiffParser(header)
  let directory = directoryAt(read, tiff, tiff.firstOffset)
  for (let at = 1; directory && at < page; at++) directory = directory.next()
  return directory
}
