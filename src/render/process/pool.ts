import { BUNDLER_HINT } from '../../assets'
import type { Logger } from '../../defog/logger'
import { AttacheError } from '../../protocol/errors'
import { errorOf } from '../failures'
import { Exited, RendererProcess } from './child'

const IDLE_MS = 60_000
const START_MS = 30_000
/** A renderer that still holds more memory than this after its task is killed, and not reused. */
const MAX_IDLE_BYTES = 200 << 20

/** Starts renderer processes on demand, and keeps idle ones for a while. */
export class ProcessPool {
  /** Every living process, busy or idle. */
  readonly #all = new Set<RendererProcess>()
  /** Idle processes, most recently used last. The last is reused first, so that unneeded processes time out. */
  readonly #idle = new Map<RendererProcess, NodeJS.Timeout>()
  /** `unavailable` means that no process can be started here. Tasks then run in the host's own process. */
  #state: 'untried' | 'working' | 'unavailable' = 'untried'
  /** A process that is starting for a task that has not come yet. */
  #early: Promise<RendererProcess | undefined> | undefined

  constructor(
    /** The usual number of processes. Above this number, only one process is kept idle. */
    private readonly size: number,
    private readonly maxBytes: number,
    private readonly onGrowth: () => void,
    private readonly logger: Logger,
  ) {}

  /** A process that is ready for a task, or undefined if none can be started here. */
  async take(): Promise<RendererProcess | undefined> {
    const early = this.#early
    this.#early = undefined
    if (early) return early
    const idle = [...this.#idle.keys()].pop()
    if (idle) return this.#wake(idle)
    if (this.#state === 'unavailable') return undefined
    try {
      const started = await this.#start()
      this.#state = 'working'
      return started
    } catch (cause) {
      // If a process has started before, or this one was killed, the fault may be temporary. Do not decode in the host.
      if (this.#state === 'working' || (cause instanceof Exited && cause.killed)) {
        throw new AttacheError('busy', 'A renderer could not be started. Try again shortly.', { cause })
      }
      if (this.#state === 'untried') {
        const message =
          'cannot start a renderer process, so images are decoded in this one, where a hostile file can crash it'
        this.logger.warn({ err: cause instanceof AttacheError ? cause.cause : cause, hint: BUNDLER_HINT }, message)
      }
      this.#state = 'unavailable'
      return undefined
    }
  }

  /** Starts a process if there is none, so that the next task need not wait for a whole start. */
  async startEarly(): Promise<void> {
    if (this.#all.size > 0 || this.#early) return
    const early = this.take()
    this.#early = early
    // If the start fails, the next task tries again, and reports its own failure.
    const started = await early.catch(() => undefined)
    if (this.#early !== early) return
    this.#early = undefined
    if (started) this.giveBack(started)
  }

  giveBack(renderer: RendererProcess): void {
    if (!this.#all.has(renderer)) return
    const isExtra = this.#all.size > this.size && this.#idle.size > 0
    if (isExtra || renderer.rss > MAX_IDLE_BYTES) renderer.kill()
    else this.#idle.set(renderer, setTimeout(() => this.#retire(renderer), IDLE_MS).unref())
  }

  /** Ends idle processes, the longest idle first, until they hold no more than `bytes`. */
  shrinkTo(bytes: number): void {
    let held = [...this.#idle.keys()].reduce((sum, { rss }) => sum + rss, 0)
    for (const renderer of this.#idle.keys()) {
      if (held <= bytes) return
      held -= renderer.rss
      this.#retire(renderer)
    }
  }

  async close(): Promise<void> {
    for (const renderer of this.#all) this.#retire(renderer)
    await Promise.all([...this.#all].map(({ exited }) => exited))
  }

  async #start(): Promise<RendererProcess> {
    const renderer = new RendererProcess(this.maxBytes, this.onGrowth)
    this.#all.add(renderer)
    void renderer.exited.then(() => this.#all.delete(this.#wake(renderer)))
    const timer = setTimeout(() => renderer.kill(), START_MS)
    const { failure } = await renderer.ready.finally(() => clearTimeout(timer))
    if (!failure) return renderer
    renderer.kill()
    throw errorOf(failure, 0)
  }

  #wake(renderer: RendererProcess): RendererProcess {
    clearTimeout(this.#idle.get(renderer))
    this.#idle.delete(renderer)
    return renderer
  }

  #retire(renderer: RendererProcess): void {
    this.#wake(renderer).kill()
  }
}
