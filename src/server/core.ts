import { AttacheError } from '../protocol/errors'
import { parseOptions, type Settings } from './config/options'
import { parseVhosts, type Vhost } from './config/vhosts'
import { emptyReply, type Inbound, type Reply } from './exchange'
import { errorReply, publicError } from './failures'
import { type Host, matchHost } from './hosts'
import { replaceOnReload } from './reloads'
import { type Route, routeFor } from './routes'
import { publicFile } from './routes/public-dir'
import { Service } from './service'
import { queryOf, type Target, targetOf } from './target'

function wrongMethod({ methods }: Route): Reply {
  const reply = errorReply(new AttacheError('method_not_allowed', `This route takes ${methods.join(', ')}.`))
  reply.headers.Allow = methods.join(', ')
  return reply
}

/** One instance: it finds a request's route and host, and is the one place where an error becomes a reply. */
export class Core {
  readonly settings: Settings
  readonly #configure: () => unknown
  #vhosts: Vhost[] | undefined
  #service: Service | undefined
  #closing: Promise<void> | undefined
  #closed = false

  constructor(vhosts: unknown, options: unknown) {
    this.settings = parseOptions(options)
    this.#configure = typeof vhosts === 'function' ? (vhosts as () => unknown) : () => vhosts
    if (typeof vhosts !== 'function') this.#vhosts = parseVhosts(vhosts, this.settings)
  }

  get vhosts(): Vhost[] {
    this.#vhosts ??= parseVhosts(this.#configure(), this.settings)
    return this.#vhosts
  }

  /** Starts on first use. */
  get service(): Service {
    if (this.#closed || (this.#closing && !this.#service))
      throw new AttacheError('busy', 'This server is shutting down.')
    if (!this.#service) {
      this.#service = new Service(this.settings, this.vhosts)
      replaceOnReload(`${this.settings.localDir} ${this.settings.basePath}`, this)
    }
    return this.#service
  }

  get started(): Service | undefined {
    return this.#closed ? undefined : this.#service
  }

  /** Stops the timers and connections, until the next use. */
  rest(): void {
    this.#service?.close().catch((err: unknown) => this.settings.logger.warn({ err }, 'could not stop an instance'))
    this.#service = undefined
  }

  owns(path: string): boolean {
    const target = targetOf({ target: path, mount: '' }, this.settings.basePath)
    return target !== undefined && routeFor(target.path) !== undefined
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      await this.#service?.idle()
      this.#closed = true
      await this.#service?.close()
    })()
    return this.#closing
  }

  /** Gives undefined, having touched nothing, for a path that is not ours. It never throws. */
  answer(inbound: Inbound): Reply | Promise<Reply> | undefined {
    const target = targetOf(inbound, this.settings.basePath)
    const route = target && routeFor(target.path)
    if (!target) return undefined
    if (!route) return this.#publicFile(target, inbound)

    let host: Host | undefined
    let reply: Reply | Promise<Reply>
    try {
      if (this.#closing) throw new AttacheError('busy', 'This server is shutting down.')
      const { service } = this
      host = matchHost(service.hosts, inbound, this.settings.trustProxy)
      const { base, path, search } = target
      if (!route.methods.includes(inbound.method)) reply = wrongMethod(route)
      else if (inbound.method === 'OPTIONS') reply = emptyReply(200, { Allow: route.methods.join(', ') })
      else reply = route.handle({ service, host, inbound, base, path, search, query: queryOf(search) })
    } catch (error) {
      reply = this.#failed(error, inbound, target)
    }

    const extra = route.writes && host && { ...route.headers?.(host), ...host.uploadHeaders }
    const finish = (done: Reply): Reply => (extra ? { ...done, headers: { ...done.headers, ...extra } } : done)
    if (!(reply instanceof Promise)) return finish(reply)
    return (this.#service as Service).track(reply.catch((error) => this.#failed(error, inbound, target)).then(finish))
  }

  #publicFile(target: Target, inbound: Inbound): Reply | undefined {
    const { publicDir } = this.settings
    try {
      return publicDir === undefined ? undefined : publicFile(publicDir, target.path, inbound)
    } catch (error) {
      return this.#failed(error, inbound, target)
    }
  }

  #failed(cause: unknown, inbound: Inbound, { path }: Target): Reply {
    if (inbound.left()) return errorReply(new AttacheError('upload_aborted', 'The client has left.'))
    const error = publicError(cause)
    const ours = error.status >= 500
    if (ours && this.#service) this.#service.counters.errors++
    const service = this.#service
    if (error.code === 'disk_full') service?.inBackground('make room on the disk', () => service.freeDisk())
    // Never the query, which holds tokens.
    const fields = { method: inbound.method, path, status: error.status, code: error.code, err: error.cause }
    const level =
      error.status === 500 ? 'error' : ours || (error.code === 'upload_refused' && error.cause) ? 'warn' : 'debug'
    this.settings.logger[level](fields, error.message)
    return errorReply(error)
  }
}
