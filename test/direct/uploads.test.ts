import assert from 'node:assert/strict'
import { S3Client } from '@aws-sdk/client-s3'
import { toNode } from '../../adapters/node'
import { s3Store } from '../../src/defog'
import { copyDeadline } from '../../src/defog/stores/s3-copy'
import { signParams } from '../../src/protocol/tokens'
import { MAX_MULTIPART_BYTES, partSizeFor } from '../../src/uploads/direct/part-size'
import { pdf } from '../image/fixtures'
import { api, instance, listen, SECRET, token } from '../support/api'
import { ask, okJson, putPart, staged, uploadDirect } from '../support/direct'
import { assertQuarters, bytesOf, photo, sizeOf } from '../support/pictures'
import { KEYS } from '../support/services'
import { assertError, describe, eventually, sleep } from '../support/suite'
import { clip, padded } from '../video/fixtures'
import { aDayLater, before, cluster, lowerCopyLimits, MB, noise, withMinio } from './setting'

const withoutPath = ({ path, signature, ...fields }) => fields

function bytesRead({ calls }) {
  const reads = calls.filter(
    ({ method, path, query }) => method === 'GET' && /\/file$/.test(path) && !query.has('uploadId'),
  )
  const ranges = reads.map(({ headers }) => /^bytes=(\d+)-(\d+)$/.exec(headers.range))
  return ranges.reduce((sum, [, start, end]) => sum + (end - start + 1), 0)
}

