import { isDeepStrictEqual } from 'node:util'
import { withRoom } from '../defog/full-disk'
import type { Logger } from '../defog/logger'
import { HEARTBEAT_MS } from '../defog/owners'
import { Queue } from '../defog/queue'
import { within } from '../defog/waiting'
import { AttacheError } from '../protocol/errors'
import type { AfterReply } from '../util/after-reply'
import { currentTrace, inSpan, type TraceContext, withTrace } from '../util/tracing'
import { backoffMs, type Job, logFailure, salvageJob } from './job'
import { DamagedJob, Journal } from './journal'
import { Unfinished } from './progress'

const AT_ONCE = 8
const MAX_JOBS = 100_000
/** A serverless platform is asked to keep the process running for this many attempts of a job. */
const AWAITED_TRIES = 3

interface State {
  tries: number
  failing?: boolean
  /** The trace of the request that made the job. */
  trace?: TraceContext
  timer?: NodeJS.Timeout
  /** Tells the serverless platform that it can stop waiting for this job. */
  release?(): void
  /** Resolves at `release`. */
  awaited?: Promise<void>
}

/** The result of an attempt. `pending` and `failing` mean that a Redis worker has the job, so the runner checks again later. */
export type JobOutcome = 'done' | 'pending' | 'failing'

export interface JobHandler {
  /** Makes one attempt at a job. Calling `keepOnly`, or throwing `Unfinished`, replaces the job with its unfinished part. */
  advance(job: Job, id: string, tries: number, keepOnly: (rest: Job) => Promise<void>): Promise<JobOutcome>
  /** Is called when a job's file is damaged, to find the lost work in some other way. */
  recover?(): Promise<void>
}

function inJobSpan<Result>(job: Job, { tries, trace }: State, work: (job: Job) => Promise<Result>): Promise<Result> {
  // A job may be retried for days, and must not stretch its request's trace that far.
  return withTrace(tries < AWAITED_TRIES ? trace : undefined, () =>
    inSpan('attache.job', { 'attache.job': job.kind, 'attache.try': tries + 1 }, () => work(job)),
  )
}

/** Runs the jobs in the journal, and retries each job until it succeeds. */
export class Runner {
  readonly #journal: Journal
  readonly #queue = new Queue({ concurrency: AT_ONCE })
  readonly #jobs = new Map<string, State>()
  #watch: NodeJS.Timeout | undefined
  #adopting: Promise<void> | undefined
  #closed = false
  #handler: JobHandler = { advance: async () => 'pending' }
  #damaged = 0

  constructor(
    folder: string,
    private readonly logger: Logger,
    private readonly afterReply: AfterReply,
  ) {
    this.#journal = new Journal(folder)
  }

