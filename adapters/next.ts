import { answerAndDrain } from '../src/http/fetch-bridge'
import type { Router } from '../src/http/router'
import type { Attache } from '../src/server/attache'
import { routerOf } from '../src/server/router-of'

type Method = 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS'
type RouteHandler<Req> = (request: Req, context: { params: Promise<unknown> }) => Promise<Response>

/** Loads Next's `after`, if there is one. It exists from Next 15.1, and a route's tests may run without Next. */
async function loadAfter(): Promise<Router['waitUntil']> {
  try {
    // Node needs the `.js` extension when this package is not bundled.
    const { after } = await import('next/server.js')
    return after
  } catch {
    return undefined
  }
}

/**
 * The handlers of an App Router catch-all route, such as `app/files/[...path]/route.ts`. Hooks get the request as `native`. From
 * Next 15.1, work that outlasts a reply is handed to `after`. `next.config` needs no setting.
 */
export function toNext<Req extends Request = Request>(attache: Attache<Req>): Record<Method, RouteHandler<Req>> {
  const router = routerOf(attache)
  const loaded = router.settings.ignoresAfter ? undefined : loadAfter().then((after) => (router.waitUntil = after))
  const handle: RouteHandler<Req> = async (request, context) => {
    await loaded
    // The mount prefix is the part of the path before the catch-all segments.
    const taken = Object.values((await context?.params) ?? {}).find(Array.isArray)?.length
    const mount = taken ? new URL(request.url).pathname.replace(/\/$/, '').split('/').slice(0, -taken).join('/') : ''
    return answerAndDrain(router, request, request, { mount })
  }
  return { GET: handle, HEAD: handle, POST: handle, PUT: handle, PATCH: handle, DELETE: handle, OPTIONS: handle }
}
