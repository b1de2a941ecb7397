// Azure's and Google's stores, behind a proxy that loses replies, stalls, throttles, or answers in their place.
import assert from 'node:assert/strict'
import { hash, randomBytes } from 'node:crypto'
import { request } from 'node:http'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { inspect } from 'node:util'
import { gzipSync } from 'node:zlib'
import { Storage } from '@google-cloud/storage'
import { storeOf } from '../../src/defog/providers'
import { instance, listen, uploadPath } from '../support/api'
import { startAzurite } from '../support/azurite'
import { startGoogle } from '../support/google'
import { describe, eventually } from '../support/suite'
import { hostOn } from './setting'

/** `fault` gets each request, and gives `'lose'`, `'stall'`, `'cut'`, a reply of its own, or nothing. */
async function behindProxy({ origin, place }, options) {
  const proxy = { calls: [], open: 0, fault: () => {} }
  const through = await listen(async (incoming, response) => {
    const { method, url, headers } = incoming
    const body = await buffer(incoming)
    proxy.calls.push(`${method} ${url}`)
    proxy.open++
    response.on('close', () => proxy.open--)
    const fault = proxy.fault({ method, url, headers })
    if (fault === 'stall') return
    if (fault?.status) return response.writeHead(fault.status, fault.headers).end(fault.body)
    const reply = await new Promise((resolve) => request(origin + url, { method, headers }, resolve).end(body))
    if (fault === 'lose') return buffer(reply).then(() => response.destroy())
    response.writeHead(reply.statusCode, reply.headers)
    if (fault === 'cut') return response.write((await buffer(reply)).subarray(0, 2), () => response.destroy())
    await pipeline(reply, response).catch(() => {})
  })
  const where = await place(through)
  const { store } = storeOf({ ...where.defog, ...options })
  const write = (key, content, more) => store.write(key, Readable.from([Buffer.from(content)]), more)
  return Object.assign(proxy, { where, store, write })
}

const once = (fault, matches = () => true) => {
  let isUsed = false
  return (call) => !isUsed && matches(call) && (isUsed = true) && fault
}
const isCommit = ({ url, headers }) => /comp=blocklist/.test(url) || /\/\d+$/.test(headers['content-range'])

const SERVICES = {
  Azurite: {
    needs: ['outside'],
    setUp: startAzurite,
    throttled: { status: 503, headers: { 'x-ms-error-code': 'ServerBusy' } },
    putGzipped: ({ container }, key, bytes) =>
      container.getBlockBlobClient(key).uploadData(bytes, { blobHTTPHeaders: { blobContentEncoding: 'gzip' } }),
    async names({ container }) {
      const names = []
      for await (const { name } of container.listBlobsFlat()) names.push(name)
      return names
    },
    stored: ['a%u002E/b%u005Cc%u002E', 'x%u000Ay', '%u0025u0041', '100%25 {{projectId}}'],
  },
  "Google's simulation": {
    needs: [],
    setUp: startGoogle,
    throttled: { status: 429 },
    putGzipped: (where, key, bytes) =>
      bucketOf(where)
        .file(key)
        .save(bytes, { resumable: false, validation: false, metadata: { contentEncoding: 'gzip' } }),
    names: async (where) => (await bucketOf(where).getFiles())[0].map(({ name }) => name),
    stored: ['a./b\\c.', 'x%u000Ay', '%u0025u0041', '100%25 %u007B{projectId}}'],
  },
}
const bucketOf = ({ defog }) =>
  new Storage({ apiEndpoint: defog.endpoint, keyFilename: defog.keyFile }).bucket(defog.bucket)

