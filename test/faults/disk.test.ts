import assert from 'node:assert/strict'
import { pbkdf2, randomBytes } from 'node:crypto'
import { rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Draft } from '../../src/defog/cache/draft'
import { api, instance, token } from '../support/api'
import { assertQuarters, bytesOf, photo } from '../support/pictures'
import { startCli } from '../support/processes'
import { localPlace } from '../support/services'
import { after, assertError, bytesIn, describe, eventually, filesIn, sleep, tempDir } from '../support/suite'
import { clip, padded } from '../video/fixtures'

const binary = (length) => randomBytes(length).fill(1, 0, 16)

/** The file must be long enough for its type to be known before its last bytes. */
async function assertRefusedIfWiped(bytes) {
  const place = localPlace()
  const server = instance({ '*': { FOG_CONFIG: place.fog } })
  const cache = join(server.localDir, 'cache')
  async function* body() {
    yield bytes.subarray(0, -10)
    await eventually(() => assert.equal(filesIn(cache).length, 1), 5)
    rmSync(cache, { recursive: true })
    yield bytes.subarray(-10)
  }
  await assertError(await server.put(ReadableStream.from(body())), 503, 'busy', /cache was cleared/)
  assert.deepEqual(await place.keys(), [])
  assert.equal((await server.upload(bytes)).bytes, bytes.length)
}

describe('the cache on a bad day', {}, (test) => {
  test('wiped again and again under load, it gives right answers or a 503', async () => {
    const [server, bytes] = [instance(), await photo(1400, 900)]
    const { path } = await server.upload(bytes, 'a.jpg')
    let [wiping, served] = [true, 0]
    async function view(offset) {
      for (let width = 40 + offset; wiping; width += 3) {
        const reply = await (width % 5 ? server.view(path, String(width)) : server.put(bytes))
        if (reply.status === 503) continue
        if (width % 5) await assertQuarters(reply)
        else assert.equal((await reply.json()).geometry, '1400x900')
        served++
      }
    }
    const viewers = Promise.all([0, 1, 2].map(view))
    viewers.catch(() => {})
    // A slow machine gets more rounds, and longer ones.
    for (let round = 0; round < 25 || (served <= 10 && round < 60); round++)
      await sleep(Math.max(90, (round - 24) * 30)).then(() =>
        rmSync(join(server.localDir, 'cache'), { recursive: true, force: true, maxRetries: 9 }),
      )
    wiping = false
    await viewers
    assert.ok(served > 10)
    assert.deepEqual(await bytesOf(await server.view(path)), bytes)
  })

  test('wiped while a picture arrives, it gives a 503 and keeps nothing', async () => {
    await assertRefusedIfWiped(await photo(1400, 900))
  })

  test('wiped after an upload has made its file and before it has opened it, it gives a 503', async () => {
    const server = instance()
    const cache = join(server.localDir, 'cache')
    const { open } = Draft.prototype
    after(() => (Draft.prototype.open = open))
    Draft.prototype.open = function () {
      // Node opens files in its four threads, so this work makes the opening wait.
      for (let thread = 0; thread < 4; thread++) pbkdf2('', '', 1e6, 8, 'sha256', () => {})
      const opening = open.call(this)
      rmSync(cache, { recursive: true })
      return opening
    }
    await assertError(await server.put(binary(100)), 503, 'busy', /cache was cleared/)
  })

  test('a truncated original, size or working copy is never served, and the store keeps the whole', async () => {
    const [server, bytes] = [instance(undefined, { limits: { hotBytes: 1 } }), await photo(2400, 1600)]
    const { path } = await server.upload(bytes, 'a.jpg')
    for (const geometry of ['200', '200', '201', '2000', 'original']) {
      await server.status(path, '200')
      for (const name of filesIn(join(server.localDir, 'cache')))
        truncateSync(join(server.localDir, 'cache', name), 700)
      await assertQuarters(await server.view(path, geometry))
    }
    assert.deepEqual(await bytesOf(await server.view(path)), bytes)
  })

  test('a file larger than the whole cache is uploaded, served, ranged and resized, and not kept', async () => {
    const server = instance(undefined, { cacheSizeBytes: 20_000 })
    const [picture, other] = [await photo(1600, 1200), binary(3e6)]
    const receipts = [await server.upload(picture, 'a.jpg'), await server.upload(other)]
    assert.deepEqual(
      [await bytesOf(await server.view(receipts[0].path)), await bytesOf(await server.view(receipts[1].path))],
      [picture, other],
    )
    assert.deepEqual(
      await bytesOf(await server.view(receipts[1].path, 'original', {}, { headers: { range: 'bytes=-9' } })),
      other.subarray(-9),
    )
    for (const geometry of ['50', '1500']) await assertQuarters(await server.view(receipts[0].path, geometry))
    assert.ok(bytesIn(join(server.localDir, 'cache')) <= 20_000)
  })
})

describe('the cache on a bad day, with video', { needs: ['ffmpeg'] }, (test) => {
  test('wiped while a video arrives, it gives a 503 and keeps nothing', async () => {
    await assertRefusedIfWiped(Buffer.concat([...padded(await clip('a.mp4'), 4e6)]))
  })
})

describe('a full disk', { needs: ['unshare'] }, (test) => {
  test('makes the cache give way, then gives 503s and loses nothing, and no restart is needed', async () => {
    const [place, LOCAL_DIR, bytes] = [localPlace(), tempDir(), await photo()]
    // A real file system of 12 MB, which only this server sees.
    const through = [
      'unshare',
      '--map-root-user',
      '--mount',
      'sh',
      '-c',
      'mount -t tmpfs -o size=12m none "$LOCAL_DIR" && exec "$@"',
      'sh',
    ]
    const program = await startCli({
      through,
      vhosts: { '*': { FOG_CONFIG: place.fog } },
      env: { LOCAL_DIR, CACHE_SIZE_BYTES: '1GB' },
    })
    const [server, filler] = [api(program.url), `/proc/${program.child.pid}/root${LOCAL_DIR}/filler`]
    const fill = () => assert.throws(() => writeFileSync(filler, Buffer.alloc(13e6), { flag: 'a' }), { code: 'ENOSPC' })
    const { path } = await server.upload(bytes, 'a.jpg')
    await server.upload(binary(3e6))
    await server.status(path, '50')

    fill()
    await assertQuarters(await server.view(path, '50'))
    await server.upload(binary(1e6))
    fill()
    await assertQuarters(await server.view(path, '300'))

    // With nothing left to evict, a delete is refused or done, and never half of each.
    for (let round = 0; round < 3; round++) {
      fill()
      await server.put(binary(9e6), token())
      // The refused upload's bytes are removed after the reply. A small size may stay.
      await eventually(() => assert.ok(bytesIn(join(filler, '../cache')) < 100_000))
    }
    const others = (await place.keys()).filter((key) => key !== path)
    fill()
    await assertError(await server.put(binary(2e6), token()), 503, 'disk_full')
    const { status } = await server.delete(path)
    rmSync(filler)
    assert.ok([200, 503].includes(status))
    if (status === 503) {
      const jobs = filesIn(join(filler, '../jobs')).filter((name) => name.endsWith('.json'))
      assert.deepEqual([jobs, await server.status(path), (await place.keys()).includes(path)], [[], 200, true])
      await eventually(async () => assert.equal((await server.delete(path)).status, 200))
    }
    await eventually(async () => assert.deepEqual([await server.status(path), await place.keys()], [404, others]))
    await assertQuarters(await server.view((await server.upload(bytes)).path, '60'))
  })
})
