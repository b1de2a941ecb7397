import { Readable } from 'node:stream'
import { AttacheError } from '../protocol/errors'
import { drainBody } from './bodies/body'
import type { Handler, Inbound, Reply } from './exchange'
import { errorReply, logIfCutOff } from './failures'

export const noRoute = (): Reply =>
  errorReply(new AttacheError('not_found', 'There is no such route. Under a prefix, set basePath to it.'))

/** Turns a Node stream into a web stream that reads a chunk only when the client is ready for it. */
function webStream(body: Readable): ReadableStream<Uint8Array> {
  const chunks = body[Symbol.asyncIterator]()
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next()
        if (done) controller.close()
        else controller.enqueue(value)
      },
      cancel: () => void body.destroy(),
    },
    { highWaterMark: 0 },
  )
}

export function toResponse({ status, headers, body }: Reply, method = 'GET'): Response {
  const content = method === 'HEAD' ? null : body instanceof Readable ? webStream(body) : body
  return new Response(content as BodyInit | undefined, { status, headers })
}

/** Answers a fetch request. `mount` is the prefix under which a framework routed it here. */
export async function answerFetch(
  handler: Handler,
  request: Request,
  native: unknown,
  { mount = '', platform }: Partial<Pick<Inbound, 'mount' | 'platform'>> = {},
): Promise<Response> {
  const { url, method, headers, signal } = request
  const hostAt = url.indexOf('//') + 2
  const pathAt = url.indexOf('/', hostAt)
  const inbound: Inbound = {
    method,
    target: url.slice(pathAt + mount.length),
    mount,
    secure: url.startsWith('https:'),
    // Next.js puts `localhost` in the URL, and a Request made by hand has no Host header.
    header: (name) => headers.get(name) ?? (name === 'host' ? url.slice(hostAt, pathAt) : undefined),
    request: () => request,
    left: () => signal.aborted,
    native,
    platform,
    consumed: request.bodyUsed ? { parsed: undefined } : undefined,
  }
  const reply = (await handler.answer(inbound)) ?? noRoute()
  const { body } = reply
  logIfCutOff(reply, inbound, handler.settings.logger)
  // A runtime may drop the response of a client that has left, without cancelling its body.
  if (body instanceof Readable) {
    const drop = (): void => void body.destroy()
    if (signal.aborted) drop()
    signal.addEventListener('abort', drop)
    body.once('close', () => signal.removeEventListener('abort', drop))
  }
  return toResponse(reply, method)
}

/** Like `answerFetch`, for a framework that does not read the rest of a refused upload, which would block the connection. */
export async function answerAndDrain(...args: Parameters<typeof answerFetch>): Promise<Response> {
  const response = await answerFetch(...args)
  if (!response.ok) drainBody(args[1]).catch(() => {})
  return response
}
