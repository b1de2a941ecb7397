import { setTimeout as sleep } from 'node:timers/promises'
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

  /** Gives undefined if another job has the turn, or the conversion has failed. A job that was killed soon gets its turn back. */
  static async take(files: VideoFiles, job: string, signal: AbortSignal): Promise<Turn | undefined> {
    const found = await files.record()
    if (found && found.until > Date.now()) {
      if (found.failure || found.job !== job) return undefined
      // A worker may still have this job, and is handed it again if Redis was down. It would renew the record meanwhile.
      await sleep(2.5 * RENEW_MS, undefined, { signal })
    }
    const tries = (found && !found.failure ? found.tries : 0) + 1
    const version = await files.replaceRecord(
      { v: 1, job, tries, until: Date.now() + LEASE_MS },
      found?.version ?? null,
    )
    if (version) return new Turn(files, job, tries, version)
    // The job must not end if that worker has it, nor if our own write arrived and only its reply was lost.
    if ((await files.record())?.job === job) throw new Error('The conversion is running elsewhere.')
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
