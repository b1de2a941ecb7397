// Opens what every release from the second on stores, beyond what every-format.ts opens.
import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { CreateMultipartUploadCommand } from '@aws-sdk/client-s3'
import { verifyReceipt } from '../../src/client'
import * as code from '../../src/defog'
import { instance } from '../support/api'
import { ask, okJson, putPart } from '../support/direct'
import { startMinio } from '../support/services'
import { describe, eventually, fileHolding, filesIn } from '../support/suite'
import { bytesOf, fixturesOf, get, textOf } from './every-format'
import { LARGE_TUS, PRESETS, portableStore, SECRET_KEY, tusRequest } from './setting'

/** A multipart upload lives inside MinIO, and cannot be saved. So each that is still open is begun again, with a new id. */
async function restoreBucket(FIXTURES, bucket) {
  const minio = await startMinio()
  const place = await minio.place()
  const begin = async (Key) =>
    (await minio.client.send(new CreateMultipartUploadCommand({ Bucket: place.fog.bucket, Key }))).UploadId
  for (const name of filesIn(join(FIXTURES, 'bucket'))) {
    const key = name.replace(/\.gz$/, '')
    let content = gunzipSync(fs.readFileSync(join(FIXTURES, 'bucket', name)))
    if (key.endsWith(`${bucket.unfinished.split('.')[0]}/info`)) {
      content = JSON.stringify({ ...JSON.parse(content), uploadId: await begin(key.replace(/info$/, 'file')) })
    } else if (key.endsWith('/multipart')) {
      const record = JSON.parse(content)
      content = JSON.stringify({ ...record, id: await begin(`uploads/${record.path}`) })
    }
    await place.put(key, content)
  }
  const host = { SECRET_KEY, FOG_CONFIG: place.fog, REMOTE_DIR: 'uploads', DIRECT_UPLOADS: true }
  return { node: instance({ '*': host }) }
}

export function describeSinceFormat2(number) {
  const { FIXTURES, copyOf, serve, records, bucket } = fixturesOf(number)

  describe(`format ${number}: records in the store`, {}, (test) => {
    test('stored sizes are served from the store, as they were made', async () => {
      const attache = serve(copyOf('records'), {}, { STORE_SIZES: true, PRESETS })
      for (const { url, sha256 } of records.sizes) {
        const response = await get(attache, url)
        assert.equal(response.headers.get('server-timing'), 'store', url)
        assert.equal(hash('sha256', await bytesOf(response)), sha256, url)
      }
    })

    test("a file's stored sizes go with it", async () => {
      const folder = copyOf('records')
      const sizes = () => filesIn(join(folder, 'bucket/uploads/.attache/sizes'))
      assert.equal(sizes().length, 4)
      await serve(folder, { inlineJob: true }).delete(records.photo)
      assert.deepEqual(sizes(), [])
    })

    test.slow('a signature of operations opens its view', async () => {
      const attache = serve(copyOf('records'), {}, { SIGNED_VIEWS: true })
      const response = await get(attache, records.signedOperations)
      assert.deepEqual([response.status, (await response.blob()).type], [200, 'image/webp'])
      assert.equal((await get(attache, records.signedOperations.replace('rotate=90', 'rotate=180'))).status, 403)
    })

    test('a write that landed after its delete is not served, and is removed', async () => {
      const folder = copyOf('records')
      const file = join(folder, 'bucket/uploads', records.late.path)
      assert.ok(fs.existsSync(file))
      assert.equal((await serve(folder).read(records.late)).status, 404)
      assert.ok(!fs.existsSync(file))
    })

    test('a call of onDelete that was still due is made', async () => {
      const deleted = []
      await serve(copyOf('records'), { onDelete: (paths) => deleted.push(...paths) }).start()
      await eventually(() => assert.deepEqual(deleted, [records.late.path]))
    })
  })

  describe(`format ${number}: defog after a power cut`, {}, (test) => {
    const open = (folder) =>
      code.createDefog({ store: portableStore(code, folder, 'cloud'), proxyRoot: join(folder, 'root'), persist: true })

    test('a derived file whose bytes have changed fails its checksum, and is made again', async () => {
      const folder = copyOf('defog')
      for (const _ of ['early', 'late']) fs.writeFileSync(fileHolding(folder, Buffer.from('CACHED')), 'BROKEN')
      const derived = await open(folder)
        .file('late/cached.txt')
        .derive(
          'upper.txt',
          () => 'AGAIN',
          (file) => file.readFile('utf8'),
        )
      assert.equal(derived, 'AGAIN')
    })

    test('the notes bring back the unsent files that the ledger has lost', async () => {
      const folder = copyOf('defog')
      const ledger = join(folder, 'root/.defog/ledger')
      for (const name of fs.readdirSync(ledger).filter((name) => name !== 'unsent')) fs.rmSync(join(ledger, name))
      // A note names its file's time and inode, which a copy does not keep.
      for (const name of fs.readdirSync(join(ledger, 'unsent'))) {
        const note = JSON.parse(fs.readFileSync(join(ledger, 'unsent', name), 'utf8'))
        const { size, mtimeMs, ino } = fs.statSync(join(folder, 'root', note.path))
        fs.writeFileSync(join(ledger, 'unsent', name), JSON.stringify({ ...note, stamp: `${size}-${mtimeMs}-${ino}` }))
      }
      const defog = open(folder)
      const unsent = (await defog.unsent()).map(({ key, path }) => `${key} ${fs.readFileSync(path, 'utf8')}`)
      const expected = ['early', 'late'].flatMap((part) =>
        ['created', 'edited', 'written'].map((name) => `${part}/${name}.txt ${name}`),
      )
      assert.deepEqual(unsent.sort(), expected)
    })
  })

  describe(`format ${number}: in a bucket`, {
    needs: ['minio'],
    setUp: () => restoreBucket(FIXTURES, bucket),
  }, (test) => {
    test('an upload straight to the bucket goes on, under its grant', async ({ node }) => {
      const send = async (route) => okJson(await ask(node, route, { upload: bucket.unfinished }, bucket.token))
      assert.equal(await putPart(await send('parts'), Buffer.from('This is unfinished.txt'), 1), 200)
      const file = verifyReceipt(SECRET_KEY, await send('finish'), { subject: 'user-7' })
      assert.equal(await textOf(node.attache, file), 'This is unfinished.txt')
    })

    test('a finished one still gives its receipt', async ({ node }) => {
      const { upload, receipt } = bucket.finished
      assert.deepEqual(await okJson(await ask(node, 'finish', { upload }, bucket.token)), receipt)
      assert.equal(await textOf(node.attache, receipt), 'This is finished.txt')
    })

    test('a large tus upload goes on where it stopped', async ({ node: { attache } }) => {
      const { bytes, sent } = LARGE_TUS
      const { headers } = await attache(tusRequest(bucket.largeTus, 'HEAD'))
      assert.equal(headers.get('upload-offset'), String(sent))
      const rest = tusRequest(bucket.largeTus, 'PATCH', { 'Upload-Offset': String(sent) }, bytes.subarray(sent))
      const file = verifyReceipt(SECRET_KEY, await okJson(await attache(rest)), { subject: 'user-7' })
      assert.ok(bytes.equals(await bytesOf(await attache.read(file))))
    })
  })
}
