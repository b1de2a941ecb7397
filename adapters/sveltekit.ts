import type { IncomingMessage } from 'node:http'
import { answerAndDrain } from '../src/http/fetch-bridge'
import type { Attache } from '../src/server/attache'
import { routerOf } from '../src/server/router-of'

/** The part of SvelteKit's `RequestEvent` that is used. */
interface RequestEvent {
  request: Request
  platform?: unknown
  isSubRequest?: boolean
}

/**
 * SvelteKit's Node adapter leaves a body unread if it is over `BODY_SIZE_LIMIT`, and older versions also if it has no type.
 * attache has limits of its own, so it reads such a body from Node's request. The app's other routes keep their limit.
 */
function withWholeBody({ request, platform, isSubRequest }: RequestEvent): Request {
  // A request through `event.fetch` has the outer request's platform.
  const { req } = Object(!isSubRequest && platform) as { req?: IncomingMessage }
  if (req?.readableFlowing !== null || !Number(req.headers['content-length']) || /^(?:GET|HEAD)$/.test(request.method))
    return request
  return new Request(request, { body: req.iterator({ destroyOnReturn: false }), duplex: 'half' } as object)
}

/** The `fallback` of a catch-all route, such as `src/routes/files/[...path]/+server.js`. Hooks get the event as `native`. */
export function toSvelteKit<Event extends RequestEvent = RequestEvent>(
  attache: Attache<Event>,
): (event: Event) => Promise<Response> {
  const router = routerOf(attache)
  return (event) => answerAndDrain(router, withWholeBody(event), event)
}
