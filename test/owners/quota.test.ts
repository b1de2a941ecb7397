import assert from 'node:assert/strict'
import { createAttache } from '../../src'
import { signParams } from '../../src/client'
import { memoryStore } from '../../src/testing'
import { app, HOUR, keysIn, later } from '../fields/setting'
import { instance, SECRET, token } from '../support/api'
import { photo } from '../support/pictures'
import { assertError, describe, eventually } from '../support/suite'
import { postTus } from '../support/tus'
import { gate, watched } from '../support/watched-store'
import { ANN, listed, owned, paramsOf, parkTus, paused, text, WAYS } from './setting'

const LARGE = 2 << 20

describe('a quota', {}, (test) => {
  for (const [way, send] of Object.entries(WAYS)) {
    test(`by ${way}, takes what fits to the byte, and refuses one byte more`, async () => {
      const node = owned()
      assert.ok((await send(node, text(600), paramsOf())).ok)
      const refusal = await send(node, text(401), paramsOf())
      const { limit, used } = (await refusal.clone().json()).details
      await assertError(refusal, 413, 'quota_exceeded')
      assert.deepEqual([limit, used], [1000, 600])
      assert.deepEqual(await node.attache.usage(ANN), { bytes: 600, files: 1 })
      assert.ok((await send(node, text(400), paramsOf())).ok)
      assert.ok((await send(node, text(1000), paramsOf('bob'))).ok)
      assert.deepEqual(await node.attache.usage(ANN), { bytes: 1000, files: 2 })
      const keys = await keysIn(node.store)
      assert.equal(keys.filter((key) => !key.startsWith('.attache/')).length, 3)
      assert.doesNotMatch(keys.join(), /ann|bob/)
    })
  }

  test('counts an unfinished tus upload, until it is cancelled or expires', async () => {
    const node = owned()
    const [cancelled] = [await parkTus(node, 600), await parkTus(node, 300)]
    assert.deepEqual(await node.attache.usage(ANN), { bytes: 900, files: 0 })
    await assertError(await postTus(node, { 'upload-length': 101 }, { params: paramsOf() }), 413, 'quota_exceeded')
    await cancelled.send('DELETE')
    await node.add(700)
    await assert.rejects(node.add(1), { code: 'quota_exceeded' })
    later(25 * HOUR)
    await node.add(300)
    await node.attache.sweep()
    assert.deepEqual(
      (await keysIn(node.store)).filter((key) => /tus|uploading/.test(key)),
      [],
    )
  })

  test('has room again straight after a delete or a refusal', async () => {
    const node = owned({}, { onUpload: ({ path }) => assert.ok(!path.endsWith('bad'), new Error('No.')) })
    await node.attache.delete(await node.add(1000))
    await assert.rejects(node.add(1000, ANN, { name: 'bad' }), { code: 'upload_refused' })
    await assertError(await node.put(text(900), { ...paramsOf(), size: 1000 }), 400, 'size_mismatch')
    await node.attache.delete(await node.add(1000))
    assert.deepEqual(await node.attache.usage(ANN), { bytes: 0, files: 0 })
    assert.match((await keysIn(node.store)).join(), /^\.attache\/accounts\/\w+$/)
  })

  test('cuts off a body of unknown length without reading it all', async () => {
    const node = owned({ QUOTA: LARGE })
    let sent = 0
    const endless = new ReadableStream({ pull: (body) => body.enqueue(text(65_536), (sent += 65_536)) })
    await assertError(await node.put(endless, paramsOf()), 413, 'quota_exceeded')
    assert.ok(sent < 2 * LARGE, `${sent} bytes were read`)
  })

  test("a grant's quota replaces the host's, and counts what came without one", async () => {
    const { add, attache } = owned()
    await add(1500, ANN, { quota: '2KB' })
    await assert.rejects(add(1), { code: 'quota_exceeded' })
    await assert.rejects(add(1, 'bob', { quota: 0 }), { code: 'quota_exceeded' })
    assert.equal((await attache.upload(text(5000))).bytes, 5000)

    const free = owned({ QUOTA: undefined, FIELDS: { notes: {} } })
    await free.add(400)
    await free.add(100, ANN, { quota: 1000 })
    await free.add(400)
    await assert.rejects(free.add(101, ANN, { quota: 1000 }), { code: 'quota_exceeded' })
  })

  test("a dead node's reservation ends by itself, and a file that it stored is counted", async () => {
    for (const [diesAt, bytes] of [
      [/^[\da-f]{2}\//, 0],
      [/^\.attache\/own/, 800],
    ]) {
      const base = memoryStore()
      const [death, dying] = [gate(), watched(base)]
      dying.before = (method, key) => method === 'write' && diesAt.test(key) && death.wait()
      const [victim, node] = [owned({ STORE: dying }), owned({ STORE: base })]
      const upload = victim.add(800).catch((error) => error.code)
      await death.reached
      assert.equal((await node.attache.usage(ANN)).bytes, 800)
      await assert.rejects(node.add(201), { code: 'quota_exceeded' })
      later(61_000)
      assert.equal((await node.attache.usage(ANN)).bytes, bytes)
      assert.deepEqual(await listed(node.attache.list(ANN)), [])
      await node.add(1000 - bytes)
      // The node was only frozen. Its room has been taken, so a file that it stores now must go.
      death.open()
      assert.equal(typeof (await upload) === 'string', bytes === 0)
      assert.equal((await node.attache.usage(ANN)).bytes, 1000)
    }
  })

  test('a file that a dead node stored but never checked is removed, and one with a record stays', async () => {
    const [node, hook] = [owned(), gate()]
    const upload = node.twin({ onUpload: hook.wait }).attache.upload(text(800), { subject: ANN })
    await hook.reached
    node.store.before = (method, key) => assert.ok(method !== 'delete' || !key.includes('/uploading/'))
    const { path } = await node.add(100)
    await node.attache.usage(ANN)
    node.store.before = () => {}
    later(HOUR)
    await node.attache.sweep()
    assert.deepEqual(
      (await keysIn(node.store)).filter((key) => !/^\.attache\/(?:own|accounts)/.test(key)),
      [path],
    )
    assert.deepEqual(await node.attache.usage(ANN), { bytes: 100, files: 1 })
    hook.open()
    await upload.catch(() => {})
  })

  test('holds when an erased upload ends beside a new one', async () => {
    const node = owned({ QUOTA: 3 * LARGE })
    const old = paused(node, text(1), text(1), paramsOf())
    await old.reached
    await node.attache.erase(ANN)
    await parkTus(node, 2 * LARGE)
    await assertError(await old.finish(), 404, 'not_found')
    await assert.rejects(node.add(2 * LARGE), { code: 'quota_exceeded' })
  })

  test.slow(
    'a picture is cut only 20 times by saves that fail, and its cuts stay with its recorded owner',
    async () => {
      const { add, attache } = app()
      const receipt = await add('avatar', 'me.jpg', await photo(60, 60))
      await attache.adopt(receipt, { subject: 'bob' })
      const options = { subject: 'ann', record: 'r/1', before: { avatar: null } }
      const save = (side, commit) =>
        attache.save({ avatar: { ...receipt, crop: `0,0,${side},${side}` } }, options, commit)
      for (let side = 10; side < 30; side++)
        await assert.rejects(
          save(side, () => assert.fail('No.')),
          /No\./,
        )
      assert.equal((await save(30, () => assert.fail('No.')).catch(() => attache.usage('bob'))).files, 21)
      await attache.hold(receipt)
      const { path } = (await save(10, () => {})).files.avatar
      assert.ok((await listed(attache.list('bob'))).find((file) => file.path === path).held)
    },
  )

  test('a running upload holds its room against another node', async () => {
    const node = owned({ QUOTA: 3 * LARGE })
    const slow = paused(node, text(LARGE), text(LARGE), { ...paramsOf(), size: 2 * LARGE })
    await eventually(async () => assert.equal((await node.attache.usage(ANN)).bytes, 2 * LARGE))
    await assertError(await WAYS.body(node.twin(), text(LARGE + 1), paramsOf()), 413, 'quota_exceeded')
    assert.equal((await slow.finish()).status, 200)
  })

  test('a tus upload that is cancelled while it finishes keeps its room', async () => {
    const storing = gate()
    const node = owned()
    const upload = await parkTus(node, 800)
    node.store.before = (method, key) => method === 'write' && key === upload.path && storing.wait()
    const finished = upload.patch(0, text(800))
    await storing.reached
    const other = node.twin()
    await other.request('/tus/files', upload.query, { method: 'DELETE' })
    await assert.rejects(other.attache.upload(text(800), { subject: ANN }), { code: 'quota_exceeded' })
    storing.open()
    await finished
  })

  test('a check before the bytes says whether they would fit, and reserves nothing', async () => {
    const node = owned()
    const check = (size, params = paramsOf()) => node.put(undefined, { check: '', size, ...params })
    await node.add(600)
    assert.deepEqual(await (await check(400)).json(), { quota: true })
    await assertError(await check(401), 413, 'quota_exceeded')
    assert.deepEqual(await (await check(401, token())).json(), { quota: false })
    await assertError(await check(1, {}), 401, 'token_missing')
    assert.equal((await node.attache.usage(ANN)).bytes, 600)
  })

  test('while the store is down, an upload fails, and is not let in unchecked', async () => {
    for (const failing of [/accounts/, /uploading/, /owners/, /owned/]) {
      const node = owned()
      node.store.before = (method, key) => assert.ok(method !== 'write' || !failing.test(key))
      await assert.rejects(node.add(100), { code: 'store_unavailable' })
      node.store.before = () => {}
      assert.deepEqual(await node.attache.usage(ANN), { bytes: 0, files: 0 })
      assert.deepEqual(
        (await keysIn(node.store)).filter((key) => !key.includes('/accounts/')),
        [],
      )
    }
  })

  test.slow('never refuses a cut picture, which has the same owner', async () => {
    const bytes = await photo(200, 200)
    const { add, save, attache } = app({ QUOTA: bytes.length })
    const { files } = await save({ avatar: { ...(await add('avatar', 'me.jpg', bytes)), crop: '0,0,100,100' } })
    const { path, bytes: size } = files.avatar
    assert.deepEqual(await listed(attache.list('ann')), [
      { path, bytes: size, field: 'avatar', record: 'r/1', held: false },
    ])
  })

  test('mistakes are named', async () => {
    assert.throws(() => createAttache({ '*': { SECRET_KEY: false, QUOTA: '1MB' } }), /QUOTA needs a SECRET_KEY/)
    assert.throws(() => signParams(SECRET, { quota: '1MB' }), /quota needs a subject/)
    assert.throws(() => signParams(SECRET, { quota: 'lots', subject: ANN }), /quota is a number/)
    const store = memoryStore()
    const { attache, put } = instance({ '*': { SECRET_KEY: SECRET, STORE: store } })
    for (const call of [
      () => attache.usage(ANN),
      () => listed(attache.list(ANN)),
      () => attache.erase(ANN),
      () => attache.hold('a'),
    ])
      await assert.rejects(call, { code: 'invalid_config', message: /needs a host with FIELDS or QUOTA/ })
    await assertError(await put('text', paramsOf(ANN, { quota: 10 })), 500, 'invalid_config')
    const { path } = await attache.upload(text(1), { subject: ANN })
    assert.deepEqual(await keysIn(store), [path])
    await assert.rejects(owned().attache.erase(undefined), /erase needs a subject/)

    const node = owned()
    await Promise.all([node.upload('a'), node.upload('b')])
    assert.equal(node.logger.lines.filter((line) => /QUOTA does not limit/.test(JSON.stringify(line))).length, 1)
  })
})
