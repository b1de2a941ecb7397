import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { UploadPartCommand } from '@aws-sdk/client-s3'
import { s3Store } from '../../src/defog'
import { StoreFolder } from '../../src/storage/store-folder'
import { removeExpiredUploads } from '../../src/storage/tus/staged'
import { aDayLater } from '../direct/setting'
import { instance, SECRET } from '../support/api'
import { openUploads } from '../support/open-uploads'
import { onEach, PROFILES, serviceProxy } from '../support/service-proxy'
import { startMinio } from '../support/services'
import { assertError, describe } from '../support/suite'
import { createTus, named, receiptIn, tusUpload } from '../support/tus'
import { gate } from '../support/watched-store'

const PART = 8 << 20
const SIZE = 4 * PART + 1044
/** All but the last bytes. */
const MOST = SIZE - 10

/** Noise, as mono sound of 16 bits at 48 kHz. */
function wave() {
  const bytes = randomBytes(SIZE)
  bytes.write('RIFF....WAVEfmt ')
  bytes.writeUInt32LE(SIZE - 8, 4)
  for (const [at, value] of [16, 0x10001, 48_000, 96_000, 0x100002].entries()) bytes.writeUInt32LE(value, 16 + 4 * at)
  bytes.write('data', 36)
  bytes.writeUInt32LE(SIZE - 44, 40)
  return bytes
}
const BYTES = wave()

const isPart = ({ method, query }) => method === 'PUT' && query.has('partNumber')
const isComplete = ({ method, query }) => method === 'POST' && query.has('uploadId')

async function bucket(minio, name = 'MinIO') {
  const proxy = await serviceProxy(minio, name)
  const place = await proxy.place()
  const { bucket: Bucket } = place.fog
  const node = (options, host = { FOG_CONFIG: place.fog }) =>
    instance({ '*': host }, { inlineJob: true, revalidateAfter: 0, ...options })
  const unfinished = () => openUploads(minio.client, Bucket)
  const names = async () => (await place.keys()).map((key) => key.split('/').pop())
  return {
    proxy,
    place,
    node,
    unfinished,
    sent: () => proxy.calls.filter((call) => isPart(call) && !call.isCopy).map(({ query }) => +query.get('partNumber')),
    async almostDone(server) {
      const upload = await createTus(server, { 'upload-length': SIZE, ...named('a.wav') })
      assert.equal((await upload.patch(0, BYTES.subarray(0, MOST))).status, 204)
      return { ...upload, finish: () => upload.patch(MOST, BYTES.subarray(MOST)) }
    },
    async assertStored(path, bytes = BYTES) {
      assert.ok(bytes.equals(await place.get(path)))
      const left = (await names()).filter((each) => !/^size-|-store-/.test(each))
      assert.deepEqual([left, await unfinished()], [['info', 'receipt', 'a.wav'], []])
    },
    assertEmpty: async () => assert.deepEqual([await names(), await unfinished()], [[], []]),
  }
}

const setUp = async () => ({ minio: await startMinio() })

