import { AttacheError } from '../protocol/errors'
import { Places } from './places'
import { type Turn, Turns } from './turns'

export interface PoolSettings {
  /** How many tasks run at once. */
  size: number
  /** How many tasks may wait. */
  waiting: number
  /** How many seconds a task may wait. */
  timeout: number
}

interface TaskOptions {
  /** Cancels the task while it waits. A task that has started runs to its end. */
  signal?: AbortSignal
  /** Names the file that the task is for. Files take turns, and a full pool refuses the file with the most tasks. */
  original?: string
  /** A task with a priority above 0 starts before tasks without a priority. */
  priority?: number
}

interface Waiter extends Turn {
  start(): void
}

/** Runs a few tasks at once, and refuses tasks that would wait too long. */
export class Pool {
  readonly #places: Places
  readonly #turns = new Turns<Waiter>()
  #running = 0

  constructor(
    private readonly work: string,
    /** `sizeForOne` is the most tasks that run at once for one original. */
    private readonly settings: PoolSettings & { sizeForOne?: number },
  ) {
    this.#places = new Places(settings.size + settings.waiting, () => this.#busy())
  }

  run<T>(task: () => Promise<T>, { signal, original = '', priority = 0 }: TaskOptions = {}): Promise<T> {
    const turn = { queue: original, urgent: priority > 0 }
    return this.#places.hold(original, signal, async (unwanted) => {
      await this.#waitFor(turn, unwanted)
      try {
        return await task()
      } finally {
        this.#running--
        this.#turns.finish(turn)
        this.#advance()
      }
    })
  }

  #waitFor(turn: Turn, signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const stopWaiting = (): void => {
        clearTimeout(timer)
        signal.removeEventListener('abort', giveUp)
      }
      const giveUp = (): void => {
        stopWaiting()
        this.#turns.remove(waiter)
        reject(signal.aborted ? signal.reason : this.#busy())
      }
      const waiter: Waiter = {
        ...turn,
        start() {
          stopWaiting()
          resolve()
        },
      }
      const timer = setTimeout(giveUp, this.settings.timeout * 1000)
      signal.addEventListener('abort', giveUp)
      this.#turns.add(waiter)
      this.#advance()
    })
  }

  #advance(): void {
    while (this.#running < this.settings.size) {
      const [next] = this.#turns.next(this.settings.sizeForOne)
      if (!next) return
      this.#running++
      this.#turns.start(next)
      next.start()
    }
  }

  #busy(): AttacheError {
    return new AttacheError('busy', `Too many ${this.work} are waiting. Try again shortly.`)
  }
}
