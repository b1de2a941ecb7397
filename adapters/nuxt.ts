import type { IncomingMessage, ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import { answerFetch, noRoute } from '../src/http/fetch-bridge'
import { answerNode, writeReply } from '../src/http/node-bridge'
import type { Attache } from '../src/server/attache'
import { routerOf } from '../src/server/router-of'

export { type ImageProviderOptions, nuxtImageProvider } from './nuxt-image'

/** The part of h3's event that is used. */
interface H3Event {
  node: { req: IncomingMessage; res: ServerResponse }
  headers: Headers
  context: object
}

/** On a serverless host, and for the app's own `$fetch`, Nitro imitates Node's request, and has the whole body at hand. */
function requestOf({ node: { req }, headers }: H3Event): Request {
  const { method, url, body } = req as IncomingMessage & { body?: BodyInit }
  const init = { method, headers, body: method === 'GET' || method === 'HEAD' ? undefined : body, duplex: 'half' }
  return new Request(`${headers.get('x-forwarded-proto') === 'https' ? 'https' : 'http'}://localhost${url}`, init)
}

/** The handler of a catch-all server route, such as `server/routes/files/[...].js`. Hooks get the event as `native`. */
export function toNuxt<Event extends H3Event = H3Event>(
  attache: Attache<Event>,
): (event: Event) => Promise<Response | undefined> {
  const router = routerOf(attache)
  return (event) => {
    const { req, res } = event.node
    // The event always has a `waitUntil`. Its context has one only where the host really waits.
    const platform = event.context
    if (!(req.socket instanceof Socket)) return answerFetch(router, requestOf(event), event, { platform })
    // h3's web streams have no back-pressure, and would keep a whole upload or download in memory.
    return new Promise((resolve) => {
      if (answerNode(router, req, res, { native: event, platform }, () => resolve(undefined))) return
      writeReply(req, res, noRoute())
      resolve(undefined)
    })
  }
}