for (const [name, { needs, setUp, throttled, putGzipped, names, stored }] of Object.entries(SERVICES)) {
  describe(`faults of ${name}`, { needs, setUp }, ({ slow: test }) => {
    test('a create-only write whose reply is lost knows its own file, and says that it retried', async (service) => {
      const proxy = await behindProxy(service)
      for (const [bytes, matches] of [[randomBytes(10)], [randomBytes(9 << 20), isCommit]]) {
        let retries = 0
        proxy.fault = once('lose', matches)
        const file = await proxy.write(`${bytes.length}`, bytes, { ifVersion: null, onRetried: () => retries++ })
        assert.deepEqual(
          [file.size, file.version, retries],
          [bytes.length, (await proxy.store.head(file.key)).version, 1],
        )
        assert.ok(bytes.equals(await proxy.where.get(file.key)))
        proxy.fault = once('lose', matches)
        await assert.rejects(proxy.write(file.key, bytes, { ifVersion: null }), { name: 'Conflict' })
      }
    })

    test('a part whose reply is lost is sent again, and the file is whole', async (service) => {
      const [proxy, bytes] = [await behindProxy(service), randomBytes(17 << 20)]
      proxy.fault = once('lose', ({ headers }) => headers['content-length'] === String(8 << 20))
      await proxy.write('large', bytes)
      assert.ok(bytes.equals(await proxy.where.get('large')))
    })

    test('of several writers that create one file, one wins', async (service) => {
      const { write, where } = await behindProxy(service)
      const results = await Promise.allSettled(
        ['a', 'b', 'c', 'd'].map((text) => write('one', text, { ifVersion: null })),
      )
      assert.deepEqual(results.map(({ reason }) => reason?.name ?? 'won').sort(), [
        'Conflict',
        'Conflict',
        'Conflict',
        'won',
      ])
      assert.equal(String(await where.get('one')), 'abcd'[results.findIndex(({ value }) => value)])
    })

    test('two writers of the same large file both succeed, and a slow copy gives way', async (service) => {
      const [proxy, bytes] = [await behindProxy(service, { timeout: 2 }), randomBytes(9 << 20)]
      const md5 = hash('md5', bytes)
      async function* afterTheOther() {
        yield bytes.subarray(0, -1)
        await eventually(() => assert.ok(proxy.calls.length > 0 && proxy.open === 0))
        await proxy.write('a', bytes, { md5 })
        yield bytes.subarray(-1)
      }
      assert.equal((await proxy.store.write('a', afterTheOther(), { md5 })).size, bytes.length)
      assert.ok(bytes.equals(await proxy.where.get('a')))

      let retries = 0
      await proxy.write('small', 'text')
      proxy.fault = ({ method }) => /PUT|POST/.test(method) && 'stall'
      assert.deepEqual(
        [await proxy.store.copy('small', proxy.store, 'b', { onRetried: () => retries++ }), retries],
        [false, 1],
      )
    })

    test('a throttled request is tried again, and an outage is tried three times', async (service) => {
      const proxy = await behindProxy(service)
      proxy.fault = once(throttled)
      assert.equal((await proxy.write('a', 'text')).size, 4)
      proxy.fault = () => ({ status: 500, headers: { 'x-ms-error-code': 'InternalError' } })
      for (const call of [
        () => proxy.store.head('a'),
        () => proxy.store.read('a'),
        () => proxy.write('a', 'b'),
        () => proxy.store.delete('a'),
      ]) {
        proxy.calls.length = 0
        await assert.rejects(call(), { name: 'StoreError' })
        assert.equal(proxy.calls.length, 3)
      }
    })

    test('a silent service is an error after the timeout, and a download is then closed', async (service) => {
      const proxy = await behindProxy(service, { timeout: 0.1 })
      proxy.fault = () => 'stall'
      await assert.rejects(proxy.store.read('a'), { name: 'StoreError', message: /did not answer in 0\.1 s/ })
      await eventually(() => assert.equal(proxy.open, 0))
      await assert.rejects(proxy.store.head('a'), { name: 'StoreError' })
    })

    test('a download that is cut off fails, and one that is stopped early harms no other', async (service) => {
      const [proxy, bytes] = [await behindProxy(service), randomBytes(6 << 20)]
      await proxy.write('a', bytes)
      const [stopped, other] = await Promise.all([proxy.store.read('a'), proxy.store.read('a')])
      stopped.body.destroy()
      assert.ok(bytes.equals(await buffer(other.body)))
      await eventually(() => assert.equal(proxy.open, 0))
      proxy.fault = () => 'cut'
      await assert.rejects(async () => buffer((await proxy.store.read('a')).body), { name: 'StoreError' })
    })

    test("a gateway's page is never taken for a file, a missing file, a listing or finished work", async (service) => {
      const checks = [200, 404].map(async (status) => {
        const proxy = await behindProxy(service)
        const { store, write } = proxy
        const headers = {
          'content-type': 'text/html',
          etag: '"1"',
          'last-modified': new Date().toUTCString(),
          'content-length': 13,
        }
        proxy.fault = () => ({ status, headers, body: '<html></html>' })
        const calls = [
          store.head('a'),
          store.read('a'),
          write('a', 'b'),
          store.delete('a'),
          store.list('')[Symbol.asyncIterator]().next(),
        ]
        assert.deepEqual(
          (await Promise.allSettled(calls)).map(({ reason }) => reason?.name),
          Array(5).fill('StoreError'),
        )
      })
      await Promise.all(checks)
    })

    test('an error holds no request, and so no credentials', async (service) => {
      const proxy = await behindProxy(service)
      proxy.fault = () => ({ status: 403, headers: { 'x-ms-error-code': 'AuthenticationFailed' } })
      const error = await proxy.store.head('a').catch((thrown) => thrown)
      assert.deepEqual(
        [error.cause.status, Object.keys(error.cause).sort(), error.cause.cause],
        [403, ['name', 'status'], undefined],
      )
      assert.doesNotMatch(inspect(error, { depth: 9 }), /SharedKey|Bearer/)
    })

    test('keys that the service would change or refuse are stored escaped, and listed as they were given', async (service) => {
      const { write, where } = await behindProxy(service)
      const keys = ['a./b\\c.', 'x\ny', '%u0041', '100%25 {{projectId}}']
      for (const key of keys) await write(key, key)
      assert.deepEqual([await where.keys(), (await names(where)).sort()], [keys.toSorted(), stored.toSorted()])
      for (const key of keys)
        for (let length = 1; length <= key.length; length++)
          assert.deepEqual(await where.keys(key.slice(0, length)), [key])
      await assert.rejects(write('x'.repeat(1025), ''), { name: 'InvalidKey' })
      assert.equal(await where.get('x'.repeat(1025)), undefined)
    })

    test('a file may hold what looks like the end of a request', async (service) => {
      const { put, get } = await service.place()
      const text = 'a\r\n--===============storage_multipart_boundary==--\r\nb'
      await put('a', text)
      assert.equal(String(await get('a')), text)
    })

    test('a listing goes on over its pages', async (service) => {
      const proxy = await behindProxy(service)
      const keys = Array.from({ length: 41 }, (_, at) => `${100 + at}`)
      for (const key of keys) await proxy.where.put(key, '')
      assert.deepEqual(await proxy.where.keys(), keys)
    })

    test('a backup is copied inside the service', async (service) => {
      const [from, to] = [await service.place(), await service.place()]
      await from.put('a é', 'content')
      assert.deepEqual([await from.store.copy('a é', to.store, 'b'), String(await to.get('b'))], [true, 'content'])
      assert.equal(await from.store.copy('a é', { ...to.store }, 'c'), false)
    })

    test('a file that was stored gzipped is served as its content', async (service) => {
      const [where, path, text] = [await service.place(), uploadPath('a.txt'), 'some text '.repeat(100)]
      await putGzipped(where, path, gzipSync(text))
      assert.equal(await (await instance(hostOn(where)).view(path)).text(), text)
    })
  })
}
