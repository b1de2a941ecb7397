import assert from 'node:assert/strict'
import { AttacheError } from '../../src/protocol/errors'
import { instance, SECRET } from '../support/api'
import { okJson, staged } from '../support/direct'
import { photo } from '../support/pictures'
import { assertError, describe } from '../support/suite'
import { gate } from '../support/watched-store'
import { aDayLater, before, cluster, lowerCopyLimits, MB, noise, withMinio } from './setting'

const DENIED = { status: 403, code: 'AccessDenied' }
const isWrite = ({ method }) => !/GET|HEAD/.test(method)
const sweep = (node) => node.attache.sweep({ olderThan: new Date(0), keep: (paths) => paths })

describe('a direct upload that ends badly', withMinio, (test) => {
  test('leaves no file that onUpload has not admitted, after a cancel or a day', async ({ minio }) => {
    function onUpload({ path }) {
      throw path.endsWith('bad') ? new Error('No.') : new AttacheError('busy', 'The scanner is down.')
    }
    const { a, b, proxy, holdsOnly } = await cluster(minio, {}, { onUpload })
    async function stuck(file) {
      const upload = await staged(a, noise(100), { file })
      proxy.intercept = (call) => isWrite(call) && call.path.includes('/deleted/') && DENIED
      assert.equal((await upload.finish()).status, 503)
      proxy.intercept = undefined
      return upload
    }
    for (const file of ['unjudged', 'bad']) assert.equal((await (await stuck(file)).cancel(b)).status, 204)
    await holdsOnly()
    const [asked] = [await stuck('unjudged'), await stuck('unjudged'), await stuck('bad')]
    aDayLater()
    await assertError(await asked.finish(b), 410, 'upload_expired')
    await sweep(b)
    await holdsOnly()
  })

  const moments = {
    'is read': (call) => call.method === 'GET' && call.path.includes('/direct/') && call.headers.range,
    'is copied': (call) => call.isCopy,
    'has just been copied': (call, calls) => call.method === 'HEAD' && calls.some(({ isCopy }) => isCopy),
  }
  for (const [moment, isNow] of Object.entries(moments)) {
    test(`is a 404, and no failure of the store, if the app deletes it as it ${moment}`, async ({ minio }) => {
      const { a, b, proxy, place, infoOf, holdsOnly } = await cluster(minio)
      const upload = await staged(a, noise(100))
      const { path } = await infoOf(upload)
      const { attache } = instance({ '*': { SECRET_KEY: SECRET, FOG_CONFIG: place.fog } }, { inlineJob: true })
      // The delete has removed the file and its staged bytes, and has not come to the upload's records yet.
      async function deleteMost() {
        await attache.delete(path)
        await place.store.delete(`.attache/direct/${upload.upload.split('.')[0]}/file`)
      }
      before(proxy, (call) => isNow(call, proxy.calls), deleteMost)
      await assertError(await upload.finish(a), 404, 'not_found')
      assert.equal(await b.status(path), 404)
      await holdsOnly()
    })
  }

  test('gives its receipt again if a cancel came just too late', async ({ minio }) => {
    const { a, b, proxy, holdsOnly } = await cluster(minio)
    const upload = await staged(a, noise(100))
    let receipt
    before(proxy, isWrite, async () => {
      receipt = await okJson(await upload.finish(a))
    })
    await upload.cancel(b)
    assert.deepEqual(await okJson(await upload.finish(b)), receipt)
    await holdsOnly(receipt)
  })

  test('keeps a file whose receipt has gone from the bucket before its other records', async ({ minio }) => {
    let refuses = false
    const onUpload = () => refuses && Promise.reject(new Error('It is saved already.'))
    const { a, b, place } = await cluster(minio, {}, { onUpload })
    for (const end of [(upload) => upload.finish(b), (upload) => upload.cancel(b), () => aDayLater() ?? sweep(b)]) {
      const bytes = noise(100)
      const upload = await staged(a, bytes)
      refuses = false
      const { path } = await okJson(await upload.finish())
      refuses = true
      await place.store.delete(`.attache/direct/${upload.upload.split('.')[0]}/outcome`)
      await end(upload)
      assert.deepEqual(await place.get(path), bytes)
    }
  })

  test('is not served from the cache of a node that admitted it as another refused it', async ({ minio }) => {
    let path
    async function onUpload(receipt) {
      if (path) throw new Error('No.')
      path = receipt.path
      await assertError(await upload.finish(b), 422, 'upload_refused')
    }
    const { a, b, holdsOnly } = await cluster(minio, {}, { onUpload })
    const upload = await staged(a, await photo())
    await assertError(await upload.finish(a), 404, 'not_found')
    assert.equal(await a.status(path), 404)
    await holdsOnly()
  })

  test('leaves no parts of a copy that begins during a cancel, or after it', async ({ minio }) => {
    lowerCopyLimits({ oneAtATime: true })
    const { a, b, proxy, holdsOnly } = await cluster(minio)
    const during = await staged(a, noise(7 * MB))
    const isBegin = ({ method, query }) => method === 'POST' && query.has('uploads')
    const held = gate()
    let cancelling
    before(proxy, isBegin, async () => {
      const isRemoval = ({ method, path, query }) =>
        method === 'DELETE' && path.endsWith('/file') && !query.has('uploadId')
      before(proxy, isRemoval, async () => void (await held.wait()))
      cancelling = during.cancel(b)
      await held.reached
    })
    await during.finish(a)
    held.open()
    await cancelling
    await holdsOnly()

    const after = await staged(a, noise(7 * MB))
    before(proxy, isBegin, async () => void (await after.cancel(b)))
    await assertError(await after.finish(a), 404, 'not_found')
    await holdsOnly()
  })

  test('copies again if the parts of a file too large for one copy were dropped', async ({ minio }) => {
    lowerCopyLimits({ oneAtATime: true })
    const { a, proxy, place, infoOf, holdsOnly } = await cluster(minio)
    proxy.intercept = ({ isCopy, query }) =>
      isCopy && !query.has('partNumber') && { status: 400, code: 'InvalidRequest' }
    const bytes = noise(7 * MB)
    const upload = await staged(a, bytes)
    assert.equal((await upload.finish()).status, 202)
    await place.store.abandon((await infoOf(upload)).path)
    for (const _ of [1, 2]) assert.equal((await upload.finish()).status, 202)
    const receipt = await okJson(await upload.finish())
    assert.ok(bytes.equals(await place.get(receipt.path)))
    await holdsOnly(receipt)
  })

  test('shows neither its staged file nor, in any failure, its path', async ({ minio }) => {
    const { a, proxy, infoOf } = await cluster(minio)
    const bytes = await photo()
    for (let failAt = 1, status; status !== 200; failAt++) {
      const upload = await staged(a, bytes)
      const folder = (await infoOf(upload)).path.split('/')[2]
      let calls = 0
      proxy.intercept = () => ++calls >= failAt && DENIED
      const response = await upload.finish()
      proxy.intercept = undefined
      status = response.status
      assert.equal((await response.text()).includes(folder), status === 200)
      assert.equal(await a.status(`.attache/direct/${upload.upload.split('.')[0]}/file`), 400)
    }
  })
})
