import { createHash } from 'node:crypto'
import { type FileHandle, open, unlink } from 'node:fs/promises'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import type { ReadOptions } from '../../defog/stores/store'
import { writeAll } from '../../defog/write-all'
import { randomHex } from '../../protocol/paths'
import type { Chunks } from '../../util/chunks'
import { chunksOf } from './chunks'

/** The body of an origin's reply, in a file with no name. It is gone once its maker and its readers have released it. */
export class Fetched {
  #holders = 1

  private constructor(
    private readonly handle: FileHandle,
    readonly size: number,
    readonly hash: string,
  ) {}

  static async save(folder: string, body: Chunks): Promise<Fetched> {
    const path = join(folder, `fetched-${randomHex(8)}`)
    const handle = await open(path, 'wx+', 0o600)
    const digest = createHash('sha256')
    let size = 0
    async function* hashed(): AsyncGenerator<Uint8Array> {
      for await (const chunk of body) {
        digest.update(chunk)
        size += chunk.length
        yield chunk
      }
    }
    try {
      await unlink(path)
      await writeAll(handle, hashed())
      return new Fetched(handle, size, digest.digest('base64url'))
    } catch (error) {
      await handle.close()
      throw error
    }
  }

  read({ range }: ReadOptions = {}): Readable {
    this.#holders++
    const chunks = chunksOf(this.handle, range?.start ?? 0, Math.min(this.size, (range?.end ?? Infinity) + 1))
    return Readable.from(chunks, { objectMode: false })
      .on('error', () => {})
      .on('close', () => this.release())
  }

  release(): void {
    if (--this.#holders === 0) this.handle.close().catch(() => {})
  }
}