describe('an upload straight to the bucket', withMinio, (test) => {
  test('has the receipt and the stored type of an ordinary one', async ({ minio }) => {
    const { a, b, place } = await cluster(minio)
    const files = {
      'Été 100% & more+.jpg': await photo(1600, 1200),
      'a.pdf': Buffer.from(pdf()),
      'page.html': Buffer.from('<!doctype html><script>alert(1)</script>'),
      'a.txt': Buffer.from('é'),
    }
    for (const [file, bytes] of Object.entries(files)) {
      const [direct, ordinary] = [await uploadDirect(a, bytes, { file }), await a.upload(bytes, file)]
      assert.deepEqual(withoutPath(direct), withoutPath(ordinary))
      assert.equal(direct.path.split('/').pop(), ordinary.path.split('/').pop())
      assert.equal(a.attache.verify(direct).path, direct.path)
      const [one, other] = [await place.store.head(direct.path), await place.store.head(ordinary.path)]
      assert.equal(one.contentType, other.contentType)
      assert.ok(bytes.equals(await bytesOf(await b.view(direct.path))))
    }
    const nameless = await uploadDirect(a, await photo(), { file: '', type: 'image/jpeg' })
    assert.match(nameless.path, /\/upload\.jpg$/)
  })

  test('reads a picture once, and its sizes then need no download', async ({ minio }) => {
    const PRESETS = { small: { geometry: '32', eager: true, widths: [32] } }
    const { a, proxy } = await cluster(minio, { PRESETS })
    const bytes = await photo(1600, 1200)
    const { path } = await uploadDirect(a, bytes)
    assert.equal(bytesRead(proxy), bytes.length)
    await eventually(() => assert.ok(a.attache.stats().resizes > 0))
    await assertQuarters(await a.view(path, '200'))
    assert.deepEqual([a.attache.stats().downloads, a.attache.stats().uploads], [0, 1])
  })

  test('resumes on any node, and gives the same receipt twice', async ({ minio }) => {
    let asked = 0
    const { a, b, proxy, place, holdsOnly } = await cluster(minio, { REMOTE_DIR: 'app' }, { onUpload: () => asked++ })
    const bytes = noise(17 * MB)
    const upload = await staged(a, bytes, { send: false })
    assert.deepEqual([upload.part_size, upload.stored, Object.keys(upload.urls)], [8 * MB, [], ['1', '2', '3']])
    assert.equal(await putPart(upload, bytes, 2), 200)
    await assertError(await upload.finish(b), 409, 'parts_missing', /lacks 2/)
    const resumed = await okJson(await upload.parts(b))
    assert.deepEqual([resumed.stored, Object.keys(resumed.urls)], [[2], ['1', '3']])
    assert.deepEqual(Object.keys((await okJson(await upload.parts(b, token(), { parts: '2' }))).urls), ['2'])
    for (const number of [3, 1]) assert.equal(await putPart(resumed, bytes, number), 200)

    const receipt = await okJson(await upload.finish(b))
    assert.ok(bytesRead(proxy) <= 256 << 10)
    assert.deepEqual(await okJson(await upload.finish(a)), receipt)
    assert.deepEqual((await okJson(await upload.parts(a))).stored, [1, 2, 3])
    assert.equal((await upload.cancel()).status, 204)
    assert.deepEqual(await okJson(await upload.finish(a)), receipt)
    assert.equal(asked, 1)
    assert.ok(bytes.equals(await place.get(`app/${receipt.path}`)))
    await holdsOnly(receipt)
    await b.delete(receipt.path)
    await holdsOnly()
  })

  test('costs the requests that stores.md says', async ({ minio }) => {
    const { a, proxy } = await cluster(minio)
    function counted() {
      const counts = { write: 0, list: 0, delete: 0, read: 0 }
      for (const { method, query } of proxy.calls.splice(0)) {
        const isList = query.has('list-type') || query.has('uploadId')
        counts[{ PUT: 'write', POST: 'write', DELETE: 'delete' }[method] ?? (isList ? 'list' : 'read')]++
      }
      return Object.values(counts)
    }
    await uploadDirect(a, noise(100))
    counted()
    const upload = await staged(a, noise(100))
    assert.deepEqual(counted(), [2 + 1, 0, 0, 0])
    await okJson(await upload.parts())
    assert.deepEqual(counted(), [0, 1, 0, 1])
    await okJson(await upload.finish())
    assert.deepEqual(counted(), [4, 1, 2, 10])
  })

  test('gives one receipt to nodes that finish at once', async ({ minio }) => {
    const { a, b, holdsOnly } = await cluster(minio)
    const upload = await staged(a, await photo())
    const finish = (node) => eventually(async () => okJson(await upload.finish(node)))
    const [first, ...others] = await Promise.all([a, b, a, b].map(finish))
    for (const other of others) assert.deepEqual(other, first)
    await holdsOnly(first)
  })

  test('is judged by onUpload, which may read it and its sizes', async ({ minio }) => {
    const seen = []
    async function onUpload(receipt, { request }) {
      const [original, size] = [await a.attache.read(receipt), await a.attache.read(receipt, '40')]
      seen.push([receipt.path, (await bytesOf(original)).length, await sizeOf(size), request.method])
      if (receipt.path.endsWith('bad.jpg')) throw new Error('not this one')
    }
    const { a, holdsOnly } = await cluster(minio, {}, { onUpload })
    const bytes = await photo()
    const receipt = await uploadDirect(a, bytes)
    assert.deepEqual(seen, [[receipt.path, bytes.length, '40x30', 'POST']])
    const bad = await staged(a, bytes, { file: 'bad.jpg' })
    await assertError(await bad.finish(), 422, 'upload_refused', /not this one/)
    await assertError(await bad.finish(), 404, 'not_found')
    assert.equal(await a.status(seen[1][0]), 404)
    await holdsOnly(receipt)
  })

  test('keeps its receipt if another node refuses it afterwards', async ({ minio }) => {
    let [calls, receipt] = [0]
    async function onUpload() {
      if (++calls > 1) return
      receipt = await okJson(await upload.finish(b))
      throw new Error('It is saved already.')
    }
    const { a, b, holdsOnly } = await cluster(minio, {}, { onUpload })
    const upload = await staged(a, noise(100))
    assert.deepEqual(await okJson(await upload.finish(a)), receipt)
    await holdsOnly(receipt)
  })

  test('keeps the grant of its start, from a token or from authorize', async ({ minio }) => {
    const authorize = { upload: ({ request }) => request.url.includes('file=mine') && { maxBytes: 10 } }
    const { a } = await cluster(minio, { MAX_BYTES: 1000 }, { authorize })
    await assertError(await ask(a, 'start', { size: 5 }, {}), 401, 'unauthorized')
    await okJson(await ask(a, 'start', { file: 'mine', size: 10 }, {}))
    await assertError(await ask(a, 'start', { file: 'mine', size: 11 }, {}), 413, 'too_large')
    await assertError(await ask(a, 'start', { size: 1001 }), 413, 'too_large')

    const upload = await staged(a, noise(100), { params: signParams(SECRET, { subject: 7, private: true }) })
    await assertError(await upload.finish(a, token({ expiration: '1000000000' })), 401, 'token_expired')
    const receipt = await okJson(await upload.finish(a, signParams(SECRET, { subject: 7 })))
    assert.match(receipt.path, /^private\//)
    assert.equal(receipt.subject, '7')
    assert.equal(await a.status(receipt.path), 403)
  })

  test('names what is wrong with a request', async ({ minio }) => {
    const { a } = await cluster(minio)
    for (const size of ['', '-1', '1.5', '1e3']) await assertError(await ask(a, 'start', { size }), 400, 'bad_request')
    await assertError(await ask(a, 'start', { size: 0 }), 400, 'empty_body')
    const upload = await staged(a, noise(100))
    for (const parts of ['0', '2', 'x', '', '1,'.repeat(16) + 1])
      await assertError(await upload.parts(a, token(), { parts }), 400, 'bad_request')
    for (const handle of ['', '../x', `${'0'.repeat(64)}.${'0'.repeat(32)}`])
      await assertError(await ask(a, 'finish', { upload: handle }), 404, 'not_found')
    await assertError(await a.request('/direct/start'), 405, 'method_not_allowed')
  })

  test('leaves nothing after a cancel', async ({ minio }) => {
    const { a, b, proxy, holdsOnly } = await cluster(minio)
    const [sent, joined] = [await staged(a, noise(100)), await staged(a, noise(100))]
    proxy.intercept = ({ isCopy }) => isCopy && { status: 403, code: 'AccessDenied' }
    await assertError(await joined.finish(), 503, 'store_unavailable')
    for (const upload of [sent, joined, sent]) assert.equal((await upload.cancel(b)).status, 204)
    await assertError(await sent.finish(), 404, 'not_found')
    assert.equal(await putPart(sent, noise(100), 1), 404)
    await holdsOnly()
  })

  test('goes on after the store has failed at any write', async ({ minio }) => {
    const { a, b, proxy, place } = await cluster(minio)
    for (const fault of [{ status: 403, code: 'AccessDenied' }, { loseReply: true }]) {
      for (let failAt = 1, hit = true; hit; failAt++) {
        const bytes = noise(100)
        const upload = await staged(a, bytes)
        let writes = 0
        before(
          proxy,
          ({ method }) => !/GET|HEAD/.test(method) && ++writes === failAt,
          () => fault,
        )
        assert.ok([200, 503].includes((await upload.finish(a)).status))
        hit = !proxy.intercept
        proxy.intercept = undefined
        assert.ok(hit || failAt > 4)
        assert.ok(bytes.equals(await place.get((await okJson(await upload.finish(b))).path)))
      }
    }
    assert.deepEqual(
      (await place.keys()).filter((key) => key.endsWith('/file')),
      [],
    )

    const upload = await staged(a, noise(100))
    before(
      proxy,
      ({ method, path }) => method === 'DELETE' && path.endsWith('/file'),
      () => ({ status: 403, code: 'AccessDenied' }),
    )
    await okJson(await upload.finish())
    await eventually(async () => assert.ok(!(await place.keys()).some((key) => key.endsWith('/file'))))
  })

  test('is copied in parts when large, across requests and nodes', async ({ minio }) => {
    lowerCopyLimits({ oneAtATime: true })
    let asked = 0
    const { a, b, proxy, place, holdsOnly } = await cluster(minio, {}, { onUpload: () => asked++ })
    const bytes = Buffer.alloc(11 * MB, 'Some text, of odd length. ')
    const upload = await staged(a, bytes, { file: 'a.txt' })
    for (const node of [a, b]) {
      const response = await upload.finish(node)
      assert.deepEqual([response.status, await response.json()], [202, { pending: true, retry_after: 1 }])
    }
    const receipt = await okJson(await upload.finish(a))
    assert.deepEqual(
      proxy.calls.filter(({ isCopy }) => isCopy).map(({ query }) => query.get('partNumber')),
      ['1', '2', '3'],
    )
    assert.ok(bytes.equals(await place.get(receipt.path)))
    assert.deepEqual([(await place.store.head(receipt.path)).contentType, asked], ['text/plain', 1])
    assert.deepEqual(await place.keys('.attache/writing/'), [])

    const cancelled = await staged(a, bytes)
    assert.equal((await cancelled.finish()).status, 202)
    await cancelled.cancel(b)
    await holdsOnly(receipt)
  })

  test('has parts that every service takes, up to 5 TB', () => {
    for (const size of [1, 8 * MB, 8000 * MB + 1, 5 * 2 ** 30, 2 ** 40, 5 * 2 ** 40]) {
      const part = partSizeFor(size, 8 * MB)
      assert.ok(part >= 5 * MB && part < 5e9 && size / part <= 10_000, `${size}`)
    }
  })

  test('has a deadline for joining the largest file that a timer can hold', async () => {
    const deadline = copyDeadline(10_000, MAX_MULTIPART_BYTES)
    // A timer that overflows is set to 1 ms, so it would fire before this one.
    await sleep(1)
    assert.equal(deadline.aborted, false)
  })

  test('goes after 24 hours, at a sweep or the next request', async ({ minio }) => {
    const { a, place, openUploads } = await cluster(minio)
    const sweep = () => a.attache.sweep({ olderThan: 0, keep: (paths) => paths })
    const receipt = await uploadDirect(a, noise(100))
    const [asked, left] = [await staged(a, noise(100)), await staged(a, noise(100))]
    await sweep()
    assert.equal((await openUploads()).length, 2)
    aDayLater()
    await assertError(await asked.finish(), 410, 'upload_expired')
    await a.attache.sweep({ olderThan: 0, keep: (paths) => paths, dryRun: true })
    assert.equal((await openUploads()).length, 1)
    await sweep()
    assert.deepEqual([await place.keys(), await openUploads()], [[receipt.path], []])
    assert.equal(await putPart(left, noise(100), 1), 404)
  })

  test('goes at the hourly tidying too', async ({ minio }) => {
    const { a, holdsOnly } = await cluster(minio, {}, { cacheEvictionIntervalSeconds: 1 })
    await staged(a, noise(100))
    aDayLater()
    await eventually(() => holdsOnly())
  })

  test("works with a client of the app's own, which adds checksums", async ({ minio }) => {
    const { bucket } = (await minio.place()).fog
    const client = new S3Client({
      endpoint: minio.endpoint,
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: { ...KEYS },
    })
    const server = instance({ '*': { SECRET_KEY: SECRET, STORE: s3Store({ bucket, client }), DIRECT_UPLOADS: true } })
    const upload = await staged(server, noise(100))
    assert.doesNotMatch(upload.urls[1], /checksum/i)
    assert.equal((await okJson(await upload.finish())).bytes, 100)
  })

  test('is declined by a host, a store or a bucket that cannot take it', async ({ minio }) => {
    const { a, proxy, place } = await cluster(minio)
    const start = (node) => ask(node, 'start', { size: 5 })
    const on = { SECRET_KEY: SECRET, DIRECT_UPLOADS: true }
    for (const server of [instance({ '*': on }), instance({ '*': { ...on, STORE: { ...place.store } } })]) {
      for (const _ of [1, 2]) await assertError(await start(server), 404, 'direct_unavailable')
      assert.equal(server.logger.lines.filter(({ message }) => /DIRECT_UPLOADS/.test(message)).length, 1)
    }
    for (const refusal of [
      { status: 501, code: 'NotImplemented' },
      { status: 403, code: 'AccessDenied' },
    ]) {
      proxy.intercept = () => refusal
      await assertError(await start(a), 404, 'direct_unavailable')
    }
    const off = { SECRET_KEY: SECRET, FOG_CONFIG: place.fog }
    await assertError(await start(instance({ '*': off, 'other.test': on })), 404, 'direct_unavailable')

    const handler = toNode(instance({ '*': off }).attache)
    const app = api(await listen((request, response) => handler(request, response, () => response.end("the app's"))))
    assert.equal(await (await start(app)).text(), "the app's")
  })
})

describe('a video straight to the bucket', { ...withMinio, needs: ['minio', 'ffmpeg'] }, (test) => {
  test('has its facts from ranges', async ({ minio }) => {
    const { a, proxy } = await cluster(minio)
    const bytes = Buffer.concat([...padded(await clip('a.mp4'), 20 * MB)])
    const { content_type, width, height, duration_ms } = await uploadDirect(a, bytes, { file: 'a.mp4' })
    assert.deepEqual([content_type, width, height, duration_ms], ['video/mp4', 320, 180, 2000])
    assert.ok(bytesRead(proxy) < 4 * MB, `${bytesRead(proxy)} bytes were read`)
  })
})
