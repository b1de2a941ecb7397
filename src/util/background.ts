import type { Logger } from '../defog/logger'
import type { AfterReply } from './after-reply'

/** Tracks running work, so that the server's `close` can wait for it. */
export class Background {
  readonly #working = new Set<Promise<unknown>>()

  constructor(
    private readonly logger: Logger,
    readonly afterReply: AfterReply,
  ) {}

  track<T>(work: Promise<T>): Promise<T> {
    const done = (): boolean => this.#working.delete(work)
    this.#working.add(work)
    work.then(done, done)
    return work
  }

  /** Runs work that may continue after the reply. A failure is only logged, as "could not <what>". */
  run(what: string, work: () => Promise<unknown>, options?: { mayDelayReply: boolean }): void {
    const done = work().catch((err: unknown) => this.logger.warn({ err }, `could not ${what}`))
    this.afterReply.add(this.track(done), options)
  }

  async idle(): Promise<void> {
    while (this.#working.size) await Promise.allSettled(this.#working)
  }
}
