import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from '../defog/logger'
import { HEARTBEAT_MS } from '../defog/owners'
import { Queue } from '../defog/queue'
import { AttacheError } from '../protocol/errors'
import { backoffMs, type Job } from './job'
import { Journal } from './journal'

const AT_ONCE = 8
const MAX_JOBS = 100_000
const FAILURES_BEFORE_ALARM = 5

export type Perform = (job: Job, id: string) => Promise<unknown>

/** Runs journalled jobs until each has succeeded once. */
export class Runner {
  readonly #journal: Journal
  readonly #queue = new Queue({ concurrency: AT_ONCE })
  readonly #jobs = new Map<string, { failures: number; timer?: NodeJS.Timeout }>()
  #watch: NodeJS.Timeout | undefined
  #looking: Promise<void> | undefined
  #closed = false

  constructor(
    folder: string,
    private readonly perform: Perform,
    private readonly logger: Logger,
  ) {
    this.#journal = new Journal(folder)
  }

  get counts(): { pending: number; failing: number } {
    return { pending: this.#jobs.size, failing: [...this.#jobs.values()].filter((job) => job.failures).length }
  }

  /** Takes up the jobs that other processes leave, now and from now on. */
  start(): void {
    this.#watch ??= setInterval(() => this.#look(), HEARTBEAT_MS).unref()
    this.#look()
  }

  /** Writes a job down. It then waits for `run`, `attempt` or `cancel`, or for this process to die. */
  async record(job: Job): Promise<string> {
    if (this.#jobs.size >= MAX_JOBS) throw new AttacheError('busy', 'Too many jobs are waiting. Try again later.')
    const id = await this.#journal.add(job, job.kind !== 'abandon')
    this.#jobs.set(id, { failures: 0 })
    return id
  }

  run(id: string): void {
    // A job that keeps failing must not hold up new ones.
    const priority = -(this.#jobs.get(id)?.failures ?? 0)
    if (!this.#closed) void this.#queue.add(() => this.attempt(id).catch(() => {}), { priority })
  }

  /** Tries the job now. If that fails, it throws, and the job is tried again later. */
  async attempt<Result>(
    id: string,
    perform = this.perform as (job: Job, id: string) => Promise<Result>,
  ): Promise<Result | undefined> {
    let job: Job | undefined
    try {
      job = await this.#journal.read(id)
      const result = job && (await perform(job, id))
      await this.cancel(id)
      return result
    } catch (err) {
      const state = this.#jobs.get(id) ?? { failures: 0 }
      const failures = ++state.failures
      // Each doubling is logged, so that a long outage does not flood the log.
      if ((failures & (failures - 1)) === 0) {
        const fields = { job: id, kind: job?.kind, host: job?.host, failures, err }
        this.logger[failures > FAILURES_BEFORE_ALARM ? 'error' : 'warn'](
          fields,
          'a job failed, and is kept for another try',
        )
      }
      state.timer = setTimeout(() => this.run(id), backoffMs(failures)).unref()
      throw err
    }
  }

  async cancel(id: string): Promise<void> {
    await this.#journal.remove(id)
    this.#jobs.delete(id)
  }

  /** Finishes what it can within `graceMs`. The rest stays in the journal. */
  async close(graceMs: number): Promise<void> {
    clearInterval(this.#watch)
    await this.#looking
    const patience = new AbortController()
    await Promise.race([this.#queue.onIdle(), sleep(graceMs, undefined, patience).catch(() => {})])
    patience.abort()
    this.#closed = true
    this.#queue.clear()
    for (const { timer } of this.#jobs.values()) clearTimeout(timer)
    await this.#journal.leave(this.#jobs.keys())
  }

  #look(): void {
    this.#looking ??= (async () => {
      if (this.#journal.used) await this.#journal.beat()
      for (const id of await this.#journal.adopt()) {
        this.#jobs.set(id, { failures: 0 })
        this.run(id)
      }
    })()
      .catch((err: unknown) => this.logger.error({ err }, 'cannot read the job journal'))
      .finally(() => {
        this.#looking = undefined
      })
  }
}
