import { setTimeout as sleep } from 'node:timers/promises'
import { unlessAborted } from '../../waiting'
import { ServiceError, statusOf } from '../status'
import type { Service } from './service'

/** The pauses before the second and third try. */
const PAUSES_MS = [100, 400]
/** Google takes one write a second to the same name, and answers 429 to more. Waiting longer gets such a write through. */
const PAUSES_WHEN_THROTTLED_MS = [500, 1000, 2000, 4000]
const TEMPORARY = [408, 429, 500, 502, 503, 504]

export interface RequestOptions<T> {
  /** The time that the request may take beyond the store's timeout. */
  extraMs?: number
  onlyOnce?: boolean
  /** Called when a try has failed in a way that leaves open whether it took effect, or still will. */
  onRetried?: (() => void) | undefined
  /** Frees a result that arrives after its deadline. */
  discard?(late: T): void
}

/** Makes requests with a deadline and retries. The SDKs' own retries are off, since they do not tell that they have retried. */
export class Requests {
  constructor(
    private readonly service: Service,
    private readonly timeoutMs: number,
  ) {}

  async send<T>(request: (signal: AbortSignal) => Promise<T>, options: RequestOptions<T> = {}): Promise<T> {
    for (let tries = 0; ; tries++) {
      try {
        return await this.#tryOnce(request, options)
      } catch (error) {
        const status = statusOf(error)
        const pauseMs = (status === 429 ? PAUSES_WHEN_THROTTLED_MS : PAUSES_MS)[tries]
        if (options.onlyOnce || pauseMs === undefined || (status !== undefined && !TEMPORARY.includes(status)))
          throw error
        if (status !== 429) options.onRetried?.()
        await sleep(pauseMs * (0.5 + Math.random()))
      }
    }
  }

  async #tryOnce<T>(
    request: (signal: AbortSignal) => Promise<T>,
    { extraMs = 0, discard }: RequestOptions<T>,
  ): Promise<T> {
    const ms = this.timeoutMs + extraMs
    const deadline = new AbortController()
    const giveUp = (): void =>
      deadline.abort(new ServiceError('TimeoutError', `it did not answer in ${Math.round(ms / 100) / 10} s`, undefined))
    const timer = setTimeout(giveUp, ms)
    try {
      return await unlessAborted(request(deadline.signal), deadline.signal, discard)
    } catch (error) {
      throw error instanceof ServiceError ? error : this.service.errorOf(error)
    } finally {
      clearTimeout(timer)
    }
  }
}
