// libvips refuses a WebP that is cut short, of which a browser shows the start.
import { numberAt } from '../../formats/bytes'

/** A file that lacks more than this has a damaged header. */
const MAX_MISSING_BYTES = 64 << 20

export const isCutShort = (start: Buffer, size: number): boolean => numberAt(start, 4, 4, true) + 8 > size

/** An animation keeps its whole frames. A still picture's data is filled up with zeros, which spoil only the rows that are missing. */
export function completedWebp(bytes: Buffer): Buffer {
  let end = 12
  while (end + 8 <= bytes.length) {
    const [name, length] = [bytes.toString('latin1', end, end + 4), numberAt(bytes, end + 4, 4, true)]
    const next = end + 8 + length + (length % 2)
    const isWhole = next <= bytes.length
    if (isWhole || name === 'VP8 ' || name === 'VP8L') end = next
    if (!isWhole) break
  }
  if (end - bytes.length > MAX_MISSING_BYTES) throw new Error('The WebP is damaged.')
  const completed = Buffer.concat([bytes], end)
  completed.writeUInt32LE(end - 8, 4)
  return completed
}
