import { PartBuffer } from './part-buffer'

export interface PartsPlan {
  /** The length of every part but the last. */
  partBytes: number
  /** The expected size. It is only a hint: the body may have another length. */
  size: number | undefined
  /** True if the whole body is available now, as from a file. False if a client is still sending it. */
  isBodyReady: boolean
  withMd5: boolean
}

/** Cuts a body into parts, each of which can be sent again after a failure. */
export class BodyParts {
  /** How many bytes of the body have gone into parts. */
  size = 0
  readonly #chunks: AsyncIterator<Uint8Array>
  #unread: Uint8Array = new Uint8Array()
  #failure: { error: unknown } | undefined

  constructor(
    body: AsyncIterable<Uint8Array>,
    private readonly plan: PartsPlan,
  ) {
    this.#chunks = body[Symbol.asyncIterator]()
  }

  /** Reads the next part from the body. The caller must discard it. */
  async next(): Promise<PartBuffer> {
    const { size, isBodyReady, withMd5, partBytes: max } = this.plan
    const likely = size !== undefined && size >= this.size ? Math.min(max, size - this.size) : undefined
    const part = new PartBuffer(withMd5, max, likely ?? (this.size > 0 || isBodyReady ? max : undefined))
    try {
      if (isBodyReady) await part.reserve()
      while (part.length < max && (await this.hasMore())) {
        const chunk = this.#unread.subarray(0, max - part.length)
        this.#unread = this.#unread.subarray(chunk.length)
        await part.add(chunk)
      }
    } catch (error) {
      await part.discard()
      throw error
    }
    this.size += part.length
    return part
  }

  /** Waits for the body's next byte or its end. */
  async hasMore(): Promise<boolean> {
    this.throwIfFailed()
    while (this.#unread.length === 0) {
      const { done, value } = await this.#chunks.next()
      if (done) return false
      // A stream with an encoding gives strings.
      this.#unread = typeof value === 'string' ? Buffer.from(value) : value
    }
    return true
  }

  /** Reports that a part could not be sent. Reading then throws the first such error, so the rest of the body is not read. */
  fail(error: unknown): void {
    this.#failure ??= { error }
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error
  }

  async close(): Promise<void> {
    await this.#chunks.return?.()
  }
}
