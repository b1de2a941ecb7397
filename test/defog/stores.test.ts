import assert from 'node:assert/strict'
import { localStore, s3Store, storeContract } from '../../src/defog'
import { listen } from '../support/api'
import { KEYS, STORES, startMinio } from '../support/services'
import { describe, tempDir } from '../support/suite'

for (const { name, needs, setUp } of STORES) {
  describe(`the store contract on ${name}`, { needs, setUp }, (test) => {
    for (const check of storeContract) test(check.name, async ({ place }) => check.run((await place()).store))
  })
}

describe('the store contract', {}, (test) => {
  test('fails a store that ignores ifVersion, or ranges', async () => {
    const store = localStore({ localRoot: tempDir() })
    const careless = { ...store, write: (key, body) => store.write(key, body), read: (key) => store.read(key) }
    const results = await Promise.allSettled(storeContract.map((check) => check.run(careless)))
    const failed = storeContract.filter((_, at) => results[at].status === 'rejected').map((check) => check.name)
    assert.deepEqual(failed, [
      'a range gives those bytes, and the size of the whole',
      'ifVersion writes only over that version',
    ])
  })
})

describe('an S3 store', { needs: ['minio'], setUp: startMinio }, (test) => {
  test('tells a missing bucket, wrong keys and a dead server from a missing file', async ({ endpoint, place }) => {
    const { defog: options } = await place()
    for (const wrong of [
      { bucket: 'no-such-bucket' },
      { secretAccessKey: 'wrong' },
      { endpoint: await listen((req) => req.destroy()) },
    ]) {
      const store = s3Store({ ...options, ...KEYS, endpoint, ...wrong })
      await assert.rejects(store.head('a'), { name: 'StoreError' })
      await assert.rejects(store.read('a'), { name: 'StoreError' })
    }
  })
})
