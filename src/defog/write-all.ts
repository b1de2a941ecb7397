import type { FileHandle } from 'node:fs/promises'

const BATCH_BYTES = 1 << 20

async function writeBatch(handle: FileHandle, chunks: Uint8Array[], bytes: number): Promise<void> {
  const { bytesWritten } = await handle.writev(chunks)
  // A short write means a full disk, and writing the rest raises that error.
  if (bytesWritten < bytes) await handle.writeFile(Buffer.concat(chunks).subarray(bytesWritten))
}

/** Writes a stream at the handle's position, reading on while the last batch is on its way to the disk. */
export async function writeAll(handle: FileHandle, body: AsyncIterable<Uint8Array>): Promise<void> {
  let batch: Uint8Array[] = []
  let bytes = 0
  let written: Promise<void> = Promise.resolve()
  const flush = async (): Promise<void> => {
    await written
    written = writeBatch(handle, batch, bytes)
    written.catch(() => {})
    batch = []
    bytes = 0
  }
  try {
    for await (const chunk of body) {
      batch.push(chunk)
      bytes += chunk.length
      if (bytes >= BATCH_BYTES || batch.length >= 512) await flush()
    }
    if (bytes) await flush()
  } finally {
    await written
  }
}
