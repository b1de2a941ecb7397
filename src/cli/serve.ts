import { once } from 'node:events'
import { createServer, type Server } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'
import { toNode } from '../../adapters/node'
import { configError } from '../config/schemas'
import { errnoOf } from '../defog/errors'
import type { Attache } from '../server/attache'
import { pageFor } from './pages'

export interface Address {
  port: number
  host: string | undefined
}

const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'it is in use. Stop what holds it, or choose another with -p',
  EACCES: 'this user may not listen on it. Choose one above 1023 with -p',
  EADDRNOTAVAIL: 'this machine does not have the address that --host names',
  ENOTFOUND: 'the name that --host gives is not known',
}

export async function listen(server: Server, { port, host }: Address): Promise<string> {
  await once(server.listen({ port, host, backlog: 4096 }), 'listening').catch((error: unknown) => {
    const fault = LISTEN_FAULTS[errnoOf(error) ?? '']
    throw fault ? configError(`Port ${port}`, fault) : error
  })
  const name = !host || host === '0.0.0.0' || host === '::' ? 'localhost' : host.includes(':') ? `[${host}]` : host
  return `http://${name}:${(server.address() as AddressInfo).port}`
}

const socketsOf = new WeakMap<Server, Set<Socket>>()

export function webServer(attache: Attache, development: boolean): Server {
  const handle = toNode(attache)
  // No request timeout: an upload may take hours, and attache ends a stalled one. Keep-alive must exceed Heroku's 90 s.
  const server = createServer({ requestTimeout: 0, headersTimeout: 60_000, keepAliveTimeout: 120_000 }, (req, res) =>
    handle(req, res, () => pageFor(req, res, attache, development)),
  )
  const sockets = new Set<Socket>()
  socketsOf.set(server, sockets)
  return server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
}

/** Stops listening, and resolves when the requests in flight have ended. */
export async function drain(server: Server): Promise<void> {
  const closed = once(server.close(), 'close')
  server.prependListener('request', (_req, res) => res.setHeader('Connection', 'close'))
  const idle = setInterval(() => {
    server.closeIdleConnections()
    // Browsers open connections ahead of need. Node does not count a connection as idle until it has had a request.
    for (const socket of socketsOf.get(server) ?? []) if (socket.bytesRead === 0) socket.destroy()
  }, 50)
  await closed
  clearInterval(idle)
}