describe('a large tus upload in S3', { needs: ['minio'], setUp }, (test) => {
  test('under every profile, goes in pieces of any size to two nodes, which finish it at once', ({ minio }) =>
    onEach(
      Object.keys(PROFILES).map((name) => ({ name })),
      async ({ name }) => {
        const { proxy, node, place, sent, assertStored } = await bucket(minio, name)
        const [asked, completing] = [gate(), []]
        async function onUpload({ path }) {
          completing.push(await place.store.head(path))
          if (completing.length === 2) asked.open()
          await asked.wait()
        }
        const nodes = [node({ onUpload }), node({ onUpload })]
        const { location, path } = await createTus(nodes[0], { 'upload-length': SIZE, ...named('a.wav') })
        const [a, b] = nodes.map((each) => tusUpload(each, location))
        const cuts = [0, 4e6, 8e6, 12e6, MOST]
        for (let at = 1; at < cuts.length; at++) {
          const response = await [a, b][at % 2].patch(cuts[at - 1], BYTES.subarray(cuts[at - 1], cuts[at]))
          assert.equal(response.status, 204)
        }
        // Google cannot copy parts, so all are sent.
        const expected = proxy.name === 'Google' ? [[1, 2, 3, 4], 0] : [[1, 2], 2]
        assert.deepEqual([sent(), proxy.calls.filter(({ isCopy }) => isCopy).length], expected)
        const last = a.patch(MOST, BYTES.subarray(MOST))
        await Promise.race([asked.reached, last])
        const [second, first] = [receiptIn(await b.send('HEAD')), receiptIn(await last)]
        assert.deepEqual([second, completing], [first, [undefined, undefined]])
        assert.deepEqual([first.bytes, first.duration_ms], [SIZE, Math.round((SIZE - 44) / 96)])
        assert.deepEqual(sent(), [...expected[0], 5])
        assert.equal((await place.store.head(path)).contentType, first.content_type)
        await assertStored(path)
      },
    ))

  test('a length that comes last, a client that adds checksums, and a service that copies no parts', async ({
    minio,
  }) => {
    const { proxy, place, node, sent, assertStored } = await bucket(minio)
    const { S3Client } = await import('@aws-sdk/client-s3')
    const { endpoint, bucket: name } = place.fog
    const client = new S3Client({
      endpoint,
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: minio.client.config.credentials,
    })
    proxy.intercept = ({ isCopy }) => isCopy && { status: 501, code: 'NotImplemented' }
    const server = node({}, { STORE: s3Store({ bucket: name, client }) })
    const upload = await createTus(server, { 'upload-defer-length': 1, ...named('a.wav') })
    await upload.patch(0, BYTES)
    assert.deepEqual(sent().sort(), [1, 2, 3, 4])
    assert.equal((await upload.patch(SIZE, '', { 'upload-length': SIZE })).status, 200)
    await assertStored(upload.path)
  })

  test('a store that the app has wrapped, without `multipart`, sees the file in its own `write`', async ({ minio }) => {
    const { place, node, almostDone } = await bucket(minio)
    const written = []
    const write = (key, ...rest) => written.push(key) && place.store.write(key, ...rest)
    const upload = await almostDone(node({}, { STORE: { ...place.store, write } }))
    await upload.finish()
    assert.ok(written.includes(upload.path))
  })

  test('leaves no part when it is refused, terminated, deleted beforehand or a day old', async ({ minio }) => {
    const { node, place, almostDone, unfinished, assertEmpty } = await bucket(minio)
    const server = node({ onUpload: () => Promise.reject(new Error('No.')) })
    async function afterADay() {
      const list = async function* (prefix) {
        for await (const file of place.store.list(prefix)) yield { ...file, lastModified: new Date(0) }
      }
      await removeExpiredUploads(new StoreFolder({ ...place.store, list }, '', place.store))
    }
    for (const end of [
      async (upload) => assertError(await upload.finish(), 422, 'upload_refused'),
      (upload) => upload.send('DELETE'),
      (upload) => server.delete(upload.path).then(async () => assertError(await upload.finish(), 404, 'not_found')),
      afterADay,
    ]) {
      const upload = await almostDone(server)
      assert.equal((await unfinished()).length, 1)
      await end(upload)
      await assertEmpty()
    }
  })

  test('goes at a sweep after a day, where no process lasts until the hourly tidying', async ({ minio }) => {
    const { node, almostDone, unfinished, assertEmpty } = await bucket(minio)
    const server = node()
    const sweep = (dryRun) => server.attache.sweep({ olderThan: 0, keep: (paths) => paths, dryRun })
    await almostDone(server)
    await sweep()
    aDayLater()
    await sweep(true)
    assert.equal((await unfinished()).length, 1)
    await sweep()
    await assertEmpty()
  })

  test('gives one receipt, though two nodes that finish at once would make different ones', async ({ minio }) => {
    const { node, place, almostDone } = await bucket(minio)
    let first
    async function onUpload() {
      first = receiptIn(await tusUpload(other, upload.location).send('HEAD'))
    }
    const other = node({}, { FOG_CONFIG: place.fog, SECRET_KEY: SECRET })
    const upload = await almostDone(node({ onUpload }))
    assert.deepEqual([receiptIn(await upload.finish()), receiptIn(await upload.send('HEAD'))], [first, first])
  })

  test('stores the bytes that it judged, though a piece and a part were replaced', async ({ minio }) => {
    const { node, place, almostDone, unfinished, sent, assertStored } = await bucket(minio)
    const upload = await almostDone(node())
    const changed = Buffer.from(BYTES).fill('other', 0, PART)
    await place.put(
      (await place.keys()).find((key) => key.endsWith('/0')),
      changed.subarray(0, PART),
    )
    const [{ Key, UploadId }] = await unfinished()
    const part = { Bucket: place.fog.bucket, Key, UploadId, PartNumber: 2, Body: Buffer.alloc(PART) }
    await minio.client.send(new UploadPartCommand(part))
    const { content_type } = await (await upload.finish()).json()
    assert.doesNotMatch(`${content_type} ${(await place.store.head(Key)).contentType}`, /audio/)
    await assertStored(upload.path, changed)
    assert.deepEqual(sent(), [5, 5])
  })

  for (const mayList of [true, false]) {
    test(`makes a replaced part again, where the keys ${mayList ? 'may' : 'may not'} list parts`, async ({ minio }) => {
      const { proxy, node, place, almostDone, unfinished, assertStored } = await bucket(minio)
      const upload = await almostDone(node())
      const [{ Key, UploadId }] = await unfinished()
      const part = { Bucket: place.fog.bucket, Key, UploadId, PartNumber: 2, Body: Buffer.alloc(PART) }
      await minio.client.send(new UploadPartCommand(part))
      proxy.calls.length = 0
      proxy.intercept = ({ method, query }) =>
        !mayList && method === 'GET' && query.has('uploadId') && { status: 403, code: 'AccessDenied' }
      assert.equal((await upload.finish()).status, 200)
      assert.equal(proxy.calls.filter(({ isCopy }) => isCopy).length, mayList ? 1 : 4)
      await assertStored(upload.path)
    })
  }

  test('begins again if its parts were aborted, and bears a lost reply to the last step', async ({ minio }) => {
    const { proxy, node, place, almostDone, assertStored } = await bucket(minio, 'R2')
    let [asked, completes] = [0, 0]
    const upload = await almostDone(node({ onUpload: () => asked++ }))
    await place.store.abandon(upload.path)
    proxy.intercept = (call) => isComplete(call) && { loseReply: ++completes === 1 }
    assert.deepEqual([(await upload.finish()).status, asked, completes], [200, 1, 2])
    await assertStored(upload.path)
  })

  test('a part that the store refuses fails no piece, and no HEAD claims success without the file', async ({
    minio,
  }) => {
    const { proxy, node, almostDone, assertStored } = await bucket(minio)
    proxy.intercept = (call) => isPart(call) && { status: 403, code: 'AccessDenied' }
    const upload = await almostDone(node())
    await assertError(await upload.finish(), 503, 'store_unavailable')
    assert.equal((await upload.send('HEAD')).status, 503)
    proxy.intercept = undefined
    assert.equal(receiptIn(await upload.send('HEAD')).bytes, SIZE)
    await assertStored(upload.path)
  })

  test('a last step that lands after a delete is undone', async ({ minio }) => {
    const { proxy, node, almostDone, assertEmpty } = await bucket(minio)
    const [upload, held] = [await almostDone(node()), gate()]
    proxy.intercept = async (call) => void (isComplete(call) && (await held.wait()))
    const last = upload.finish()
    await held.reached
    await node().delete(upload.path)
    held.open()
    await assertError(await last, 404, 'not_found')
    await assertEmpty()
  })
})
