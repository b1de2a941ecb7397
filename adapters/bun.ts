import type { Attache } from '../src/server/attache'
import { routerOf } from '../src/server/router-of'

/** The part of Bun's server that is used. */
export interface BunServer {
  timeout(request: Request, seconds: number): void
}

type Fetch<Server> = (request: Request, server: Server) => Response | Promise<Response>

export interface BunOptions<Server> {
  fetch: Fetch<Server>
  maxRequestBodySize: number
  idleTimeout: number
}

/**
 * Options for `Bun.serve`. Paths that are not attache's go to `fallback`, if given. Hooks get the server as `native`. The options
 * raise Bun's limits on body size and idle time for the whole server.
 */
export function toBun<Server extends BunServer = BunServer>(
  attache: Attache<Server>,
  fallback?: Fetch<Server>,
): BunOptions<Server> {
  const router = routerOf(attache)
  return {
    // Raise Bun's default limits of 128 MB and 10 s. attache applies each host's own limits.
    maxRequestBodySize: Number.MAX_SAFE_INTEGER,
    idleTimeout: 255,
    fetch(request, server) {
      if (fallback && !router.owns(new URL(request.url).pathname)) return fallback(request, server)
      if (request.method !== 'GET') server.timeout(request, 0)
      return attache(request, server)
    },
  }
}
