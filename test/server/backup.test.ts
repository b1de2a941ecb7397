import assert from 'node:assert/strict'
import { readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { instance, SECRET, uploadPath } from '../support/api'
import { assertQuarters, bytesOf, photo } from '../support/pictures'
import { localPlace, STORES, startMinio } from '../support/services'
import { assertError, describe, eventually } from '../support/suite'
import { createTus } from '../support/tus'
import { gate, watched } from '../support/watched-store'

const files = async (place) => (await place.keys()).filter((key) => !key.startsWith('.attache/'))

function age(folder, hours) {
  const then = new Date(Date.now() - hours * 3_600_000)
  for (const name of readdirSync(folder, { recursive: true })) utimesSync(join(folder, name), then, then)
}

for (const { name, needs, setUp } of STORES) {
  describe(`backups on ${name}`, { needs, setUp }, (test) => {
    test.slow(
      'once the first store has expired a file and the cache is wiped, every size is still served',
      async ({ place }) => {
        const [first, second, bytes] = [await place(), await place(), await photo()]
        const server = instance({ '*': { FOG_CONFIG: first.fog, BACKUP_CONFIG: second.fog } })
        const { path } = await server.upload(bytes, 'a.jpg')
        await server.backup(path)
        await first.store.delete(path)
        rmSync(join(server.localDir, 'cache'), { recursive: true })
        assert.deepEqual(await bytesOf(await server.view(path)), bytes)
        for (const geometry of ['50x50#', '300']) await assertQuarters(await server.view(path, geometry))
        assert.equal((await server.backup(path)).status, 200)
        await server.delete(path)
        await eventually(async () => assert.deepEqual(await files(second), []))
      },
    )

    test("a backup that lands after another node's delete does not bring the file back", async ({ place }) => {
      const [first, second, late] = [await place(), await place(), gate()]
      const BACKUP_CONFIG = watched(second.store, (method) => method === 'write' && late.wait())
      const slow = instance(
        { '*': { STORE: { ...first.store, copy: undefined }, BACKUP_CONFIG } },
        { backupAsync: true },
      )
      const other = instance({ '*': { FOG_CONFIG: first.fog, BACKUP_CONFIG: second.fog } }, { inlineJob: true })
      const { path } = await other.upload('text')
      assert.equal((await slow.backup(path)).status, 200)
      await late.reached
      await other.delete(path)
      const undo = gate()
      BACKUP_CONFIG.before = (method) => method === 'delete' && undo.wait()
      late.open()
      await undo.reached
      assert.deepEqual([await files(second), await other.status(path)], [[path], 404])
      undo.open()
      await eventually(async () => assert.deepEqual([await files(first), await files(second)], [[], []]))
    })
  })
}

describe('a backup between two buckets', { needs: ['minio'] }, (test) => {
  test('is copied inside the store', async () => {
    const minio = await startMinio()
    const [first, second] = [await minio.place(), await minio.place()]
    const STORE = watched(first.store)
    const server = instance({ '*': { STORE, BACKUP_CONFIG: second.store } })
    const { path } = await server.upload('text', 'é +.txt')
    await server.backup(path)
    assert.deepEqual([String(await second.get(path)), STORE.calls.read], ['text', 0])
  })
})

describe('housekeeping', {}, (test) => {
  test('unfinished tus uploads and delete markers go after a day, and nothing else does', async () => {
    const [first, second] = [localPlace(), localPlace()]
    const vhosts = { '*': { FOG_CONFIG: first.fog, BACKUP_CONFIG: second.fog } }
    const server = instance(vhosts, { inlineJob: true })
    const old = await createTus(server, { 'upload-length': 9 })
    await server.delete('a/b')
    const { path } = await server.upload('text')
    age(first.defog.localRoot, 25)
    await old.patch(0, 'young')
    const fresh = await createTus(server, { 'upload-length': 9 })
    await instance(vhosts, { cacheEvictionIntervalSeconds: 0.2 }).attache.start()
    await eventually(async () =>
      assert.match(
        [...(await first.keys('.attache/')), ...(await files(first))].join(' '),
        new RegExp(`^\\.attache/tus/\\w+/info ${path}$`),
      ),
    )
    assert.deepEqual([(await old.send('HEAD')).status, await fresh.offset()], [404, 0])
  })

  test('an upload that is over a day old cannot go on', async () => {
    const place = localPlace()
    const upload = await createTus(instance({ '*': { FOG_CONFIG: place.fog } }), { 'upload-length': 4 })
    const [key] = await place.keys()
    await place.put(key, JSON.stringify({ ...JSON.parse(await place.get(key)), created: Date.now() - 25 * 3_600_000 }))
    await assertError(await upload.patch(0, 'text'), 410, 'upload_expired')
  })
})

describe('sweep', {}, (test) => {
  const [USED, UNUSED] = [uploadPath('used'), uploadPath('unused')]

  async function littered() {
    const place = localPlace()
    const { attache } = instance(
      {
        'a.test': { SECRET_KEY: SECRET, FOG_CONFIG: place.fog },
        'b.test': { SECRET_KEY: SECRET, FOG_CONFIG: place.fog, REMOTE_DIR: 'b' },
      },
      { inlineJob: true },
    )
    for (const key of [USED, UNUSED, `b/${uploadPath('theirs')}`, '.attache/ours']) await place.put(key, 'x')
    age(place.defog.localRoot, 2)
    await place.put(uploadPath('young'), 'x')
    return { place, sweep: (options) => attache.sweep({ host: 'a.test', olderThan: 3600, ...options }) }
  }

  test("deletes this host's old files that keep does not claim, and a dry run only names them", async () => {
    const { place, sweep } = await littered()
    const keep = async (paths) => paths.filter((path) => path === USED)
    for (const [dryRun, left] of [
      [true, 5],
      [false, 4],
    ]) {
      assert.deepEqual(await sweep({ keep, dryRun }), { deleted: [UNUSED], kept: 1, complete: true })
      assert.equal((await place.keys()).length, left)
    }
  })

  test.slow('deletes nothing when keep throws, even late, or gives what are not paths', async () => {
    const { place, sweep } = await littered()
    for (let at = 0; at < 1000; at++) writeFileSync(join(place.defog.localRoot, uploadPath(`f${at}`)), '')
    let calls = 0
    await assert.rejects(
      sweep({ olderThan: 0, keep: () => (calls++ ? Promise.reject(new Error('The database is down.')) : []) }),
      /database/,
    )
    for (const keep of [() => {}, (paths) => paths.map((path) => ({ path })), () => USED])
      await assert.rejects(sweep({ keep }), /keep must give/)
    await assert.rejects(sweep({ olderThan: 'a day', keep: () => [] }), /olderThan/)
    assert.equal((await place.keys()).length, 1005)
  })
})
