// What must work on every service: both contracts, a large tus upload, stored sizes, a field's whole life, and the command's check.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { storeContract } from '../../src/defog'
import { contractConfig } from '../contracts/config'
import { contextOf, contractTests } from '../contracts/http'
import { app, formOf, HOUR, later } from '../fields/setting'
import { instance, SECRET } from '../support/api'
import { okJson, staged } from '../support/direct'
import { assertQuarters, bytesOf, photo } from '../support/pictures'
import { CLI, run } from '../support/processes'
import { assertError, describe, eventually, tempDir } from '../support/suite'
import { createTus } from '../support/tus'

export const hostOn = ({ fog }, more) => ({ '*': { SECRET_KEY: SECRET, FOG_CONFIG: fog, ...more } })

export const check = (vhosts, ...args) =>
  run(process.execPath, [CLI, 'check', ...args], { cwd: tempDir(), env: { VHOST: JSON.stringify(vhosts) } })

/** `differs` names checks of the store contract that the service is known to fail. They must then fail. */
export function serviceSuite(name, { needs, start, takesDirect, differs = [] }, more) {
  async function setUp() {
    const service = await start()
    const { vhosts, options } = contractConfig((await service.place()).fog, (await service.place()).fog)
    return { ...service, ...contextOf({ url: 'http://files.test', send: instance(vhosts, options).attache }) }
  }

  describe(name, { needs: ['build', ...needs], setUp }, (test) => {
    for (const { name, run } of storeContract) {
      test(`store: ${name}`, async ({ place }) => {
        const running = run((await place()).store)
        await (differs.includes(name) ? assert.rejects(running, { code: 'ERR_ASSERTION' }) : running)
      })
    }
    contractTests(test)

    test('a tus upload of 40 MB arrives whole', async ({ main }) => {
      const bytes = randomBytes(40e6)
      const upload = await createTus(main, { 'upload-length': bytes.length })
      assert.equal((await upload.patch(0, bytes.subarray(0, 25e6))).status, 204)
      assert.equal((await upload.patch(25e6, bytes.subarray(25e6))).status, 200)
      assert.ok(bytes.equals(await bytesOf(await main.view(upload.path))))
    })

    test('a node with an empty disk serves a stored size without making it', async ({ place }) => {
      const vhosts = hostOn(await place(), { STORE_SIZES: true })
      const [first, second] = [instance(vhosts), instance(vhosts)]
      const { path } = await first.upload(await photo(), 'Café [1].jpg')
      await assertQuarters(await first.view(path, '50x50#'))
      await first.attache.close()
      await assertQuarters(await second.view(path, '50x50#'))
      assert.deepEqual([path.split('/').pop(), second.attache.stats().resizes], ['Café [1].jpg', 0])
    })

    test('remote sends a page or an SVG as an attachment', async ({ main }) => {
      const files = {
        'a.html': '<!doctype html><script>alert(1)</script>',
        'a.svg': '<svg xmlns="http://www.w3.org/2000/svg"/>',
      }
      for (const [name, text] of Object.entries(files)) {
        const response = await fetch(
          (await main.view((await main.upload(text, name)).path, 'remote')).headers.get('location'),
        )
        assert.deepEqual([await response.text(), /html/.test(response.headers.get('content-type'))], [text, false])
        assert.match(response.headers.get('content-disposition'), /^attachment/)
      }
    })

    test("a field's file is hidden, saved, backed up, shown and dropped, and an unsaved one is swept", async ({
      place,
    }) => {
      const [first, backup] = [await place(), await place()]
      const { add, save, statusOf, attache } = app({ FOG_CONFIG: first.fog, BACKUP_CONFIG: backup.fog, QUOTA: '1MB' })
      const [kept, dropped, unsaved] = await Promise.all(
        ['a', 'b', 'c'].map(async (name) => add('photos', `${name}.jpg`, await photo())),
      )
      const statuses = () => Promise.all([kept, dropped, unsaved].map((file) => statusOf(attache.url(file, 'tile'))))
      assert.deepEqual(await statuses(), [404, 404, 404])

      const { photos } = (await save(formOf({ photos: { files: [kept, dropped] } }))).files
      assert.deepEqual([await statuses(), await backup.get(kept.path)], [[200, 200, 404], await photo()])
      assert.equal((await save(formOf({ photos: { files: [kept] } }), { record: 'r/2' })).problems.length, 1)
      await save(formOf({ photos: { files: [photos[0]], shown: photos } }))
      assert.deepEqual(await statuses(), [200, 404, 404])

      later(49 * HOUR)
      await attache.sweep()
      const files = async ({ keys }) => (await keys()).filter((key) => !key.startsWith('.attache/'))
      await eventually(async () =>
        assert.deepEqual([await files(first), await files(backup)], [[kept.path], [kept.path]]),
      )
    })

    test(
      takesDirect
        ? 'a direct upload is finished, and resumes after its parts were joined'
        : 'a direct upload is declined, and the log says so once',
      async ({ place }) => {
        const where = await place()
        const node = instance(hostOn(where, { DIRECT_UPLOADS: true }))
        if (!takesDirect) {
          for (const _ of [1, 2]) await assert.rejects(staged(node, Buffer.from('text')), /direct_unavailable/)
          return assert.equal(
            node.logger.lines.filter(({ message }) => /upload the ordinary way/.test(message)).length,
            1,
          )
        }
        const bytes = randomBytes(9 << 20)
        const upload = await staged(node, bytes)
        // The parts are joined by a request that then dies.
        const info = JSON.parse(await where.get((await where.keys('.attache/direct/'))[0]))
        const open = { key: `.attache/direct/${upload.upload.split('.')[0]}/file`, id: info.uploadId }
        await where.store.multipart.complete(open, await where.store.multipart.parts(open), { size: bytes.length })
        assert.deepEqual((await okJson(await upload.parts())).stored, [1, 2])
        const { path } = await okJson(await upload.finish())
        assert.ok(bytes.equals(await where.get(path)))
        assert.deepEqual((await okJson(await upload.parts())).stored, [1, 2])
        await assertError(await (await staged(node, bytes, { send: false })).finish(), 409, 'parts_missing')
      },
    )

    test('health and attache check pass, and fail for a missing bucket', async ({ place }) => {
      const [first, backup] = [await place(), await place()]
      const good = hostOn(first, { BACKUP_CONFIG: backup.fog, DIRECT_UPLOADS: true })
      const bad = hostOn({ fog: { ...first.fog, bucket: 'no-such-bucket' } })
      const [passed, failed] = await Promise.all([check(good), check(bad)])
      assert.deepEqual([passed.code, failed.code], [0, 1], passed.output + failed.output)
      assert.deepEqual([await first.keys(), await backup.keys()], [[], []])
      assert.deepEqual(
        [(await instance(good).attache.health()).ok, (await instance(bad).attache.health()).ok],
        [true, false],
      )
    })

    more?.(test)
  })
}
