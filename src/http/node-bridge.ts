import type { IncomingMessage, ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import { Readable } from 'node:stream'
import type { TLSSocket } from 'node:tls'
import { createServerAdapter } from '@whatwg-node/server'
import { LINGER_MS } from './bodies/body'
import type { Handler, Inbound, Reply } from './exchange'
import { logIfCutOff } from './failures'

/** whatwg-node is used only to build requests. Its response writer crashes on a failing body, and reads the body for a HEAD. */
const requestMaker = createServerAdapter((request) => request as unknown as Response)

/** What a framework knows about a request, beyond Node's own `req`. */
export interface NodeContext extends Pick<Inbound, 'platform'> {
  native: unknown
  /** The prefix that the framework removed from the URL. */
  mount?: string
  /** The body, as the framework's body parser has parsed it. */
  parsed?: unknown
}

class NodeInbound implements Inbound {
  readonly method: string
  readonly target: string
  readonly mount: string
  readonly native: unknown
  readonly platform: object | undefined
  readonly #parsed: unknown
  #request: Request | undefined

  constructor(
    private readonly req: IncomingMessage,
    private readonly res: ServerResponse,
    context: NodeContext,
  ) {
    this.method = req.method ?? 'GET'
    this.target = req.url ?? '/'
    this.mount = context.mount ?? ''
    this.native = context.native
    this.platform = context.platform
    this.#parsed = context.parsed
  }

  get secure(): boolean {
    return (this.req.socket as TLSSocket | null)?.encrypted === true
  }

  get consumed(): Inbound['consumed'] {
    return this.req.readableDidRead ? { parsed: this.#parsed } : undefined
  }

  header(name: string): string | undefined {
    const { headers } = this.req
    return (headers[name] ?? (name === 'host' ? headers[':authority'] : undefined)) as string | undefined
  }

  request(): Request {
    const { req, res, method } = this
    // If whatwg-node got the framework's own request, it would rebuild the query and the body from their parsed forms.
    this.#request ??= requestMaker.handleNodeRequestAndResponse(
      { raw: req, method, headers: req.headers },
      res,
    ) as unknown as Request
    return this.#request
  }

  left(): boolean {
    return this.res.destroyed || this.req.socket?.destroyed !== false
  }
}

/** Reads the rest of the request before closing. Closing on a client that is still sending would make it lose the reply. */
function endAfterBody(req: IncomingMessage, res: ServerResponse): void {
  const timer = setTimeout(() => res.destroy(), LINGER_MS).unref()
  res.once('close', () => clearTimeout(timer))
  req.removeAllListeners('readable')
  req.once('end', () => res.end()).resume()
}

/**
 * Whether a reply can wait for the end of this turn of the event loop. A stream needs its listeners now. A pipelined reply,
 * which has no socket yet, must count toward Node's back-pressure. And only a plain socket that is kept alive is sure to
 * stay open that long. Over TLS, a client's close message can arrive in the same read as its request.
 */
function canWait(res: ServerResponse, { body }: Reply): boolean {
  return !(body instanceof Readable) && res.socket?.constructor === Socket && res.shouldKeepAlive
}

/** The headers that are lists, each with its separator. The app's middleware may already have added entries to them. */
const LISTS = [
  { name: 'Vary', separator: ', ' },
  { name: 'Cache-Tag', separator: ',' },
  { name: 'Surrogate-Key', separator: ' ' },
]

/** Joins our entries to the app's. `writeHead` alone would replace the app's entries. */
function withAppsEntries(res: ServerResponse, ours: Reply['headers']): Reply['headers'] {
  let headers = ours
  for (const { name, separator } of LISTS) {
    const theirs = ours[name] && res.getHeader(name)
    if (!theirs) continue
    const entries = new Set([theirs, ours[name]].join().match(/[^\s,]+/g))
    headers = { ...headers, [name]: [...entries].join(separator) }
  }
  return headers
}

export function writeReply(req: IncomingMessage, res: ServerResponse, { status, headers, body }: Reply): void {
  if (res.destroyed || res.headersSent) return void (body instanceof Readable && body.destroy())
  const sending =
    !req.readableEnded && (req.headers['transfer-encoding'] ?? req.headers['content-length'] ?? '0') !== '0'
  if (status === 408) headers.Connection = 'close'
  res.writeHead(status, withAppsEntries(res, headers))
  if (body instanceof Readable) {
    res.once('close', () => body.destroy())
    body.on('error', () => res.destroy()).pipe(res)
    if (body.destroyed) res.destroy()
  } else if (sending && status !== 408) {
    if (body) res.write(body)
    else res.flushHeaders()
    endAfterBody(req, res)
  } else {
    res.end(body)
  }
}

/** Answers a Node request, and then calls `done`. Gives false, with the request untouched, for a path that is not ours. */
export function answerNode(
  handler: Handler,
  req: IncomingMessage,
  res: ServerResponse,
  context: NodeContext,
  done?: () => void,
): boolean {
  const inbound = new NodeInbound(req, res, context)
  const reply = handler.answer(inbound)
  if (!reply) return false
  const write = (settled: Reply): void => {
    try {
      // A client that stops reading must not hold a file, or a connection to the store, for ever.
      if (settled.body instanceof Readable && res.socket)
        res.setTimeout(handler.settings.limits.idleTimeout * 1000, () => res.destroy())
      logIfCutOff(settled, inbound, handler.settings.logger)
      writeReply(req, res, settled)
    } catch (err) {
      handler.settings.logger.error({ err }, 'could not write a reply')
      if (settled.body instanceof Readable) settled.body.destroy()
      res.destroy()
    }
    done?.()
  }
  if (reply instanceof Promise) void reply.then(write)
  // It is quicker to read all the waiting requests first, and then write all their replies, than to alternate.
  else if (canWait(res, reply)) setImmediate(write, reply)
  else write(reply)
  return true
}
