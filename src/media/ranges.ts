import { open } from 'node:fs/promises'
import type { Readable } from 'node:stream'
import { LRUCache } from 'lru-cache'
import { StoreError } from '../defog/errors'
import type { ByteRange } from '../defog/file-cache'

/** A file that can be read in parts, whether it is on disk or in a store. */
export interface Ranges {
  size: number
  /** Set if the file is on this disk. */
  path?: string
  /** Returns fewer than `length` bytes only at the end of the file. */
  read(start: number, length: number): Promise<Buffer>
}

export const rangesOfBytes = (bytes: Uint8Array): Ranges => ({
  size: bytes.length,
  read: async (start, length) => Buffer.from(bytes.subarray(start, start + length)),
})

export const rangesOnDisk = (path: string, size: number): Ranges => ({
  size,
  path,
  async read(position, length) {
    const buffer = Buffer.allocUnsafe(Math.max(0, Math.min(length, size - position)))
    const handle = await open(path)
    const read = await handle.read({ buffer, position }).finally(() => handle.close())
    return read.buffer.subarray(0, read.bytesRead)
  },
})

/** `stream` reads a range from a store, and returns undefined if the file was deleted. `path` is for error messages. */
export const rangesInStore = (
  path: string,
  size: number,
  stream: (range: ByteRange) => Promise<Readable | undefined>,
): Ranges => ({
  size,
  async read(start, length) {
    const wanted = Math.min(length, size - start)
    if (wanted <= 0) return Buffer.alloc(0)
    const body = await stream({ start, end: start + wanted - 1 })
    if (!body) throw new StoreError(path, 'read', 'it has gone')
    const bytes = Buffer.allocUnsafe(wanted)
    let received = 0
    for await (const chunk of body) {
      bytes.set(chunk.subarray(0, wanted - received), received)
      received += chunk.length
      // A service that ignores `Range` must not be read to its end.
      if (received > wanted) break
    }
    if (received !== wanted) throw new StoreError(path, 'read', `it did not send the ${wanted} bytes of a range`)
    return bytes
  },
})

/** Reads whole blocks and keeps the last few, so that small reads near each other cost one request. */
export function inBlocks(file: Ranges, blockBytes: number, kept: number): Ranges {
  const blocks = new LRUCache<number, Promise<Buffer>>({ max: kept, memoMethod: (at) => file.read(at, blockBytes) })
  return {
    size: file.size,
    async read(start, length) {
      const end = Math.min(start + length, file.size)
      const parts: Buffer[] = []
      for (let at = start - (start % blockBytes); at < end; at += blockBytes) {
        parts.push((await blocks.memo(at)).subarray(Math.max(0, start - at), end - at))
      }
      return parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts)
    },
  }
}
