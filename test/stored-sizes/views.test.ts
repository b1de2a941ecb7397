import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { bytesOf, photo, quarters, sizeOf } from '../support/pictures'
import { startMinio } from '../support/services'
import { after, assertError, describe, tempDir } from '../support/suite'
import { gate } from '../support/watched-store'
import { isOfSize, ONE_READ, SIZES, settingOn } from './setting'

const setUp = async () => ({ minio: await startMinio() })
const warningsOf = ({ logger }) => logger.lines.filter(({ level }) => level === 'warn').map(({ message }) => message)

describe('views of sizes in the store', { needs: ['minio'], setUp }, (test) => {
  test('a cold node serves a size, info and each result of format=auto in one round trip', async ({ minio }) => {
    const { node, path, assertShared, stored } = await settingOn(minio)
    const maker = node()
    const { bytes, response, calls } = await assertShared(maker, path, '100x100#')
    assert.deepEqual(
      [await sizeOf(bytes), response.headers.get('server-timing'), calls.length],
      ['100x100', 'store', 3],
    )
    assert.equal(JSON.parse((await assertShared(maker, path, 'info')).bytes).geometry, '400x300')
    for (const accept of ['image/webp', 'image/jpeg']) {
      const auto = await assertShared(maker, path, '50', { format: 'auto' }, { headers: { accept } })
      assert.equal(auto.response.headers.get('content-type'), accept)
    }
    assert.equal((await stored()).length, 4)
  })

  test('so it does a HEAD and a conditional request, and a revalidation reads no size again', async ({ minio }) => {
    const { node, path, made, measured } = await settingOn(minio)
    const { response, bytes } = await made(node(), path, '100')
    const head = await measured(node(), path, '100', {}, { method: 'HEAD' })
    assert.deepEqual([head.cost, head.response.headers.get('content-length')], [ONE_READ, String(bytes.length)])
    const viewer = node({}, { revalidateAfter: 0 })
    const conditional = await measured(
      viewer,
      path,
      '100',
      {},
      { headers: { 'if-none-match': response.headers.get('etag') } },
    )
    assert.deepEqual([conditional.cost, conditional.response.status], [ONE_READ, 304])
    const again = await measured(viewer, path, '100')
    assert.deepEqual([again.cost, again.calls.filter(isOfSize)], [ONE_READ, []])
  })

  test('so it does where the original is left only in the backup store', async ({ minio }) => {
    const { node, path, place, backup, original, assertShared } = await settingOn(minio, { withBackup: true })
    await backup.put(path, original)
    await place.store.delete(path)
    await assertShared(node(), path, '100')
  })

  test('a size that is not stored takes a cold node no more round trips than without the option', async ({ minio }) => {
    const { node, path, measured, stored } = await settingOn(minio)
    const without = await measured(node({ STORE_SIZES: false }), path, '100')
    assert.deepEqual([without.calls.filter(isOfSize), await stored()], [[], []])
    const { cost } = await measured(node(), path, '100')
    assert.deepEqual(cost, { trips: 2, downloads: 1, renderers: 1 })
    assert.ok(cost.trips <= without.cost.trips)
  })

  test('a node that has the original asks the store before it resizes, but not for long', async ({ minio }) => {
    const { node, path, made, proxy } = await settingOn(minio)
    const warm = node()
    await made(warm, path, '100')
    await made(node(), path, '50')
    assert.equal((await made(warm, path, '50')).from, 'store')
    const held = gate()
    after(held.open)
    proxy.intercept = (call) => call.method === 'GET' && isOfSize(call) && held.wait()
    assert.equal((await made(warm, path, '60')).from, 'miss')
  })

  test("a watermarked preset is shared, until its watermark's file or its definition changes", async ({ minio }) => {
    const card = { geometry: '200x', watermark: { path: 'mark.png' } }
    const { node, path, place, made, assertShared } = await settingOn(minio, { host: { PRESETS: { card } } })
    await place.put('mark.png', await quarters(40, 40).png().toBuffer())
    const first = await assertShared(node(), path, 'card')
    for (const changed of [{ watermark: undefined }, { watermark: { path: 'mark.png', opacity: 0.5 } }]) {
      const other = await made(node({ PRESETS: { card: { ...card, ...changed } } }), path, 'card')
      assert.ok(other.from === 'miss' && !other.bytes.equals(first.bytes))
    }
    await place.put('mark.png', await quarters(40, 20).png().toBuffer())
    assert.ok(!(await assertShared(node(), path, 'card')).bytes.equals(first.bytes))
    await place.store.delete('mark.png')
    await assertError(await node().view(path, 'card'), 500, 'invalid_config', /watermark/)
  })

  test("eager presets go to the store, so another node's first view is a read", async ({ minio }) => {
    const PRESETS = { tile: { geometry: '100x100#', widths: [100], eager: true } }
    const { node, original, measured } = await settingOn(minio, { host: { PRESETS } })
    const uploader = node()
    const { path } = await uploader.upload(original, 'a.jpg')
    await uploader.settled()
    for (const query of [{}, { format: 'avif' }]) {
      const { cost, bytes } = await measured(node(), path, 'tile', query)
      assert.deepEqual(cost, ONE_READ)
      assert.ok(bytes.equals(await bytesOf(await uploader.view(path, 'tile', query))))
    }
  })

  test('none is served once its original is changed or gone, and a fresh one takes its place', async ({ minio }) => {
    const { node, path, place, made, assertShared, stored } = await settingOn(minio)
    await made(node(), path, '100')
    await place.put(path, await photo(400, 200))
    assert.equal(await sizeOf((await assertShared(node(), path, '100')).bytes), '100x50')
    await place.store.delete(path)
    assert.deepEqual([await node().status(path, '100'), (await stored()).length], [404, 1])
  })

  test('one that is damaged, or of another revision or format, is made again and replaced', async ({ minio }) => {
    const { node, path, place, made, stored } = await settingOn(minio)
    const { bytes } = await made(node(), path, '100')
    const [key] = await stored()
    const sound = await place.get(key)
    const header = JSON.parse(sound.subarray(0, sound.indexOf('\n')))
    assert.match(key, new RegExp(`^${SIZES}${createHash('sha256').update(path).digest('hex')}/[\\da-f]{32}$`))
    assert.deepEqual(Object.keys(header), ['v', 'stamp', 'type', 'sha256'])
    const withHeader = (changes) =>
      Buffer.concat([Buffer.from(`${JSON.stringify({ ...header, ...changes })}\n`), bytes])
    assert.ok(withHeader({}).equals(sound))
    for (const bad of [sound.subarray(0, -1), withHeader({ stamp: 'earlier' }), withHeader({ v: 2 })]) {
      await place.put(key, bad)
      assert.equal((await made(node(), path, '100')).from, 'miss')
      assert.ok(sound.equals(await place.get(key)))
    }
  })

  test('icons and failures are never stored', async ({ minio }) => {
    const { node, path, place, original, made, stored } = await settingOn(minio)
    await place.put('notes.txt', 'text')
    await place.put('cut.jpg', original.subarray(0, 40))
    const viewer = node()
    await made(viewer, 'notes.txt', '100')
    await made(viewer, 'cut.jpg', '100')
    await made(viewer, 'cut.jpg', 'info')
    assert.equal((await viewer.view(path, '9000x9000!')).ok, false)
    await viewer.settled()
    assert.deepEqual(await stored(), [])
  })

  test("a host's rules hold for what another host stored, and no view reaches the folder", async ({ minio }) => {
    const { node, path, made, stored } = await settingOn(minio)
    await made(node(), path, '300')
    const strict = [
      node({ GEOMETRY_WHITELIST: ['50'] }),
      node({ SIGNED_VIEWS: true }),
      node({ ONLY_PRESETS: true }),
      node({}, { limits: { sourcePixels: 1000 } }),
    ]
    for (const viewer of strict) assert.match(String(await viewer.status(path, '300')), /^4/)
    await assertError(await node().view((await stored())[0]), 400, 'invalid_path')
  })

  test('at most 200 are kept for one original, also when nodes write at once', async ({ minio }) => {
    const { node, path, place, made, stored } = await settingOn(minio)
    const nodes = [node(), node()]
    await made(nodes[0], path, '10')
    const [key] = await stored()
    await Promise.all(Array.from({ length: 197 }, (_, at) => place.put(`${key}-${at}`, '')))
    await Promise.all([21, 22, 23, 24, 25, 26].map((width) => made(nodes[width % 2], path, `${width}`)))
    await Promise.all(nodes.map((each) => each.attache.close()))
    const kept = await stored()
    assert.equal(kept.length, 200)
    assert.equal(await sizeOf((await made(node(), path, '40')).bytes), '40x30')
    assert.deepEqual(await stored(), kept)
  })

  test('a store that refuses sizes costs a few warnings, and no view', async ({ minio }) => {
    const { node, path, proxy, made, stored } = await settingOn(minio)
    proxy.intercept = (call) => isOfSize(call) && { status: 403, code: 'AccessDenied' }
    const viewer = node()
    for (const width of [20, 40, 60, 80, 100])
      assert.match(await sizeOf((await made(viewer, path, `${width}`)).bytes), new RegExp(`^${width}x`))
    assert.deepEqual(warningsOf(viewer), [
      'could not read a size from the store',
      ...Array(3).fill('could not keep a size in the store'),
    ])
    assert.deepEqual(await stored(), [])
  })

  test('a serverless host is told once which settings it lacks, and with no waitUntil writes before the reply', async ({
    minio,
  }) => {
    const { node, path, stored } = await settingOn(minio)
    process.env.AWS_LAMBDA_FUNCTION_NAME = 'files'
    const [unset, on] = [node({ STORE_SIZES: undefined }), node()]
    delete process.env.AWS_LAMBDA_FUNCTION_NAME
    const lasting = node({ STORE_SIZES: undefined })
    for (const each of [unset, unset, on, lasting]) await each.status(path)
    assert.match(
      warningsOf(unset).join('\n'),
      /^This looks like a serverless host.* STORE_SIZES and DIRECT_UPLOADS on .*$/,
    )
    assert.doesNotMatch(warningsOf(on).join(), /STORE_SIZES/)
    assert.deepEqual(warningsOf(lasting), [])
    await on.attache.read(path, '100')
    assert.equal((await stored()).length, 1)
  })
})

describe('posters in the store', { needs: ['minio', 'ffmpeg'], setUp }, (test) => {
  test('a cold node needs no ffmpeg, a host without posters gets none, and a stand-in is not stored', async ({
    minio,
  }) => {
    const { node, place, made, assertShared, stored } = await settingOn(minio)
    const file = join(tempDir(), 'clip.mp4')
    execFileSync('ffmpeg', ['-v', 'error', '-f', 'lavfi', '-i', 'testsrc=s=160x120:d=1', '-pix_fmt', 'yuv420p', file])
    await place.put('clip.mp4', readFileSync(file))
    const noFfmpeg = { ffmpegPath: join(tempDir(), 'none') }
    await made(node({}, noFfmpeg), 'clip.mp4', '80')
    assert.deepEqual(await stored(), [])
    const poster = await assertShared(node(), 'clip.mp4', '80')
    assert.ok((await made(node({}, noFfmpeg), 'clip.mp4', '80')).bytes.equals(poster.bytes))
    assert.equal(
      (await made(node({ POSTERS: false }), 'clip.mp4', '80')).response.headers.get('content-type'),
      'image/png',
    )
  })
})
