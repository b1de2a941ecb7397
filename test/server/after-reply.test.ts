import assert from 'node:assert/strict'
import { toNext } from '../../adapters/next'
import { parseOptions } from '../../src/config/options'
import { memoryStore } from '../../src/testing/memory-store'
import { api, instance, SECRET, served } from '../support/api'
import { photo } from '../support/pictures'
import { after, describe, sleep } from '../support/suite'
import { gate, watched } from '../support/watched-store'

function setUp({ lambda = false, host = {}, options = {} } = {}) {
  if (lambda) process.env.AWS_LAMBDA_FUNCTION_NAME = 'files'
  const [store, told, declared] = [watched(memoryStore()), [], []]
  const onDelete = (paths) => sleep(20).then(() => told.push(...paths))
  const node = instance(
    { '*': { SECRET_KEY: SECRET, STORE: store, ...host } },
    { onDelete, inlineJob: false, ...options },
  )
  delete process.env.AWS_LAMBDA_FUNCTION_NAME
  const context = { waitUntil: (work) => declared.push(work) }
  const withMeans = api(node.url, { send: (request) => node.attache.fetch(request, context) })
  return { node, withMeans, store, told, declared }
}

function holdDeletes(store) {
  const held = gate()
  store.before = (method) => method === 'delete' && held.wait()
  after(held.open)
  return held
}

describe('work after a reply', {}, (test) => {
  test("a host's waitUntil gets a delete and its onDelete, and the reply waits for neither", async () => {
    const { withMeans, store, told, declared } = setUp({ lambda: true })
    const { path } = await withMeans.upload('text')
    const held = holdDeletes(store)
    assert.equal((await withMeans.delete(path)).status, 200)
    held.open()
    await Promise.all(declared)
    assert.deepEqual([await store.head(path), told], [undefined, [path]])
  })

  test('by default, a host that loses its disk acknowledges no delete that is only in its journal', async () => {
    for (const variable of ['K_SERVICE', 'DYNO']) {
      process.env[variable] = 'web'
      const { node, store } = setUp({ options: { inlineJob: undefined } })
      delete process.env[variable]
      const { path } = await node.upload('text')
      store.before = (method) => method === 'delete' && Promise.reject(new Error('The store is down.'))
      assert.equal((await node.delete(path)).status, 503)
      store.before = () => {}
      assert.deepEqual([(await node.delete(path)).status, await store.head(path)], [200, undefined])
    }
  })

  test('where every process may be frozen, Redis does not change that', () => {
    const withRedis = (variable) => {
      process.env[variable] = 'web'
      after(() => delete process.env[variable])
      const { inlineJob, ignoresAfter } = parseOptions({ redisUrl: 'redis://127.0.0.1:1' })
      delete process.env[variable]
      return [inlineJob, ignoresAfter]
    }
    assert.deepEqual(['K_SERVICE', 'VERCEL', 'DYNO'].map(withRedis), [
      [true, true],
      [true, false],
      [false, false],
    ])
  })

  test.slow('on Cloud Run, a reply that is too large to have a length is chunked', async () => {
    process.env.K_SERVICE = 'web'
    const node = await served({ '*': { SECRET_KEY: SECRET } }).finally(() => delete process.env.K_SERVICE)
    const { path } = await node.upload(Buffer.alloc(33 << 20, 'text '), 'a.txt')
    const framing = async (init) => {
      const response = await node.view(path, 'original', {}, init)
      const { byteLength } = await response.arrayBuffer()
      return [response.headers.get('transfer-encoding') ?? Number(response.headers.get('content-length')), byteLength]
    }
    assert.deepEqual(
      [
        await framing(),
        await framing({ headers: { range: 'bytes=1-' } }),
        await framing({ headers: { range: 'bytes=0-9' } }),
        await framing({ method: 'HEAD' }),
      ],
      [
        ['chunked', 33 << 20],
        ['chunked', (33 << 20) - 1],
        [10, 10],
        [33 << 20, 0],
      ],
    )
  })

  test('it covers a job whose first try fails, and a backup', async () => {
    const backup = watched(memoryStore(), (method) => {
      if (method === 'write' && backup.calls.write === 1) throw new Error('Not yet.')
    })
    const { withMeans, declared } = setUp({ host: { BACKUP_CONFIG: backup }, options: { backupAsync: true } })
    const { path } = await withMeans.upload('text')
    await withMeans.backup(path)
    await Promise.all(declared)
    assert.ok(await backup.head(path))
  })

  test.slow('it covers eager presets', async () => {
    const { node, withMeans, declared } = setUp({ host: { PRESETS: { tile: { geometry: '40x40#', eager: true } } } })
    const { path } = await withMeans.upload(await photo(80, 60), 'a.jpg')
    await Promise.all(declared)
    const { resizes } = node.attache.stats()
    assert.equal(await node.status(path, 'tile'), 200)
    assert.ok(resizes > 0 && node.attache.stats().resizes === resizes)
  })

  test('with no means, a host that may freeze does the work before it answers', async () => {
    const { node, told } = setUp({ lambda: true })
    const refusing = { waitUntil: () => assert.fail('Not supported.') }
    // Outside Next, its `after` throws too.
    const { POST } = toNext(node.attache)
    const ways = [
      node.delete,
      (path) => node.attache.delete(path),
      api(node.url, { send: (request) => node.attache(request, refusing) }).delete,
      api(node.url, { send: (request) => POST(request, { params: Promise.resolve({}) }) }).delete,
    ]
    for (const remove of ways) {
      const { path } = await node.upload('text')
      await remove(path)
      assert.equal(told.at(-1), path)
    }
  })

  test.slow("a lasting host answers first, and no reply waits for an earlier request's work", async () => {
    for (const lambda of [false, true]) {
      const { node, withMeans, store, told } = setUp({ lambda })
      const [first, second] = [await node.upload('one'), await node.upload('two')]
      holdDeletes(store)
      await (lambda ? withMeans : node).delete(first.path)
      const late = sleep(10_000, 'late', { ref: false })
      assert.equal(await Promise.race([node.status(second.path, '20'), late]), 200)
      assert.deepEqual(told, [])
    }
  })
})
