import type { FileHandle } from 'node:fs/promises'

const CHUNK_BYTES = 1 << 20

/** The bytes from `start` up to, but not including, `stop`. Unlike a handle's own stream, many can share the handle. */
export async function* chunksOf(handle: FileHandle, start: number, stop: number): AsyncGenerator<Buffer> {
  for (let position = start; position < stop; ) {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, stop - position))
    const { bytesRead } = await handle.read({ buffer, position })
    if (bytesRead === 0) return
    position += bytesRead
    yield buffer.subarray(0, bytesRead)
  }
}
