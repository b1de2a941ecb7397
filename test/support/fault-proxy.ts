import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { after } from './suite'

const refusal = (status, code) => {
  const body = `<?xml version="1.0"?><Error><Code>${code}</Code><Message>Injected</Message></Error>`
  return `HTTP/1.1 ${status} Injected\r\nContent-Type: application/xml\r\nContent-Length: ${body.length}\r\nConnection: close\r\n\r\n${body}`
}
const REFUSALS = {
  500: refusal(500, 'InternalError'),
  503: refusal(503, 'SlowDown'),
  403: refusal(403, 'AccessDenied'),
}

/**
 * A TCP proxy in front of a loopback port. `set(fault)` drops its connections, and applies the fault to new ones:
 * 'down', 'silent', a status, `{ cutReplyAt }` or `{ stallReplyAt }` or `{ cutRequestAt }` in bytes, or nothing.
 */
export async function faultProxy(port) {
  const sockets = new Set()
  let fault
  const track = (socket) =>
    sockets.add(socket) && socket.on('error', () => {}).on('close', () => sockets.delete(socket))

  function relay(from, to, limit, onLimit) {
    let passed = 0
    from.on('data', (chunk) => {
      const room = limit - passed
      passed += chunk.length
      if (passed > limit) from.pause() && to.write(chunk.subarray(0, Math.max(0, room)), onLimit)
      else if (!to.write(chunk)) from.pause()
    })
    to.on('drain', () => passed <= limit && from.resume())
    from.on('close', () => to.end())
  }

  const server = createServer({ noDelay: true }, (client) => {
    track(client)
    if (fault === 'down') return client.destroy()
    if (fault === 'silent') return client.resume()
    if (REFUSALS[fault]) return client.once('data', () => client.end(REFUSALS[fault])).resume()
    const upstream = track(connect({ port, host: '127.0.0.1', noDelay: true }))
    const { cutRequestAt = Infinity, cutReplyAt, stallReplyAt = Infinity, once: onlyOnce } = fault ?? {}
    const cut = () => {
      if (onlyOnce) fault = undefined
      for (const socket of [client, upstream]) socket.destroy()
    }
    relay(client, upstream, cutRequestAt, cut)
    relay(upstream, client, cutReplyAt ?? stallReplyAt, cutReplyAt === undefined ? () => {} : cut)
    client.on('close', () => upstream.destroy())
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  function set(next) {
    fault = next
    for (const socket of sockets) socket.destroy()
  }
  after(() => server.close() && set('down'))
  return { url: `http://127.0.0.1:${server.address().port}`, set }
}
