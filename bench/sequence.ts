// Counts the requests to a bucket that wait for each other, so that the result does not depend on the machine's speed.
import { request } from 'node:http'
import { listen } from '../test/support/api'

/** Requests that start together must all have arrived within this time of each other. */
const QUIET_MS = 250

/**
 * An HTTP proxy in front of a loopback port. During `count(work)` it holds requests until no more arrive, and then passes
 * them all on. Each such wave is one round trip in sequence. `count` gives the waves that began before `work` ended.
 */
export async function sequenceCounter(port) {
  let waves
  let timer
  const held = []
  function release() {
    const wave = held.splice(0)
    waves?.push(wave.map(({ method }) => method))
    for (const { pass } of wave) pass()
  }
  const url = await listen((incoming, response) => {
    const { method, url: path, headers } = incoming
    const { expect: _, ...passed } = headers
    function pass() {
      const outgoing = request({ host: '127.0.0.1', port, method, path, headers: passed }, (reply) => {
        // Wait for the requests that this reply leads to.
        if (held.length) timer.refresh()
        reply.pipe(response.writeHead(reply.statusCode, reply.headers))
      })
      incoming.pipe(outgoing.on('error', () => response.destroy()))
    }
    if (!waves) return pass()
    held.push({ method, pass })
    clearTimeout(timer)
    timer = setTimeout(release, QUIET_MS)
  })
  async function count(work) {
    const counted = []
    waves = counted
    await work().finally(() => (waves = undefined))
    return counted
  }
  return { url, count }
}
