import { Readable } from 'node:stream'
import { StoreError } from '../../defog/errors'
import type { ByteRange, FileVersion } from '../../defog/file-cache'
import { SingleFlight } from '../../defog/single-flight'
import type { Host } from '../../storage/host'
import { Pool } from '../../util/pool'

/** The size of the smallest slice. Every viewer may hold one, however many viewers there are. */
const SMALLEST_BYTES = 128 << 10
const LARGEST_BYTES = 8 << 20
/** The memory that all slices above the smallest size may take together. */
const SHARED_BYTES = 64 << 20
/** The slice size doubles if a slice is read and sent within this time, and halves if that takes twice as long. */
const QUICK_MS = 1000
/** After this time, the unsent rest of a large slice is dropped from memory. It is read again when needed. */
const KEEP_MS = 4000
/** Each host has its own pool of reads, so that one failing store does not delay the others. */
const READS = { size: 64, waiting: 20_000, timeout: 30 }

type SlicedFile = Pick<FileVersion, 'id' | 'path' | 'readFromStore'> &
  Partial<Pick<FileVersion, 'peek' | 'isCacheClosed'>>

const sliceAt = (start: number, size: number, end: number): ByteRange => ({
  start,
  end: Math.min(start + size - 1, end),
})

/**
 * Sends a file from a store in slices. Each slice is read into memory at full speed, so a slow viewer never keeps a
 * connection to the store open. Fast viewers get larger slices, which need fewer requests.
 */
export class SlicedReads {
  readonly #pools = new WeakMap<Host, Pool>()
  /** Viewers who start at the same place, at the same time, share one read. */
  readonly #firstSlices = new SingleFlight<Buffer[]>()
  #sharedBytes = 0

  /** Resolves once the first slice is read, so that a failing store still leads to an error status. */
  async open(host: Host, file: SlicedFile, range: ByteRange, signal: AbortSignal | undefined): Promise<Readable> {
    const pool = this.#pools.get(host) ?? new Pool('views of large files', READS)
    this.#pools.set(host, pool)
    const slice = sliceAt(range.start, SMALLEST_BYTES, range.end)
    const first = await this.#firstSlices.join(
      `${file.id} ${slice.start}-${slice.end}`,
      // A viewer's first slice has priority, since other viewers already have something to play.
      (unwanted) => pool.run(() => readSlice(file, slice), { signal: unwanted, priority: 1 }),
      (chunks) => [...chunks],
      signal,
    )
    return Readable.from(this.#chunks(pool, file, range, first), { objectMode: false }).on('error', () => {})
  }

  async *#chunks(pool: Pool, file: SlicedFile, { start, end }: ByteRange, first: Buffer[]): AsyncGenerator<Buffer> {
    let position = start
    let chunks = first
    let size = SMALLEST_BYTES
    let reserved = 0
    let timer: NodeJS.Timeout | undefined
    const dropSlice = (): void => {
      clearTimeout(timer)
      chunks = []
      this.#sharedBytes -= reserved
      reserved = 0
    }
    try {
      for (let began = performance.now(); ; ) {
        for (let chunk = chunks.shift(); chunk; chunk = chunks.shift()) {
          position += chunk.length
          yield chunk
        }
        dropSlice()
        if (position > end) return

        size = this.#nextSize(size, performance.now() - began)
        reserved = size > SMALLEST_BYTES ? size : 0
        this.#sharedBytes += reserved
        began = performance.now()
        const slice = sliceAt(position, size, end)
        chunks = await pool.run(() => readSlice(file, slice))
        if (reserved) timer = setTimeout(dropSlice, KEEP_MS).unref()
      }
    } finally {
      dropSlice()
    }
  }

  #nextSize(size: number, tookMs: number): number {
    if (tookMs > KEEP_MS) return SMALLEST_BYTES
    const wanted = tookMs < QUICK_MS ? size * 2 : tookMs > 2 * QUICK_MS ? size >> 1 : size
    return Math.max(SMALLEST_BYTES, Math.min(wanted, LARGEST_BYTES, SHARED_BYTES - this.#sharedBytes))
  }
}

async function readSlice(file: SlicedFile, range: ByteRange): Promise<Buffer[]> {
  const chunks: Buffer[] =
    (await fromCache(file, range).catch(() => undefined)) ?? (await (await file.readFromStore(range)).toArray())
  // A service that ignores `Range` would otherwise have its bytes sent at the wrong place.
  const [length, wanted] = [chunks.reduce((sum, chunk) => sum + chunk.length, 0), range.end - range.start + 1]
  if (length !== wanted) throw new StoreError(file.path, 'read', `it sent ${length} bytes for a range of ${wanted}`)
  return chunks
}

/** The file may have been cached since the view began. */
async function fromCache(file: SlicedFile, range: ByteRange): Promise<Buffer[] | undefined> {
  return file.isCacheClosed ? undefined : file.peek?.()?.stream(range).toArray()
}
