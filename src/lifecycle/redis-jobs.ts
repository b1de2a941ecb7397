import { Queue } from 'bullmq'
import type { Logger } from '../defog/logger'
import { type Job, readJob } from './job'
import type { RedisLink } from './redis-link'
import { type Perform, RedisWorker, type SharedJob } from './redis-workers'

/** The state of a job in Redis. `rest` is the part that the workers have not finished. */
export type SharedState = { outcome: 'done' } | { outcome: 'pending' | 'failing'; rest: Job }

const A_DAY = 86_400
const POLL_MS = 2000
const IDLE_GRACE_MS = 10_000

/**
 * One BullMQ queue, whose jobs any node's worker may take. A BullMQ worker keeps its process alive, so the worker runs only
 * while the queue has jobs, unless `stayOpen` is called.
 */
export class RedisJobs {
  #queue: Queue | undefined
  #worker: RedisWorker | undefined
  #perform: Perform | undefined
  #atOnce: number | undefined
  #poll: NodeJS.Timeout | undefined
  #staysOpen = false

  constructor(
    private readonly name: string,
    private readonly link: RedisLink,
    private readonly logger: Logger,
  ) {}

  /** Adds the job to Redis if it is missing, and gives its state. A finished job is removed from Redis once it is reported here. */
  async offer(id: string, job: SharedJob): Promise<SharedState> {
    const queue = this.#openQueue()
    const known = await queue.getJob(id)
    if (known?.finishedOn) return known.remove().then(() => ({ outcome: 'done' }))
    if (known?.attemptsMade) return { outcome: 'failing', rest: readJob(known.data) }
    const retries = { attempts: 2 ** 31 - 1, backoff: { type: 'custom' }, stackTraceLimit: 1 }
    if (!known) await queue.add(job.kind, job, { jobId: id, ...retries, removeOnComplete: { age: A_DAY } })
    this.#startWorker()
    return { outcome: 'pending', rest: job }
  }

  consume(perform: Perform, atOnce?: number): void {
    this.#atOnce = atOnce
    this.#perform = perform
    this.#poll = setInterval(() => this.#lookForJobs(), POLL_MS).unref()
  }

  /** Keeps the worker running until `close`, even while the queue is empty. Does nothing if this process takes no jobs. */
  stayOpen(): void {
    this.#staysOpen = true
    this.#startWorker()
  }

  async close(graceMs: number): Promise<void> {
    clearInterval(this.#poll)
    this.#perform = undefined
    await this.#worker?.close(graceMs)
  }

  #openQueue(): Queue {
    this.#queue ??= new Queue(this.name, {
      connection: this.link.commands,
      prefix: this.link.queuePrefix,
      skipVersionCheck: true,
      skipMetasUpdate: true,
    }).on('error', this.link.onError)
    return this.#queue
  }

  async #lookForJobs(): Promise<void> {
    try {
      if (this.#worker || !(await this.link.isUp())) return
      // Active jobs count too, because their worker may have been killed.
      if (await this.#openQueue().getJobCountByTypes('wait', 'delayed', 'active')) this.#startWorker()
    } catch (error) {
      this.link.onError(error)
    }
  }

  #startWorker(): void {
    if (this.#worker || !this.#perform) return
    const worker = new RedisWorker(this.name, this.link, this.logger, this.#perform, this.#atOnce)
    this.#worker = worker
    const closeUnlessNeeded = async (): Promise<void> => {
      if (this.#staysOpen || !this.#perform) return
      await worker.close(IDLE_GRACE_MS)
      this.#worker = undefined
      if (this.#staysOpen) this.#startWorker()
    }
    if (!this.#staysOpen) worker.idle().then(closeUnlessNeeded).catch(this.link.onError)
  }
}
