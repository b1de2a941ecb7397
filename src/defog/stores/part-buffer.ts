import { createHash, type Hash, randomBytes } from 'node:crypto'
import { type FileHandle, open, unlink } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ByteBudget, type Release } from './byte-budget'

// All the stores of a process share these budgets.
/** For parts whose bytes are all available. Small parts have their own budget, so they never wait behind large parts. */
const largeParts = new ByteBudget(48 << 20)
const smallParts = new ByteBudget(16 << 20)
/** For parts that a client is still sending. If this budget is used up, a part goes to a temporary file instead. */
const arrivingParts = new ByteBudget(24 << 20)
/** For parts that a client is still sending, when the temp folder is full or read-only. */
const partsWithoutDisk = new ByteBudget(256 << 20)

const SMALL_BYTES = 1 << 20
const FIRST_BUFFER_BYTES = 64 << 10
/** A part that takes longer than this to arrive is moved to a file, to free its memory for faster uploads. */
const SLOW_MS = 2000
const EMPTY = Buffer.alloc(0)

const waitForMemory = (bytes: number): Promise<Release> => (bytes <= SMALL_BYTES ? smallParts : largeParts).take(bytes)

/** Writes a temporary file that is unlinked at once, so that it disappears when it is closed or the process dies. */
async function temporaryFile(content: Buffer): Promise<FileHandle> {
  const path = join(tmpdir(), `defog-part-${randomBytes(12).toString('hex')}`)
  const file = await open(path, 'wx+', 0o600)
  try {
    await unlink(path)
    await file.appendFile(content)
    return file
  } catch (error) {
    await file.close()
    throw error
  }
}

/** Collects the body of one request to a bucket: in memory where a budget allows, and otherwise in a temporary file. */
export class PartBuffer {
  length = 0
  #buffer: Buffer = EMPTY
  #release: Release | undefined
  #file: FileHandle | undefined
  readonly #md5: Hash | undefined
  /** Until when the part may stay in memory. */
  #deadline = performance.now() + SLOW_MS

  /** The part will have at most `maxBytes`, and probably `likelyBytes`. */
  constructor(
    withMd5: boolean,
    private readonly maxBytes: number,
    private readonly likelyBytes = FIRST_BUFFER_BYTES,
  ) {
    this.#md5 = withMd5 ? createHash('md5') : undefined
  }

  /** Reserves memory before the bytes are added. Do not use it for a slow body, because other parts wait for that memory. */
  async reserve(): Promise<void> {
    await this.#moveToMemory(this.likelyBytes, await waitForMemory(this.likelyBytes))
    this.#deadline = Infinity
  }

  async add(chunk: Uint8Array): Promise<void> {
    const needed = this.length + chunk.length
    const wanted = needed <= this.likelyBytes ? this.likelyBytes : needed * 8
    const mayStay = !this.#file && performance.now() < this.#deadline
    const staysInMemory = mayStay && (needed <= this.#buffer.length || (await this.#grow(arrivingParts, wanted)))
    if (staysInMemory) this.#buffer.set(chunk, this.length)
    else await this.#addToFile(chunk).catch((cause: unknown) => this.#addWithoutDisk(chunk, cause))
    this.#md5?.update(chunk)
    this.length = needed
  }

  /** Gives the bytes as a request's body. Call it only once. The bytes count against a memory budget until `discard` is called. */
  async content(): Promise<{ Body: Buffer; ContentMD5: string | undefined }> {
    if (this.#file) await this.#moveToMemory(this.length, await waitForMemory(this.length))
    return { Body: this.#buffer.subarray(0, this.length), ContentMD5: this.#md5?.digest('base64') }
  }

  async discard(): Promise<void> {
    const file = this.#file
    this.#file = undefined
    this.#dropBuffer()
    await file?.close().catch(() => {})
  }

  async #grow(budget: ByteBudget, wanted: number): Promise<boolean> {
    const bytes = Math.min(this.maxBytes, wanted)
    const release = budget.tryTake(bytes)
    if (release) await this.#moveToMemory(bytes, release)
    return release !== undefined
  }

  async #moveToMemory(bytes: number, release: Release): Promise<void> {
    try {
      const buffer = Buffer.allocUnsafe(bytes)
      const copied = this.#file
        ? (await this.#file.read(buffer, 0, this.length, 0)).bytesRead
        : this.#buffer.copy(buffer, 0, 0, this.length)
      if (copied !== this.length) throw new Error('a temporary file was cut short')
      await this.discard()
      this.#buffer = buffer
      this.#release = release
    } catch (error) {
      release()
      throw error
    }
  }

  async #addToFile(chunk: Uint8Array): Promise<void> {
    this.#file ??= await temporaryFile(this.#buffer.subarray(0, this.length))
    this.#dropBuffer()
    await this.#file.appendFile(chunk)
  }

  async #addWithoutDisk(chunk: Uint8Array, cause: unknown): Promise<void> {
    this.#deadline = Infinity
    if (!(await this.#grow(partsWithoutDisk, (this.length + chunk.length) * 2))) {
      throw new Error('too many uploads are in memory, and the temp folder cannot be written', { cause })
    }
    this.#buffer.set(chunk, this.length)
  }

  #dropBuffer(): void {
    this.#buffer = EMPTY
    this.#release?.()
    this.#release = undefined
  }
}
