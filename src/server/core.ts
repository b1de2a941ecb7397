import { parseOptions, type Settings } from '../config/options'
import { parseVhosts, type Vhost } from '../config/vhosts'
import { Router } from '../http/router'
import { shuttingDown } from '../protocol/errors'
import { withTrace } from '../util/tracing'
import type { Health } from './health'
import { replaceOnReload } from './reloads'
import { type Parts, startParts } from './wiring'

/** The life of one instance: its settings are checked at once, its parts start on first use, and `close` ends them. */
export class Core {
  readonly settings: Settings
  readonly router: Router
  readonly #configure: () => unknown
  #vhosts: Vhost[] | undefined
  #parts: Parts | undefined
  #closing: Promise<void> | undefined
  #closed = false

  constructor(vhosts: unknown, options: unknown) {
    this.settings = parseOptions(options)
    this.#configure = typeof vhosts === 'function' ? (vhosts as () => unknown) : () => vhosts
    if (typeof vhosts !== 'function') this.#vhosts = parseVhosts(vhosts, this.settings)
    const start = (): Parts => {
      if (this.#closing) throw shuttingDown()
      return this.start()
    }
    this.router = new Router(this.settings, start, (test) => this.#anyHost(test))
  }

  #anyHost(test: (vhost: Vhost) => boolean): boolean {
    try {
      return this.vhosts.some(test)
    } catch {
      // The browser then tries an ordinary upload, and that reports what is wrong with the settings.
      return false
    }
  }

  get vhosts(): Vhost[] {
    this.#vhosts ??= parseVhosts(this.#configure(), this.settings)
    return this.#vhosts
  }

  /** Gives the running parts. The app's own calls get them even during `close`, because a running hook may need them. */
  start(): Parts {
    if (this.#closed || (this.#closing && !this.#parts)) throw shuttingDown()
    if (!this.#parts) {
      // Its timers must not join the trace of the request that happens to come first.
      this.#parts = withTrace(undefined, () => startParts(this.settings, this.vhosts))
      replaceOnReload(`${this.settings.localDir} ${this.settings.basePath}`, this)
    }
    return this.#parts
  }

  async health(): Promise<Health> {
    try {
      if (!this.#closing) return await this.start().health.run()
    } catch (err) {
      this.settings.logger.warn({ err }, 'the instance cannot start')
    }
    return { ok: false, stores: [] }
  }

  get started(): Parts | undefined {
    return this.#closed ? undefined : this.#parts
  }

  /** Stops the timers and connections, until the next use. */
  stop(): void {
    this.#parts?.close().catch((err: unknown) => this.settings.logger.warn({ err }, 'could not stop an instance'))
    this.#parts = undefined
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      await this.#parts?.finishRequests()
      this.#closed = true
      await this.#parts?.close()
    })()
    return this.#closing
  }
}
