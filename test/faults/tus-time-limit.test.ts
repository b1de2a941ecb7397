// tus on a host that kills each process after a time limit, which is too short to copy the file through it.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { Upload } from 'tus-js-client'
import { uploadId } from '../../src/storage/tus/staged'
import { api, listen, SECRET, token } from '../support/api'
import { startCli } from '../support/processes'
import { startMinio } from '../support/services'
import { after, describe } from '../support/suite'
import { tusUpload } from '../support/tus'

const BYTES = randomBytes(100e6)
const LIMIT_MS = 20_000
/** What the link to the bucket carries in that time. A process that has used it up has run out of time, on any machine. */
const LIMIT_BYTES = 80e6

/** A gateway that starts a process with an empty disk when there is none, and answers 504 for one that is killed. */
async function limitedHost(minio) {
  const host = { kills: 0, traffic: 0, requests: [] }
  let life
  function kill() {
    const dying = life
    if (!dying) return
    life = undefined
    host.kills++
    clearTimeout(dying.timer)
    dying.program.then((program) => program.stop())
  }
  const link = createServer((near) => {
    const [far, owner] = [connect(minio.port, '127.0.0.1'), life]
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from
        .on('error', () => {})
        .on('close', () => to.destroy())
        .pipe(to)
      from.on('data', ({ length }) => {
        host.traffic += length
        if (owner && owner === life && host.traffic - life.from > LIMIT_BYTES) kill()
      })
    }
  })
  await once(link.listen(0, '127.0.0.1'), 'listening')
  after(() => link.close() && kill())
  host.place = await minio.place(`http://127.0.0.1:${link.address().port}`)

  function start() {
    const vhosts = { '*': { SECRET_KEY: SECRET, FOG_CONFIG: host.place.fog } }
    const started = { from: host.traffic, program: startCli({ vhosts, env: { TRUST_PROXY: 'true' } }) }
    started.program.then(() => (started.timer = setTimeout(() => started === life && kill(), LIMIT_MS).unref()))
    return started
  }
  host.url = await listen(async (req, res) => {
    const { method, headers } = req
    const body = await buffer(req)
    life ??= start()
    const [{ url }, before] = [await life.program, host.traffic]
    const passed = Object.entries(headers).filter(([name]) => /^(upload-|tus-|content-type)/.test(name))
    try {
      const init = {
        method,
        headers: [...passed, ['x-forwarded-host', headers.host]],
        body: body.length ? body : undefined,
      }
      const reply = await fetch(url + req.url, init)
      const content = Buffer.from(await reply.arrayBuffer())
      host.requests.push({ method, traffic: host.traffic - before })
      res.writeHead(reply.status, Object.fromEntries(reply.headers)).end(content)
    } catch {
      res.writeHead(504).end()
    }
  })
  return host
}

/** With the client's own retries. Gives the receipt. */
const sendAll = (host, chunkSize) =>
  new Promise((resolve, onError) => {
    const onSuccess = ({ lastResponse }) => resolve(JSON.parse(atob(lastResponse.getHeader('attache-receipt'))))
    const endpoint = `${host.url}/tus/files?${new URLSearchParams(token())}`
    new Upload(BYTES, { endpoint, chunkSize, onSuccess, onError }).start()
  })

const timesTheFile = (bytes) => bytes / BYTES.length

describe('tus under a time limit', { needs: ['minio'], setUp: async () => ({ minio: await startMinio() }) }, (test) => {
  // Each byte goes to the store once. From small pieces it also comes back, and goes again as a part.
  for (const [chunkSize, least, most] of [
    [4e6, 3, 4],
    [8 << 20, 1, 1.5],
  ]) {
    test(`tus-js-client ends with the file and its receipt, in pieces of ${chunkSize} bytes`, async ({ minio }) => {
      const host = await limitedHost(minio)
      const { path, bytes } = await sendAll(host, chunkSize)
      const [moved, largest] = [timesTheFile(host.traffic), Math.max(...host.requests.map(({ traffic }) => traffic))]
      assert.ok(bytes === BYTES.length && BYTES.equals(await host.place.get(path)))
      assert.equal(host.requests.filter(({ method }) => method === 'POST').length, 1)
      assert.ok(host.kills >= least, `${host.kills} kills`)
      assert.ok(moved >= least && moved < most, `${moved} times the file went between the node and the store`)
      assert.ok(largest < 60e6, `one request moved ${largest} bytes`)
    })
  }

  test('an upload that the first release staged whole is finished across requests', async ({ minio }) => {
    const host = await limitedHost(minio)
    const [relpath, upload_secret] = ['aa/bb/cc/film.bin', 'secret']
    const folder = `.attache/tus/${uploadId(relpath, upload_secret)}/`
    const info = { v: 1, path: relpath, grant: {}, created: Date.now(), size: BYTES.length }
    await host.place.put(`${folder}info`, JSON.stringify(info))
    for (let at = 0; at < BYTES.length; at += 4e6) await host.place.put(folder + at, BYTES.subarray(at, at + 4e6))
    const upload = tusUpload(
      api(host.url),
      `${host.url}?${new URLSearchParams({ relpath, upload_secret, ...token() })}`,
    )
    let response = await upload.send('HEAD')
    while (response.status === 504 && host.kills < 10) response = await upload.send('HEAD')
    assert.ok(
      response.headers.has('attache-receipt') && host.kills >= 2,
      `${response.status} after ${host.kills} kills`,
    )
    assert.ok(BYTES.equals(await host.place.get(relpath)))
  })
})
