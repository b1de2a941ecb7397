import { setTimeout as sleep } from 'node:timers/promises'
import { type Job as QueuedJob, Worker } from 'bullmq'
import type { Logger } from '../defog/logger'
import { within } from '../defog/waiting'
import { backoffMs, type Job, logFailure, readJob } from './job'
import { Unfinished } from './progress'
import type { RedisClient } from './redis-clients'
import type { RedisLink } from './redis-link'

/** A job in Redis. `place` identifies the store and prefix, so a worker whose host has another store does not do the job. */
export type SharedJob = Job & { place: string }
export type Perform = (job: SharedJob) => Promise<void>

const AT_ONCE = 8
const CONNECT_MS = 3000
const IDLE_MS = 500
/** After this long, any pause between two jobs counts as idle. Otherwise other nodes' jobs could keep a script from exiting. */
const BUSY_MS = 5000

const waitAtMost = (ms: number, work: Promise<unknown>): Promise<unknown> => within(ms, work).catch(() => {})

/** Takes jobs from one queue, and keeps the process alive, until `close` is called. */
export class RedisWorker {
  readonly #connection: RedisClient
  readonly #worker: Worker
  #running = 0
  #lastBusy = 0
  #closed = false

  constructor(
    name: string,
    private readonly link: RedisLink,
    logger: Logger,
    perform: Perform,
    atOnce = AT_ONCE,
  ) {
    const take = async (queued: QueuedJob): Promise<void> => {
      this.#running++
      try {
        await perform(readJob(queued.data) as SharedJob)
      } catch (error) {
        if (!(error instanceof Unfinished)) throw error
        // Save the unfinished part for the next attempt. The node that owns the job reads it too, to learn which paths are done.
        await queued.updateData({ ...queued.data, ...error.rest })
        throw error.cause
      } finally {
        this.#running--
        this.#lastBusy = performance.now()
      }
    }
    this.#connection = link.connectWorker(() => !this.#closed)
    this.#worker = new Worker(name, take, {
      connection: this.#connection,
      prefix: link.queuePrefix,
      concurrency: atOnce,
      skipVersionCheck: true,
      // The job of a killed worker goes to another within a few seconds, however often that happens.
      lockDuration: 10_000,
      stalledInterval: 3000,
      maxStalledCount: 2 ** 31 - 1,
      runRetryDelay: 1000,
      settings: { backoffStrategy: (failures) => Math.round(backoffMs(failures)) },
    })
    this.#worker.on('error', (error) => this.#closed || link.onError(error))
    this.#worker.on('failed', (job, err) => logFailure(logger, job?.id, job?.data, job?.attemptsMade ?? 1, err))
  }

  /** Resolves once the worker has no more jobs, or is closed. */
  async idle(): Promise<void> {
    await waitAtMost(CONNECT_MS, this.#worker.waitUntilReady())
    const started = performance.now()
    const isIdle = (now: number): boolean =>
      this.#running === 0 && (now - Math.max(started, this.#lastBusy) > IDLE_MS || now - started > BUSY_MS)
    while (!this.#closed && !isIdle(performance.now())) await sleep(50)
  }

  /** A job that is not done within `graceMs` stays in Redis, for another worker. */
  async close(graceMs: number): Promise<void> {
    this.#closed = true
    // Limit the waits, because a normal close never ends while Redis is down or a store hangs.
    if (await this.link.isUp()) await waitAtMost(graceMs, this.#worker.pause())
    await waitAtMost(1000, this.#worker.close(true))
    this.#connection.disconnect()
  }
}
