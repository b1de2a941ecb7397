import type { Settings } from '../config/options'
import { AttacheError } from '../protocol/errors'
import { STATUS } from '../protocol/video'
import type { Host } from '../storage/host'
import { type WaitUntil, waitUntilOf } from '../util/after-reply'
import type { Background } from '../util/background'
import { inSpan, markFailed, type Span } from '../util/tracing'
import { chunkedIfLarge } from './cloud-run'
import { asPage, isOpenedByVisitor } from './error-page'
import { emptyReply, type Handler, type Inbound, type Reply } from './exchange'
import { errorReply, publicError } from './failures'
import { matchHost } from './match-host'
import { type AnyHost, type Route, type RouteNeeds, routeFor } from './routes'
import { publicFile } from './routes/public-dir'
import { queryOf, type Target, targetOf } from './target'
import { forPlayer } from './video-replies'

export interface RouterNeeds extends RouteNeeds {
  hosts: ReadonlyMap<string, Host>
  background: Background
  /** Is called for each error that a client gets. */
  onError(error: AttacheError): void
}

function wrongMethod({ methods }: Route): Reply {
  const reply = errorReply(new AttacheError('method_not_allowed', `This route takes ${methods.join(', ')}.`))
  reply.headers.Allow = methods.join(', ')
  return reply
}

function describeReply(span: Span, { status, headers }: Reply): void {
  span.setAttributes({
    'http.response.status_code': status,
    'attache.cache': headers['Server-Timing']?.split(';', 1)[0],
  })
  if (status >= 500) markFailed(span, String(status))
}

/** Finds a request's route and host, and is the one place where an error becomes a reply. */
export class Router implements Handler {
  /** A framework's function for work after a reply, such as Next's `after`. Its adapter sets this. */
  waitUntil: WaitUntil | undefined

  /** `start` is called for each request that is ours, and may throw. */
  constructor(
    readonly settings: Settings,
    private readonly start: () => RouterNeeds,
    private readonly anyHost: AnyHost,
  ) {}

  owns(path: string): boolean {
    const target = targetOf({ target: path, mount: '' }, this.settings.basePath)
    return target !== undefined && routeFor(target.path, this.anyHost) !== undefined
  }

  answer(inbound: Inbound): Reply | Promise<Reply> | undefined {
    const target = targetOf(inbound, this.settings.basePath)
    if (!target) return undefined
    const route = routeFor(target.path, this.anyHost)
    if (!route) return this.#publicFile(target, inbound)
    return inSpan(route.span, undefined, () => this.#answerRoute(route, target, inbound), describeReply)
  }

  #answerRoute(route: Route, target: Target, inbound: Inbound): Reply | Promise<Reply> {
    const { settings } = this
    let needs: RouterNeeds | undefined
    let host: Host | undefined
    let reply: Reply | Promise<Reply>
    let position = 0
    try {
      needs = this.start()
      position = needs.background.afterReply.position
      host = matchHost(needs.hosts, inbound, settings.trustProxy)
      const { base, path, search } = target
      if (!route.methods.includes(inbound.method)) reply = wrongMethod(route)
      else if (inbound.method === 'OPTIONS') reply = emptyReply(200, { Allow: route.methods.join(', ') })
      else reply = route.handle({ settings, host, inbound, base, path, search, query: queryOf(search) }, needs)
    } catch (error) {
      reply = this.#failed(error, inbound, target, needs)
    }

    const extra = route.writes && host && (route.headers?.(host) ?? host.uploadHeaders)
    function finish(done: Reply): Reply {
      const whole = extra ? { ...done, headers: { ...done.headers, ...extra } } : done
      return settings.isCloudRun ? chunkedIfLarge(whole, inbound.method) : whole
    }
    if (!(reply instanceof Promise)) return finish(reply)
    // Only a route gives a promise, so the parts have started.
    const { background } = needs as RouterNeeds
    const handOver = async (done: Reply): Promise<Reply> => {
      await background.afterReply.handOver(position, waitUntilOf(inbound.platform ?? inbound.native) ?? this.waitUntil)
      return finish(done)
    }
    return background.track(reply.catch((error) => this.#failed(error, inbound, target, needs))).then(handOver)
  }

  #publicFile(target: Target, inbound: Inbound): Reply | undefined {
    const { publicDir } = this.settings
    try {
      return publicDir === undefined ? undefined : publicFile(publicDir, target.path, inbound)
    } catch (error) {
      return this.#failed(error, inbound, target, undefined)
    }
  }

  #failed(cause: unknown, inbound: Inbound, { path, search }: Target, needs: RouterNeeds | undefined): Reply {
    // If the work was cancelled because the client left, that is not a failure of ours.
    if (
      inbound.left() &&
      (cause === inbound.request().signal.reason || (cause as Error | undefined)?.name === 'AbortError')
    ) {
      return errorReply(new AttacheError('upload_aborted', 'The client has left.'))
    }
    const error = publicError(cause)
    const reply = errorReply(error, inbound.method === 'HEAD' && path.startsWith('/tus/'))
    const isView = path.startsWith('/view/')
    const shown = isView && isOpenedByVisitor(inbound) ? asPage(reply, error) : reply
    // A video that is still being converted is no failure.
    if (error.code === 'pending') return shown
    needs?.onError(error)
    // The query is not logged, because it holds tokens.
    const fields = { method: inbound.method, path, status: error.status, code: error.code, err: error.cause }
    const notable = error.status >= 500 || (error.code === 'upload_refused' && error.cause)
    this.settings.logger[error.status === 500 ? 'error' : notable ? 'warn' : 'debug'](fields, error.message)
    return isView && queryOf(search).has(STATUS) ? forPlayer(reply) : shown
  }
}
