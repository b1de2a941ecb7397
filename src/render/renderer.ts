import type { Logger } from '../defog/logger'
import { AttacheError, shuttingDown } from '../protocol/errors'
import { Places } from '../util/places'
import type { PoolSettings } from '../util/pool'
import type { Counters } from '../util/stats'
import { inStep } from '../util/tracing'
import { costOf } from './cost'
import { tooCostly } from './failures'
import { ProcessPool } from './process/pool'
import { type KillCause, Run } from './run'
import {
  BASE_BYTES,
  bytesOf,
  type Capacity,
  costlyBytes,
  LIGHT_BYTES,
  queueOf,
  Schedule,
  type ScheduledTask,
} from './schedule'
import type { ResultOf, Task } from './tasks'

export interface RendererSettings {
  resizePool: PoolSettings
  limits: { resizeTimeout: number; renderMemory: number }
  logger: Logger
}

export interface RunOptions {
  /** Names the file that the task is for. The renderers are shared evenly between files. */
  original: string
  /** Aborts when nobody waits for the result any more. */
  signal?: AbortSignal
  /** An upload is waiting for the task, so the task goes ahead of sizes. */
  urgent?: boolean
}

interface Waiter extends ScheduledTask {
  start(run: Run): void
  fail(reason: unknown): void
}

const COUNTERS = {
  time: 'renderersKilledForTime',
  memory: 'renderersKilledForMemory',
  abandoned: 'renderersKilledAbandoned',
  crash: 'renderersCrashed',
} as const satisfies Record<KillCause, keyof Counters>

/** Uploads have their own limit on waiting tasks, so that a flood of requests for sizes cannot get them refused. */
const MAX_URGENT_WAITING = 4096
/** Stops a run because other tasks left it too little memory. The task is tried once more, with the most memory allowed. */
const SHORT_OF_MEMORY = new AttacheError('busy', 'The renderers are short of memory. Try again shortly.')

const tooManyWaiting = (): AttacheError => new AttacheError('busy', 'Too many resizes are waiting. Try again shortly.')

/** Runs everything that touches pixels, in renderer processes, within one limit on their memory. */
export class Renderer {
  /** Places in the queue. A view takes one before it downloads its original, so a flood is refused before it fills the disk. */
  readonly places: Places
  readonly #capacity: Capacity
  readonly #processes: ProcessPool
  readonly #running = new Set<Run>()
  readonly #schedule: Schedule<Waiter>
  #urgentWaiting = 0
  #closing = false

  constructor(
    private readonly settings: RendererSettings,
    private readonly counters: Counters,
  ) {
    const { resizePool, limits, logger } = settings
    this.#capacity = { size: resizePool.size, bytes: limits.renderMemory }
    this.#schedule = new Schedule(this.#capacity)
    this.places = new Places(resizePool.size + resizePool.waiting, tooManyWaiting)
    // A renderer kills itself only above the host's limit. The host then usually acts first, and knows the cause.
    this.#processes = new ProcessPool(resizePool.size, limits.renderMemory * 1.25, () => this.#enforceMemory(), logger)
  }

  get running(): number {
    return this.#running.size
  }

  get waiting(): number {
    return this.#schedule.waiting
  }

