/**
 * Buffers that are used again. V8 answers every 64 MB of new ones with a full collection, which costs more than reading
 * files into them does. One that is never given back is collected like any other.
 */
export class Spares {
  readonly #free: ArrayBufferLike[] = []
  #freeBytes = 0

  constructor(private readonly maxBytes: number) {}

  /** It holds whatever it held before. A spare that is too small is let go, so the spares grow to what is asked for. */
  take(bytes: number): Buffer {
    const spare = this.#free.pop()
    this.#freeBytes -= spare?.byteLength ?? 0
    return spare && spare.byteLength >= bytes ? Buffer.from(spare, 0, bytes) : Buffer.allocUnsafeSlow(bytes)
  }

  /** Once for each `take`, when nothing reads it any more. */
  give({ buffer }: Buffer): void {
    if (this.#freeBytes + buffer.byteLength > this.maxBytes) return
    this.#free.push(buffer)
    this.#freeBytes += buffer.byteLength
  }
}