  get counts(): { pending: number; failing: number; damaged: number } {
    const failing = [...this.#jobs.values()].filter((job) => job.failing).length
    return { pending: this.#jobs.size, failing, damaged: this.#damaged }
  }

  /** Starts running jobs, including the jobs of processes that have died or shut down. */
  start(handler: JobHandler): void {
    this.#handler = handler
    this.#watch ??= setInterval(() => this.#heartbeatAndAdopt(), HEARTBEAT_MS).unref()
    this.#heartbeatAndAdopt()
  }

  /** Writes a job to the journal. The job does not start until `run` or `attempt` is called, or this process dies. */
  async record(job: Job): Promise<string> {
    if (this.#jobs.size >= MAX_JOBS) throw new AttacheError('busy', 'Too many jobs are waiting. Try again later.')
    const id = await withRoom(() => this.#journal.add(job, job.kind !== 'abandon'))
    this.#jobs.set(id, { tries: 0, trace: currentTrace() })
    return id
  }

  /** Starts the job in the background. It may go on after the HTTP reply. */
  run(id: string): void {
    const state = this.#jobs.get(id)
    if (state && !state.release && !this.#closed) {
      state.awaited = new Promise<void>((resolve) => (state.release = resolve))
      this.afterReply.add(state.awaited)
    }
    this.#enqueue(id)
  }

  /** Resolves once the jobs that run in the background now are done, or have had their first few attempts. */
  async settled(): Promise<void> {
    await Promise.all([...this.#jobs.values()].map(({ awaited }) => awaited))
  }

  #enqueue(id: string): void {
    const tries = this.#jobs.get(id)?.tries ?? 0
    const advance = (job: Job): Promise<JobOutcome> =>
      this.#handler.advance(job, id, tries, (rest) => this.#keepOnly(id, job, rest))
    const step = (): Promise<unknown> => this.#try(id, advance, (outcome) => outcome).catch(() => {})
    // Retries get a lower priority, so that a job that keeps failing does not delay new jobs.
    if (!this.#closed) void this.#queue.add(step, { priority: -tries })
  }

  /** Does the job now, with `work`. If `work` fails, this throws, and the job is retried later. */
  attempt<Result>(id: string, work: (job: Job) => Promise<Result>): Promise<Result | undefined> {
    return this.#try(id, work, () => 'done')
  }

  async #try<Result>(
    id: string,
    work: (job: Job) => Promise<Result>,
    outcomeOf: (result: Result) => JobOutcome,
  ): Promise<Result | undefined> {
    const state: State = this.#jobs.get(id) ?? { tries: 0 }
    const later = (failing: boolean): void => {
      state.failing = failing
      state.timer = setTimeout(() => this.#enqueue(id), backoffMs(++state.tries)).unref()
      if (state.tries >= AWAITED_TRIES) state.release?.()
    }
    let job: Job | undefined
    try {
      job = await this.#journal.read(id).catch((error: unknown) => this.#recover(id, error))
      const result = job && (await inJobSpan(job, state, work))
      const outcome = job ? outcomeOf(result as Result) : 'done'
      if (outcome === 'done') await this.forget(id)
      else later(outcome === 'failing')
      return result
    } catch (error) {
      const [rest, err] = error instanceof Unfinished ? [error.rest, error.cause] : [job, error]
      if (job && rest) await this.#keepOnly(id, job, rest)
      later(true)
      logFailure(this.logger, id, rest, state.tries, err)
      throw err
    }
  }

  /** Replaces a job with its unfinished part. If that write fails, the whole job stays, and the finished part is repeated. */
  async #keepOnly(id: string, job: Job, rest: Job): Promise<void> {
    if (this.#closed || isDeepStrictEqual(job, rest)) return
    await this.#journal
      .replace(id, rest)
      .catch((err: unknown) => this.logger.warn({ job: id, err }, "could not record a job's progress"))
  }

  /** Makes new jobs from what is left of a damaged job. If this fails, the damaged job stays and is tried again. */
  async #recover(id: string, error: unknown): Promise<undefined> {
    if (!(error instanceof DamagedJob)) throw error
    await this.#handler.recover?.()
    const salvaged = salvageJob(error.text)
    if (salvaged) this.run(await this.record(salvaged))
    const file = await this.#journal.setAside(id)
    this.#damaged++
    const fields = { job: id, file, kind: salvaged?.kind, salvagedPaths: salvaged?.paths.length ?? 0 }
    this.logger.error(fields, "a job's file was damaged or removed; what could be recovered of it is done again")
  }

  async forget(id: string): Promise<void> {
    await this.#journal.remove(id)
    this.#jobs.get(id)?.release?.()
    this.#jobs.delete(id)
  }

  /** Waits up to `graceMs` for running jobs. Unfinished jobs stay in the journal for another process. */
  async close(graceMs: number): Promise<void> {
    clearInterval(this.#watch)
    await this.#adopting
    await within(graceMs, this.#queue.onIdle())
    this.#closed = true
    this.#queue.clear()
    for (const { timer, release } of this.#jobs.values()) {
      clearTimeout(timer)
      release?.()
    }
    await this.#journal.disown(this.#jobs.keys())
  }

  #heartbeatAndAdopt(): void {
    this.#adopting ??= (async () => {
      if (this.#journal.used) await this.#journal.writeHeartbeat()
      for (const id of await this.#journal.adopt()) {
        this.#jobs.set(id, { tries: 0 })
        this.#enqueue(id)
      }
    })()
      .catch((err: unknown) => this.logger.error({ err }, 'cannot read the job journal'))
      .finally(() => {
        this.#adopting = undefined
      })
  }
}