  /** Throws `Undecodable` if the file is at fault, and a 422 if the task needs more memory than one task may have. */
  async run<T extends Task>(task: T, options: RunOptions): Promise<ResultOf<T['kind']>> {
    const { sourceBytes, resultBytes, slow } = costOf(task)
    const [bytes, most] = [BASE_BYTES + sourceBytes + resultBytes, costlyBytes(this.#capacity)]
    if (bytes > most) throw tooCostly(sourceBytes >= resultBytes ? 'source' : 'result', this.#capacity.bytes)
    const result = await this.#try(task, { bytes, costly: slow || bytes > LIGHT_BYTES }, options).catch((error) => {
      if (error !== SHORT_OF_MEMORY) throw error
      return this.#try(task, { bytes: most, costly: true }, options)
    })
    return result as ResultOf<T['kind']>
  }

  /** Call this while a picture is still on its way, so that a renderer starts meanwhile. */
  expectTask(): void {
    if (!this.#closing) void this.#processes.startEarly()
  }

  /** Fails the costly tasks, now and from now on, so that they do not hold up a shutdown. */
  stopCostlyTasks(): void {
    this.#closing = true
    this.#advance()
  }

  close(): Promise<void> {
    this.stopCostlyTasks()
    return this.#processes.close()
  }

  async #try(task: Task, estimate: Pick<ScheduledTask, 'bytes' | 'costly'>, options: RunOptions): Promise<unknown> {
    const { original, signal, urgent = false } = options
    const scheduled = { ...estimate, original, urgent, queue: queueOf(original, estimate.costly) }
    const run = await inStep('attache.queue', { 'attache.waiting': this.waiting }, () =>
      this.#waitForTurn(scheduled, signal),
    )
    const started = performance.now()
    try {
      const result = await inStep('attache.render', { 'attache.task': task.kind }, () => run.perform(task, signal))
      if ('plan' in task) {
        this.counters.resizes++
        this.counters.resizeSeconds += (performance.now() - started) / 1000
      }
      return result
    } finally {
      this.#running.delete(run)
      this.#schedule.finish(run)
      this.#advance()
    }
  }

  #waitForTurn(scheduled: ScheduledTask, signal: AbortSignal | undefined): Promise<Run> {
    signal?.throwIfAborted()
    if (scheduled.urgent && this.#urgentWaiting >= MAX_URGENT_WAITING) throw tooManyWaiting()
    return new Promise((resolve, reject) => {
      const stopWaiting = (): void => {
        clearTimeout(timer)
        signal?.removeEventListener('abort', giveUp)
        this.#schedule.remove(waiter)
        if (scheduled.urgent) this.#urgentWaiting--
      }
      const giveUp = (): void => {
        waiter.fail(signal?.aborted ? signal.reason : tooManyWaiting())
        this.#advance()
      }
      const waiter: Waiter = {
        ...scheduled,
        start(run) {
          stopWaiting()
          resolve(run)
        },
        fail(reason) {
          stopWaiting()
          reject(reason)
        },
      }
      const timer = setTimeout(giveUp, this.settings.resizePool.timeout * 1000)
      signal?.addEventListener('abort', giveUp)
      this.#schedule.add(waiter)
      if (scheduled.urgent) this.#urgentWaiting++
      this.#advance()
    })
  }

  #advance(): void {
    if (this.#closing) {
      for (const waiter of this.#schedule.all()) if (waiter.costly) waiter.fail(shuttingDown())
      for (const run of this.#running) if (run.costly) run.stop('abandoned', shuttingDown())
    }
    for (;;) {
      const next = this.#schedule.take([...this.#running])
      if (!next) return
      const run = new Run(next, {
        processes: this.#processes,
        seconds: this.settings.limits.resizeTimeout,
        onCostly: () => this.#advance(),
        onKilled: (cause) => this.counters[COUNTERS[cause]]++,
      })
      this.#running.add(run)
      next.start(run)
    }
  }

  /** If the renderers use too much memory, kills idle ones, and then the one that is furthest above its estimate. */
  #enforceMemory(): void {
    const capacity = this.#capacity
    const runs = [...this.#running].filter(({ stopped }) => !stopped)
    const heldBy = (some: Run[]): number => some.reduce((sum, { rss }) => sum + rss, 0)
    this.#processes.shrinkTo(capacity.bytes - bytesOf(runs))
    const costly = runs.filter((run) => run.costly)
    const suspects = heldBy(costly) > costlyBytes(capacity) ? costly : heldBy(runs) > capacity.bytes ? runs : []
    const [worst] = suspects.sort((a, b) => b.rss - b.estimate.bytes - (a.rss - a.estimate.bytes))
    worst?.stop('memory', worst.rss > costlyBytes(capacity) ? tooCostly('source', capacity.bytes) : SHORT_OF_MEMORY)
  }
}
