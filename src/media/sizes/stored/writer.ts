import { Queue } from '../../../defog/queue'
import type { LateWrites } from '../../../lifecycle/late-writes'
import type { Host } from '../../../storage/host'
import type { Background } from '../../../util/background'
import { eachAtOnce } from '../../../util/each-at-once'

export interface SizeWrite {
  name: string
  object: Buffer
  /** Whether to overwrite a stored size that has the same name. */
  replaces: boolean
  /** It was made some time after its request. No reply waits for it, and its original may have gone since. */
  isLate?: true
}

const MAX_FOR_ONE_ORIGINAL = 200
const ORIGINALS_AT_ONCE = 8
const MAX_WAITING_BYTES = 64 << 20
const MAX_WAITING_BATCHES = 1000
const FAILURES_BEFORE_PAUSE = 3
const PAUSE_MS = 60_000

/** Writes sizes to the store after the reply. The sizes of one original go in batches, with one open write per batch. */
export class SizeWriter {
  readonly #queue = new Queue({ concurrency: ORIGINALS_AT_ONCE })
  /** The latest batch of each original. `writes` becomes undefined when the batch starts. */
  readonly #batches = new Map<string, { writes?: Map<string, SizeWrite>; done: Promise<void> }>()
  readonly #failures = new Map<Host, { inARow: number; lastAt: number }>()
  #waitingBytes = 0

  constructor(private readonly needs: { lateWrites: LateWrites; background: Background }) {}

  /** Skips the write if the queue is full or the store keeps failing. The next node that makes the size tries again. */
  add(host: Host, path: string, write: SizeWrite): void {
    const isFull =
      this.#waitingBytes + write.object.length > MAX_WAITING_BYTES || this.#batches.size >= MAX_WAITING_BATCHES
    if (isFull || this.#isPaused(host)) return
    const key = `${host.name} ${path}`
    const last = this.#batches.get(key)
    const writes = last?.writes ?? new Map<string, SizeWrite>()
    const earlier = writes.get(write.name)
    if (!earlier || write.replaces) {
      writes.set(write.name, write)
      this.#waitingBytes += write.object.length - (earlier?.object.length ?? 0)
    }
    const options = { mayDelayReply: !write.isLate }
    if (last?.writes) {
      this.needs.background.afterReply.add(last.done, options)
      return
    }

    const begin = (): Promise<void> => {
      batch.writes = undefined
      return this.#tryToWrite(host, path, [...writes.values()])
    }
    const work = Promise.resolve(last?.done)
      .then(() => this.#queue.add(begin))
      .finally(() => {
        for (const { object } of writes.values()) this.#waitingBytes -= object.length
        if (this.#batches.get(key) === batch) this.#batches.delete(key)
      })
    const batch = { writes: writes as typeof writes | undefined, done: work.catch(() => {}) }
    this.#batches.set(key, batch)
    this.needs.background.run('keep a size in the store', () => work, options)
  }

  #isPaused(host: Host): boolean {
    const { inARow = 0, lastAt = 0 } = this.#failures.get(host) ?? {}
    return inARow >= FAILURES_BEFORE_PAUSE && performance.now() - lastAt < PAUSE_MS
  }

  async #tryToWrite(host: Host, path: string, writes: SizeWrite[]): Promise<void> {
    if (this.#isPaused(host)) return
    try {
      await this.#write(host, path, writes)
      this.#failures.delete(host)
    } catch (error) {
      this.#failures.set(host, { inARow: (this.#failures.get(host)?.inARow ?? 0) + 1, lastAt: performance.now() })
      throw error
    }
  }

  async #write(host: Host, path: string, writes: SizeWrite[]): Promise<void> {
    const { sizes, cache } = host
    let names = await sizes.names(path)
    const there = new Set(names)
    const added = writes.filter(({ name }) => !there.has(name)).slice(0, Math.max(0, MAX_FOR_ONE_ORIGINAL - there.size))
    const chosen = [...writes.filter(({ name, replaces }) => replaces && there.has(name)), ...added]
    if (chosen.length) {
      await this.needs.lateWrites.guard(host, path, 'sizes', ({ onRetried }) =>
        eachAtOnce(chosen, ({ name, object }) => sizes.write(path, name, object, onRetried)),
      )
      // An upload that `onUpload` viewed and then refused is removed with no delete marker. Its sizes must go too.
      const isKnown = !chosen.some(({ isLate }) => isLate) && cache.peekLastKnown(path, () => true)
      if (!isKnown && !(await cache.isStored(path))) return sizes.removeAll([path])
      // Other nodes may have added sizes at the same time, so count again.
      if (there.size + added.length > MAX_FOR_ONE_ORIGINAL / 2) names = await sizes.names(path)
    }
    await sizes.remove(path, names.slice(MAX_FOR_ONE_ORIGINAL))
  }
}
