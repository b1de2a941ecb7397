import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { StoreError } from '../../src/defog/errors'
import { memoryStore } from '../../src/testing'
import { HOUR, later } from '../fields/setting'
import { assertError, describe, eventually } from '../support/suite'
import { ANN, owned, paramsOf, text } from './setting'

/** A node on which one upload of 600 bytes has failed. `land` lets its write reach the store after all. */
async function afterFailedUpload() {
  const store = memoryStore()
  const [write, remove] = [store.write.bind(store), store.delete.bind(store)]
  const late = {}
  store.write = async (key, body, options) => {
    if (late.key || key.startsWith('.attache/')) return write(key, body, options)
    Object.assign(late, { key, bytes: await buffer(body) })
    throw new StoreError(key, 'write', 'it timed out')
  }
  store.delete = (key) => remove(key).then(() => void (late.wasDeleted ||= key === late.key))
  const node = owned({ STORE: store })
  await assertError(await node.put(text(600), paramsOf()), 503, 'store_unavailable')
  await eventually(() => assert.ok(late.wasDeleted))
  return { ...node, land: () => write(late.key, Readable.from([late.bytes])), hasLanded: () => store.head(late.key) }
}

describe('a file that reaches the store after its upload has failed', {}, (test) => {
  test('holds no room before it lands, and counts afterwards', async () => {
    const { attache, add, land } = await afterFailedUpload()
    await attache.delete((await add(900)).path)
    await land()
    assert.equal((await attache.usage(ANN)).bytes, 600)
  })

  test('is removed by an erasure', async () => {
    const { attache, land, hasLanded } = await afterFailedUpload()
    await land()
    await attache.erase(ANN)
    assert.equal(await hasLanded(), undefined)
  })

  test('is removed by the hourly cleanup', async () => {
    const { attache, land, hasLanded } = await afterFailedUpload()
    await land()
    later(HOUR)
    await attache.sweep()
    assert.equal(await hasLanded(), undefined)
  })
})
