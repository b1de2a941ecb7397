import type { ConversionRecord, VideoFiles } from '../../../storage/video-files'

const RENEW_MS = 2000
/** A conversion whose record was not renewed for this long may be taken over by another job. */
const LEASE_MS = 30_000

/** One job's sole right to convert a file, which it holds by renewing a record in the store. */
export class Turn {
  readonly #lost = new AbortController()
  #timer: NodeJS.Timeout | undefined
  #renewing: Promise<void> | undefined

  private constructor(
    private readonly files: VideoFiles,
    private readonly job: string,
    /** How often the conversion has begun, this time included. */
    readonly tries: number,
    private version: string,
  ) {}

  /** Gives undefined if another job has the turn, or the conversion has failed. A job that was killed gets its turn back at once. */
  static async take(files: VideoFiles, job: string): Promise<Turn | undefined> {
    const found = await files.record()
    if (found && found.until > Date.now() && (found.failure || found.job !== job)) return undefined
    const tries = (found && !found.failure ? found.tries : 0) + 1
    const version = await files.replaceRecord(
      { v: 1, job, tries, until: Date.now() + LEASE_MS },
      found?.version ?? null,
    )
    if (version) return new Turn(files, job, tries, version)
    // If our own write arrived and only its reply was lost, the job must not end.
    if ((await files.record())?.job === job) throw new Error("The conversion's record changed while it was written.")
    return undefined
  }

  /** Aborts when the record is gone or taken over, as it is when the original is deleted. */
  get lost(): AbortSignal {
    return this.#lost.signal
  }

  keep(progress: () => Promise<number | undefined>): void {
    const renew = async (): Promise<void> => this.#write({ until: Date.now() + LEASE_MS, progress: await progress() })
    this.#timer = setInterval(() => {
      // While the store is down, the work goes on.
      this.#renewing ??= renew()
        .catch(() => {})
        .finally(() => (this.#renewing = undefined))
    }, RENEW_MS).unref()
  }

  /** Ends the turn. With `last`, the record stays, with these changes. */
  async end(last?: Partial<ConversionRecord>): Promise<void> {
    clearInterval(this.#timer)
    await this.#renewing
    if (!last) await this.files.removeRecord()
    else if (!this.lost.aborted) await this.#write(last)
  }

  async #write(changes: Partial<ConversionRecord>): Promise<void> {
    const record = { v: 1, job: this.job, tries: this.tries, until: 0, ...changes } as const
    let version = await this.files.replaceRecord(record, this.version)
    if (!version) {
      // An earlier write of ours may have arrived without its reply.
      const found = await this.files.record()
      if (found?.job === this.job && found.tries === this.tries)
        version = await this.files.replaceRecord(record, found.version)
    }
    if (version) this.version = version
    else this.#lost.abort()
  }
}
