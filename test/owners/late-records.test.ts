import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { memoryStore } from '../../src/testing'
import { HOUR, keysIn, later, stateKey } from '../fields/setting'
import { describe, eventually } from '../support/suite'
import { ANN, owned, text } from './setting'

const FIELDS = { notes: { review: true } }
const isRecord = (key) => /^\.attache\/(?:owned|owners|claims|held)\//.test(key)
const recordsIn = async (stores) => (await Promise.all(stores.map(keysIn))).flat().filter(isRecord)

/** A store that has to write each record twice. The first attempts land when `land` is called. */
function retryingStore() {
  const [store, late] = [memoryStore(), []]
  async function write(key, body, options) {
    if (!isRecord(key)) return store.write(key, body, options)
    const bytes = await buffer(body)
    late.push([key, bytes])
    options.onRetried?.()
    return store.write(key, Readable.from([bytes]), options)
  }
  const land = (only = /./) =>
    Promise.all(late.map(([key, bytes]) => only.test(key) && store.write(key, Readable.from([bytes]))))
  return { ...store, write, land }
}

async function withSavedFile() {
  const stores = [retryingStore(), retryingStore()]
  const node = owned({ STORE: stores[0], BACKUP_CONFIG: stores[1], FIELDS }, { inlineJob: true })
  const file = await node.attache.upload(text(10), { field: 'notes', subject: ANN, record: 'r/1' })
  assert.equal((await recordsIn(stores)).length, 8)
  return { ...node, stores, file }
}

describe("a file's records", {}, (test) => {
  for (const [how, remove, only] of [
    ['a delete', ({ attache }, file) => attache.delete(file)],
    ['an erasure', ({ attache }) => attache.erase(ANN)],
    ['a delete, without the record by file', ({ attache }, file) => attache.delete(file), /owners/],
  ]) {
    test.slow(`that land after ${how} are removed, and take no room`, async () => {
      const { stores, file, twin } = await withSavedFile()
      const other = twin()
      await remove(other, file)
      await Promise.all(stores.map((store) => store.land(only)))
      assert.notDeepEqual(await recordsIn(stores), [])
      await eventually(async () => assert.deepEqual(await recordsIn(stores), []))
      assert.deepEqual(await other.attache.usage(ANN), { bytes: 0, files: 0 })
    })
  }

  test('that land after the deleting node has ended are removed by another', async () => {
    const { stores, file, twin, attache } = await withSavedFile()
    await attache.delete(file)
    await attache.close()
    await Promise.all(stores.map((store) => store.land()))
    await twin({ cacheEvictionIntervalSeconds: 0.05 }).attache.start()
    await eventually(async () => assert.deepEqual(await recordsIn(stores), []))
  })

  test('go in a sweep with keep once no store has the file, and not before', async () => {
    const { stores, file, attache } = await withSavedFile()
    const sweep = (options) => attache.sweep({ olderThan: 0, keep: (paths) => paths, ...options })
    later(49 * HOUR)
    await stores[0].delete(file.path)
    await sweep()
    assert.equal((await recordsIn(stores)).length, 8)
    await stores[1].delete(file.path)
    // Without these, only a listing finds the others.
    for (const folder of ['claims', 'owned']) await stores[0].delete(stateKey(folder, file))
    await sweep({ dryRun: true })
    assert.equal((await recordsIn(stores)).length, 6)
    await sweep()
    assert.deepEqual(await recordsIn(stores), [])
  })

  test('a sweep spares the hold of a file that may still be arriving', async () => {
    const { store, attache } = owned({ FIELDS })
    const [path, key] = ['ab/cd/arriving.txt', stateKey('held', { path: 'ab/cd/arriving.txt' })]
    await store.write(key, Readable.from([Buffer.from(JSON.stringify({ v: 1, path }))]))
    later(HOUR)
    await attache.sweep({ olderThan: 0, keep: () => [] })
    assert.deepEqual(await recordsIn([store]), [key])
  })
})
