import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { memoryStore } from '../../src/testing'
import { describe, eventually } from '../support/suite'
import { gate, watched } from '../support/watched-store'
import { app, codesOf, fieldKeysIn, HOUR, later, stateKey } from './setting'

const now = () => ({ olderThan: new Date(Date.now() + 100) })
const failMarkerDeletes = (method, key) =>
  method === 'delete' && key.includes('/unsaved/') && Promise.reject(new Error('The store is down.'))

describe('the sweep of unsaved uploads', {}, (test) => {
  test('with no keep, it deletes only unsaved uploads, by default after 48 hours', async () => {
    const { attache, add, saved, store } = app()
    const [unsaved, file, plain] = [await add('notes'), await saved('cv'), await attache.upload(Buffer.from('text'))]
    later(47 * HOUR)
    assert.deepEqual((await attache.sweep()).deleted, [])
    later(2 * HOUR)
    assert.deepEqual((await attache.sweep({ dryRun: true })).deleted, [unsaved.path])
    assert.deepEqual(await attache.sweep(), { deleted: [unsaved.path], kept: 0, complete: true })
    assert.deepEqual(await fieldKeysIn(store), [stateKey('claims', file), file.path, plain.path].sort())
  })

  test.slow('a process that lasts sweeps by itself', async () => {
    const STORE = memoryStore()
    await app({ STORE }).add('notes')
    later(49 * HOUR)
    await app({ STORE }, { cacheEvictionIntervalSeconds: 0.05 }).attache.start()
    await eventually(async () => assert.deepEqual(await fieldKeysIn(STORE), []))
  })

  test('a dry run does not stop a later save', async () => {
    const { attache, add, save } = app()
    const receipt = await add('cv')
    assert.deepEqual((await attache.sweep({ ...now(), dryRun: true })).deleted, [receipt.path])
    assert.deepEqual((await save({ cv: receipt })).problems, [])
  })

  test('a claim overrides a marker that stayed, also from the backup store', async () => {
    const { attache, saved, store, status } = app({ BACKUP_CONFIG: memoryStore() })
    store.before = failMarkerDeletes
    const files = [await saved('cv'), await saved('notes')]
    store.before = () => {}
    await store.delete(stateKey('claims', files[0]))
    assert.deepEqual((await attache.sweep(now())).deleted, [])
    assert.deepEqual(
      (await fieldKeysIn(store)).filter((key) => key.includes('/unsaved/')),
      [],
    )
    for (const { path } of files) assert.equal(await status(path), 200)
  })

  for (const keep of [undefined, () => []]) {
    test(`of a save and a sweep ${keep ? 'with' : 'without'} keep, whichever claims the file first has it`, async () => {
      for (const stop of ['claims', 'deleted']) {
        const STORE = memoryStore()
        const [sweeper, { add, save, status }] = [app({ STORE: watched(STORE) }), app({ STORE })]
        const receipt = await add('cv')
        const held = gate()
        sweeper.store.before = (method, key) =>
          method === 'write' && new RegExp(`/${stop}/\\w{64}`).test(key) && held.wait()
        const sweeping = sweeper.attache.sweep({ ...now(), keep })
        await held.reached
        const result = await save({ cv: receipt })
        held.open()
        const outcome = [codesOf(result), (await sweeping).deleted, await status(receipt.path)]
        assert.deepEqual(outcome, stop === 'claims' ? [[], [], 200] : [['not_found a.txt'], [receipt.path], 404])
      }
    })
  }

  test('a sweep that died after its claim is finished by the next', async () => {
    const { attache, add, store, status } = app()
    const { path } = await add('cv')
    await store.write(
      stateKey('claims', { path }),
      Readable.from([Buffer.from(JSON.stringify({ v: 1, path, record: null }))]),
    )
    assert.equal(await status(path), 404)
    assert.deepEqual((await attache.sweep(now())).deleted, [path])
    assert.deepEqual(await fieldKeysIn(store), [])
  })

  test('an upload that is still arriving keeps its marker', async () => {
    const { attache, add, store, status } = app()
    const held = gate()
    store.before = (method, key) => method === 'write' && key.endsWith('a.txt') && held.wait()
    const adding = add('cv')
    await held.reached
    assert.deepEqual((await attache.sweep(now())).deleted, [])
    held.open()
    assert.equal(await status((await adding).path), 404)
  })

  test('with keep, it finds the spare file of a failed commit', async () => {
    const { attache, add, saved, store } = app()
    const [file, spare] = [await saved('notes'), await add('cv')]
    await assert.rejects(
      attache.save({ cv: spare }, { subject: 'ann', record: 'r/1', before: { cv: null } }, assert.fail),
    )
    later(1000)
    assert.deepEqual((await attache.sweep(now())).deleted, [])
    assert.deepEqual(await attache.sweep({ ...now(), keep: () => [file.path] }), {
      deleted: [spare.path],
      kept: 1,
      complete: true,
    })
    assert.deepEqual(await fieldKeysIn(store), [stateKey('claims', file), file.path])
  })

  test('a spare file that is saved after all, while a sweep with keep runs, stays', async () => {
    const { attache, add, save, status } = app()
    const cv = await add('cv')
    await assert.rejects(attache.save({ cv }, { subject: 'ann', record: 'r/1', before: { cv: null } }, assert.fail))
    const olderThan = new Date()
    await eventually(() => assert.ok(Date.now() > olderThan.getTime()))
    const keep = () => save({ cv }).then(() => [])
    assert.deepEqual([(await attache.sweep({ olderThan, keep })).deleted, await status(cv.path)], [[], 200])
  })

  test('with keep, it removes a claim whose file is in no store', async () => {
    const { attache, saved, store } = app()
    const [gone, file] = [await saved('cv'), await saved('notes')]
    await store.delete(gone.path)
    await attache.sweep({ ...now(), keep: (paths) => paths })
    assert.deepEqual(await fieldKeysIn(store), [stateKey('claims', file), file.path])
  })

  test('without create-only writes, it takes only files that no save can want', async () => {
    const base = memoryStore()
    const STORE = {
      ...base,
      write: (key, body, options) => base.write(key, body, { ...options, ifVersion: undefined }),
    }
    const { attache, add } = app({ STORE })
    const receipt = await add('cv')
    for (const keep of [undefined, () => []]) assert.deepEqual((await attache.sweep({ ...now(), keep })).deleted, [])
    later(49 * HOUR)
    assert.deepEqual((await attache.sweep(now())).deleted, [receipt.path])
    assert.deepEqual(await fieldKeysIn(STORE), [])
  })

  test('a marker that is damaged, or names another file, deletes nothing', async () => {
    const { attache, store } = app()
    const { path } = await attache.upload(Buffer.from('text'))
    for (const [name, text] of Object.entries({ a: '{"v":', b: JSON.stringify({ v: 1, path }) }))
      await store.write(`.attache/unsaved/${name}`, Readable.from([Buffer.from(text)]))
    assert.deepEqual((await attache.sweep(now())).deleted, [])
  })
})
