import assert from 'node:assert/strict'
import { memoryStore } from '../../src/testing'
import { app, as, fields, keysIn } from '../fields/setting'
import { photo } from '../support/pictures'
import { startRedis } from '../support/services'
import { assertError, describe, eventually } from '../support/suite'
import { gate, watched } from '../support/watched-store'
import { owned } from './setting'

describe('a hold', {}, (test) => {
  test('hides a cached file from all but read and signed URLs that expire, and tells the CDN', async () => {
    const told = []
    const node = owned({}, { onDelete: (paths, { held, tags }) => told.push([paths, held, tags.length]) })
    const { attache } = node
    const file = await node.add(5)
    const get = (options) => node.request(attache.url(file, 'original', options))
    for (let views = 0; views < 3; views++) assert.equal((await get()).status, 200)
    await attache.hold([file, 'a/missing'])
    await assertError(await get(), 404, 'not_found')
    await assertError(await get({ signed: true }), 404, 'not_found')
    assert.equal((await get({ expiresIn: 60 })).headers.get('cache-control'), 'private, no-store')
    assert.equal(await (await attache.read(file)).text(), 'xxxxx')
    assert.equal(await node.status(file.path), 404)
    assert.equal(await node.twin().status(file.path), 404)
    await eventually(() => assert.deepEqual(told, [[[file.path], true, 1]]))

    await attache.release(file)
    assert.match((await get()).headers.get('cache-control'), /^public/)
    await attache.hold(file)
    await attache.delete(file)
    await eventually(async () => assert.match((await keysIn(node.store)).join(), /^\.attache\/accounts\/\w+$/))
  })

  test('is not undone by a view that asked the store before it', async () => {
    const first = owned()
    const [{ path }, node, asked] = [await first.add(5), first.twin(), gate()]
    let isFirst = true
    first.store.before = (method, key) =>
      method === 'head' && key.includes('/deleted/') && isFirst && !(isFirst = false) && asked.wait()
    const view = node.status(path)
    await asked.reached
    await node.attache.hold(path)
    asked.open()
    await view
    assert.equal(await node.status(path), 404)
  })

  test('a backup store that is down stops no view, and a failed lookup shows no held file', async () => {
    const backup = watched(memoryStore())
    const node = owned({ BACKUP_CONFIG: backup })
    const [free, held] = [await node.add(1), await node.add(2)]
    await node.attache.hold(held)
    backup.before = () => assert.fail('The store is down.')
    const other = node.twin()
    assert.deepEqual([await other.status(free.path), await other.status(held.path)], [200, 404])
    node.store.before = (_, key) => assert.ok(!key.includes('/held/'))
    assert.equal(await node.twin().status(held.path), 503)
  })

  test.slow('under review, a file and its cut stay held through save, and its uploader has a preview', async () => {
    const server = app({ FIELDS: { avatar: { ...fields.avatar, review: true } } })
    const { attache, add, save, status } = server
    const whole = (await save({ avatar: await add('avatar', 'me.jpg', await photo(200, 200)) })).files.avatar
    assert.equal(await status(whole.path, 'tile'), 404)
    const cut = (await save({ avatar: { ...whole, crop: '0,0,100,100' } })).files.avatar
    assert.notEqual(cut.path, whole.path)
    assert.equal(await status(cut.path, 'tile'), 404)
    const preview = async (user) => (await server.view(cut.path, '128>', { preview: '' }, as(user))).status
    assert.deepEqual([await preview('ann'), await preview('bob')], [200, 404])
    await attache.release(cut)
    assert.equal(await status(cut.path, 'tile'), 200)
    const again = (await save({ avatar: { ...cut, crop: '0,0,50,50' } })).files.avatar
    assert.equal(await status(again.path, 'tile'), 200)
  })
})

describe('a hold, with Redis', { needs: ['redis-server'] }, (test) => {
  test('reaches a node that has the file in its cache', async () => {
    const node = owned({}, { redisUrl: (await startRedis()).url, revalidateAfter: 3600 })
    const other = node.twin()
    await Promise.all([node.attache.start(), other.attache.start()])
    const { path } = await node.add(5)
    assert.equal(await other.status(path), 200)
    await node.attache.hold(path)
    await eventually(async () => assert.equal(await other.status(path), 404))
    await node.attache.release(path)
    assert.equal(await other.status(path), 200)
  })
})
