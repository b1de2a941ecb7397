import assert from 'node:assert/strict'
import { attacheUrl } from '../../src/client'
import { memoryStore } from '../../src/testing'
import { SECRET } from '../support/api'
import { assertNear, bytesOf, colourAt, GREEN, photo, RED, sizeOf } from '../support/pictures'
import { assertError, describe, tempDir } from '../support/suite'
import { watched } from '../support/watched-store'
import { app, as, fields, presets, stateKey } from './setting'

describe("views of a field's files", {}, (test) => {
  test('an unsaved file is a 404, but for read and a signed URL that expires', async () => {
    const { attache, add, get, view, save } = app()
    const receipt = await add('notes')
    const expiring = attache.url(receipt, 'original', { expiresIn: 60 })
    // Each is asked for several times, so that whatever could be cached is.
    for (let round = 0; round < 3; round++) {
      const response = await get(expiring)
      assert.deepEqual([response.status, response.headers.get('cache-control')], [200, 'private, no-store'])
      const again = await get(expiring, { headers: { 'if-none-match': response.headers.get('etag') } })
      assert.deepEqual([again.status, again.headers.get('cache-control')], [304, 'private, no-store'])
      assert.equal((await attache.read(receipt)).status, 200)
      await assertError(await get(attache.url(receipt, 'original', { signed: true })), 404, 'not_found')
      await assertError(await get(expiring.replace(/sig=./, 'sig=x')), 404, 'not_found')
      for (const word of ['original', 'remote', 'backup', 'info', '100'])
        await assertError(await view(receipt.path, word, {}, as('ann')), 404, 'not_found')
      assert.equal((await view(receipt.path, 'original', {}, { headers: { 'if-none-match': '*' } })).status, 404)
    }
    await save({ notes: [receipt] })
    assert.equal((await view(receipt.path)).headers.get('cache-control'), 'public, max-age=31536000')
  })

  test('an unsaved file stays hidden after a restart, and on another node, and shows everywhere once saved', async () => {
    const [STORE, localDir] = [memoryStore(), tempDir()]
    const first = app({ STORE }, { localDir })
    const receipt = await first.add('notes')
    await first.attache.close()
    const nodes = [app({ STORE }, { localDir }), app({ STORE })]
    for (const node of nodes) {
      assert.equal((await node.attache.read(receipt)).status, 200)
      assert.equal(await node.status(receipt.path), 404)
    }
    await app({ STORE }).save({ notes: [receipt] })
    for (const node of nodes) assert.equal(await node.status(receipt.path), 200)
  })

  test('after a save, the first view asks the store nothing', async () => {
    const { saved, store, status } = app()
    const file = await saved('notes')
    const before = { ...store.calls }
    assert.equal(await status(file.path), 200)
    assert.deepEqual(store.calls, before)
  })

  test('while the store is down, a saved file is served from the cache, and an unsaved one is a 503', async () => {
    const { saved, add, store, status } = app({}, { revalidateAfter: 0 })
    const [file, receipt] = [await saved('notes'), await add('notes')]
    store.before = () => Promise.reject(new Error('The store is down.'))
    assert.deepEqual([await status(file.path), await status(receipt.path)], [200, 503])
  })

  test('a saved file is served without its claim, and with a marker that stayed', async () => {
    const [STORE, backup] = [watched(memoryStore()), memoryStore()]
    const { saved } = app({ STORE, BACKUP_CONFIG: backup })
    const lost = await saved('notes')
    STORE.before = (method, key) => method === 'delete' && key.includes('/unsaved/') && Promise.reject(new Error('No.'))
    const marked = await saved('cv')
    STORE.before = () => {}
    await Promise.all([STORE, backup].map((store) => store.delete(stateKey('claims', lost))))
    await STORE.delete(stateKey('claims', marked))
    assert.ok(await STORE.head(stateKey('unsaved', marked)))
    const other = app({ STORE, BACKUP_CONFIG: backup })
    assert.deepEqual([await other.status(lost.path), await other.status(marked.path)], [200, 200])
  })

  test('a file needs a signature once its field is undeclared, or private', async () => {
    const STORE = memoryStore()
    const file = await app({ STORE }).saved('notes')
    for (const FIELDS of [null, { cv: fields.cv }, { notes: { private: true } }]) {
      const { attache, view, statusOf } = app({ STORE, FIELDS })
      await assertError(await view(file.path), 403, 'forbidden')
      assert.equal(await statusOf(attache.url(file, 'original', { signed: true })), 200)
    }
  })

  test("the app's view hook opens a private file only once it is saved", async () => {
    const { add, save, status } = app({}, { authorize: { view: () => true } })
    const receipt = await add('contract')
    assert.equal(await status(receipt.path), 404)
    await save({ contract: receipt })
    assert.equal(await status(receipt.path), 200)
  })
})

