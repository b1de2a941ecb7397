import assert from 'node:assert/strict'
import sharp from 'sharp'
import { scene } from '../../scripts/scene'
import { psnr, sizeOf } from '../support/pictures'
import { startMinio } from '../support/services'
import { describe, eventually } from '../support/suite'
import { isOfSize, settingOn } from './setting'

const cameraFile = async (seed) =>
  sharp(await scene(2400, 1600, seed))
    .withMetadata({ orientation: 6 })
    .jpeg({ quality: 100, chromaSubsampling: '4:4:4' })
    .toBuffer()
const setUp = async () => ({ minio: await startMinio(), large: await cameraFile(1) })
const readsOriginal = ({ calls }) => calls.some((call) => call.method === 'GET' && /\.jpg$/.test(call.path))

/** A bucket with one uploaded photo, and its reduced copy. */
async function withPhoto({ minio, large }) {
  const setting = await settingOn(minio)
  const uploader = setting.node()
  const { path } = await uploader.upload(large, 'a.jpg')
  const copyKey = () =>
    eventually(async () => {
      const key = (await setting.stored()).find((each) => each.endsWith('/reduced'))
      assert.ok(key)
      return key
    })
  /** A view by a node with an empty disk, and the store calls that it made. */
  async function cold(...view) {
    const from = setting.proxy.calls.length
    return { ...(await setting.made(setting.node(), path, ...view)), calls: setting.proxy.calls.slice(from) }
  }
  return { ...setting, uploader, path, cold, copyKey, key: await copyKey() }
}

describe('the reduced copy', { needs: ['minio'], setUp }, (test) => {
  test('spares a cold node the original, for a size that is upright and as good', async (context) => {
    const { cold, node, made, path } = await withPhoto(context)
    for (const geometry of ['480', '200x200#']) {
      const reduced = await cold(geometry)
      const whole = await made(node({ STORE_SIZES: false }), path, geometry)
      assert.deepEqual([readsOriginal(reduced), await sizeOf(reduced.bytes)], [false, await sizeOf(whole.bytes)])
      assert.ok((await psnr(reduced.bytes, whole.bytes)) > 38)
    }
  })

  test('is not used for what would show its losses', async (context) => {
    const { cold } = await withPhoto(context)
    for (const view of [['1280'], ['480', { format: 'png' }], ['480', { quality: '95' }]])
      assert.ok(readsOriginal(await cold(...view)), JSON.stringify(view))
  })

  test('is not used once the original has changed, and the node that notices stores a new one', async (context) => {
    const { cold, place, path, key } = await withPhoto(context)
    const [before, other] = [await place.get(key), await cameraFile(2)]
    await place.put(path, other)
    assert.ok(readsOriginal(await cold('300')))
    await eventually(async () => assert.ok(!before.equals(await place.get(key))))
    const size = await cold('320')
    assert.equal(readsOriginal(size), false)
    assert.ok((await psnr(size.bytes, await sharp(other).autoOrient().resize(320).png().toBuffer())) > 30)
  })

  test('a damaged one is passed over', async (context) => {
    const { cold, place, key } = await withPhoto(context)
    await place.put(key, (await place.get(key)).subarray(0, 5000))
    const size = await cold('300')
    assert.deepEqual([readsOriginal(size), await sizeOf(size.bytes)], [true, '300x450'])
  })

  test('does not stay if its original went with no marker meanwhile, as a refused upload does', async ({
    minio,
    large,
  }) => {
    const { node, place, proxy, stored } = await settingOn(minio)
    await place.put('a/large.jpg', large)
    const viewer = node()
    proxy.intercept = (call) =>
      call.method === 'PUT' && call.path.endsWith('/reduced') && place.store.delete('a/large.jpg')
    assert.equal(await viewer.status('a/large.jpg', '300'), 200)
    await eventually(async () => assert.equal(await place.get('a/large.jpg'), undefined))
    await eventually(() =>
      assert.ok(proxy.calls.some(({ method, path }) => method === 'DELETE' && path.endsWith('/reduced'))),
    )
    await eventually(async () => assert.deepEqual(await stored(), []))
  })

  test('goes with a delete', async (context) => {
    const { node, path, stored, uploader } = await withPhoto(context)
    await uploader.attache.close()
    await node({ STORE_SIZES: false }, { inlineJob: true }).delete(path)
    assert.deepEqual([await stored(), await node().status(path, '300')], [[], 404])
  })

  test('is neither made nor asked for without STORE_SIZES, or for a small photo', async ({ minio, large }) => {
    const { node, original, proxy, made } = await settingOn(minio)
    for (const [bytes, host] of [[large, { STORE_SIZES: false }], [original]]) {
      const uploader = node(host)
      const { path } = await uploader.upload(bytes, 'a.jpg')
      await uploader.settled()
      await made(node(host), path, '100')
    }
    assert.deepEqual(
      proxy.calls.filter((call) => isOfSize(call) && call.path.endsWith('/reduced')),
      [],
    )
  })
})
