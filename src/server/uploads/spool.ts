import { createHash } from 'node:crypto'
import type { FileHandle } from 'node:fs/promises'
import { statFile } from '../../defog/cache/disk'
import type { Draft } from '../../defog/cache/draft'
import { writeAll } from '../../defog/write-all'
import { AttacheError } from '../../protocol/errors'
import type { Incoming } from './incoming'

const READ_BYTES = 1 << 20
/** A file of unknown length reserves room in the cache this much at a time. */
const STEP_BYTES = 1 << 20

const lost = (): AttacheError =>
  new AttacheError('busy', "The server's cache was cleared during the upload. Send it again.")

/** The start of an upload, or all of it, in a file of the cache. */
export class Spool {
  bytes = 0
  /** Set once the whole upload is here. */
  md5: string | undefined
  #handle: FileHandle | undefined

  constructor(
    readonly draft: Draft,
    private readonly incoming: Incoming,
  ) {}

  /** Takes the upload in, until it ends or passes `limit`. */
  async fill(limit: number): Promise<void> {
    const { body, size } = this.incoming
    const hash = createHash('md5')
    let reserved = 0
    const take = async function* (this: Spool): AsyncGenerator<Uint8Array> {
      while (this.bytes <= limit) {
        const { done, value } = await body.next()
        if (done) {
          this.md5 = hash.digest('hex')
          return
        }
        this.bytes += value.length
        // Room follows the bytes, so that a promise of gigabytes evicts nothing.
        if (this.bytes > reserved) {
          reserved = Math.min(size ?? Infinity, this.bytes + Math.max(STEP_BYTES, this.bytes >> 3))
          this.draft.reserve(reserved, true)
        }
        hash.update(value)
        yield value
      }
    }
    this.#handle = await this.draft.open()
    await writeAll(this.#handle, take.call(this))
    if (reserved !== this.bytes) this.draft.reserve(this.bytes, true)
  }

  /** The whole upload: what is here, then what is still to come. It reads by descriptor, so a wipe does not reach it. */
  async *content(): AsyncGenerator<Uint8Array> {
    for (let position = 0; this.#handle && position < this.bytes; ) {
      const buffer = Buffer.allocUnsafe(Math.min(READ_BYTES, this.bytes - position))
      const { bytesRead } = await this.#handle.read({ buffer, position })
      if (bytesRead === 0) throw lost()
      position += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
    if (this.md5) return
    await this.discard()
    for await (const chunk of this.incoming.body) {
      this.bytes += chunk.length
      yield chunk
    }
  }

  /** What was read from the file by its path counts only if it is still whole. */
  checkWhole(): void {
    if (statFile(this.draft.path)?.size !== this.bytes) throw lost()
  }

  /** Does nothing to a draft that was published. */
  async discard(): Promise<void> {
    const handle = this.#handle
    this.#handle = undefined
    this.draft.discard()
    await handle?.close()
  }
}