describe("sizes of a field's pictures", { needs: ['build'] }, (test) => {
  test('a field that lists presets serves only those, and one that lists none follows its host', async () => {
    const { attache, saved, view, get, status } = app()
    const [listed, free] = [
      await saved('photos', 'a.jpg', await photo()),
      await saved('avatar', 'a.jpg', await photo()),
    ]
    assert.equal(await sizeOf(await view(listed.path, 'large')), '300x225')
    assert.equal(await sizeOf(await view(listed.path, 'tile@128w')), '128x128')
    for (const geometry of ['bare', '128>', '500', 'original', 'remote'])
      await assertError(
        await view(listed.path, geometry),
        415,
        'geometry_not_allowed',
        /photos serves only tile, large/,
      )
    for (const query of [{ quality: 100 }, { crop: '0,0,9,9' }, { gravity: '0x0' }])
      await assertError(await view(listed.path, 'tile', query), 415, 'geometry_not_allowed')
    assert.equal(await sizeOf(await get(attache.url(listed, 'bare', { signed: true }))), '400x300')
    for (const geometry of ['bare', '128>', 'original']) assert.equal(await status(free.path, geometry), 200)
    assert.match(attache.embed(listed), /src="[^"]*\/tile\/a\.jpg/)
  })

  test("a preview is for the file's own subject, by session or by token, on any host", async () => {
    const { attache, add, save, view } = app({ GEOMETRY_WHITELIST: ['10'], SIGNED_VIEWS: true })
    const receipt = await add('photos', 'a.jpg', await photo())
    const preview = (query, init, size = '480>') => view(receipt.path, size, { preview: '', ...query }, init)
    const tokenOf = (subject, field) => attache.signParams({ subject, field })
    for (const step of [() => {}, () => save({ photos: [receipt] })]) {
      await step()
      for (const response of [await preview({}, as('ann')), await preview(tokenOf('ann', 'photos'))]) {
        assert.equal(response.headers.get('cache-control'), 'private, no-store')
        assert.equal(await sizeOf(response), '480x360')
      }
      const refused = [
        preview(),
        preview({}, as('bob')),
        preview(tokenOf('bob')),
        preview(tokenOf('ann', 'cv')),
        preview({}, { headers: { 'x-user': 'ann', 'sec-fetch-site': 'cross-site' } }),
      ]
      for (const response of refused) await assertError(await response, 404, 'not_found')
      await assertError(await preview({}, as('ann'), 'original'), 415, 'geometry_not_allowed')
      await assertError(await preview({ crop: '0,0,9,9' }, as('ann')), 415, 'geometry_not_allowed')
    }
  })

  test('a preset follows a saved focal point, and a visitor can choose no other', async () => {
    const STORE = memoryStore()
    const { add, save, get, attache } = app({ STORE })
    const receipt = await add('photos', 'a.jpg', await photo(600, 100))
    const [file] = (await save({ photos: [{ ...receipt, focus: '0.95x0.5' }] })).files.photos
    const url = attacheUrl(file, presets.tile)
    assert.equal(url, attache.url(file, 'tile'))
    const topLeftAt = async (target, send = get) => colourAt(await bytesOf(await send(target)), 0.1, 0.1)
    assertNear(await topLeftAt(url), GREEN, 30)
    // The middle of the picture is red at its top left.
    assertNear(await topLeftAt(url.replace('0.95x', '0.9x')), RED, 30)
    await assertError(await get(url.replace('/tile/', '/bare/')), 415, 'geometry_not_allowed')
    await assertError(await get(`${url}&crop=0,0,9,9`), 415, 'geometry_not_allowed')

    assertNear(await topLeftAt(url, app({ STORE, SECRET_KEY: ['newer', SECRET] }).get), GREEN, 30)
    assertNear(await topLeftAt(url, app({ STORE, SECRET_KEY: 'newer' }).get), RED, 30)
    const closed = app({ STORE, SIGNED_VIEWS: true })
    await assertError(await closed.get(url), 403, 'forbidden')
    await assertError(await closed.get(url.replace('focus_sig', 'sig')), 415, 'geometry_not_allowed')
  })
})
