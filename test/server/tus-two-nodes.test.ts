import assert from 'node:assert/strict'
import { memoryStore } from '../../src/testing'
import { instance, SECRET } from '../support/api'
import { assertError, describe } from '../support/suite'
import { createTus, tusUpload } from '../support/tus'
import { watched } from '../support/watched-store'

/** Sends a whole upload to one node. Before that node reads it back, another node gets a request with this method. */
async function overtakenBy(method) {
  const store = memoryStore()
  const STORE = watched(store)
  const [one, other] = [STORE, store].map((each) => instance({ '*': { SECRET_KEY: SECRET, STORE: each } }))
  const upload = await createTus(one, { 'upload-length': 5 })
  let first
  STORE.before = async (call, key) => {
    if (call === 'read' && key.endsWith('/0')) first ??= await tusUpload(other, upload.location).send(method)
  }
  return { reply: await upload.patch(0, Buffer.from('hello')), first }
}

describe('a tus upload whose pieces another node removes as it finishes', {}, (test) => {
  test('gives the receipt of that node', async () => {
    const { reply, first } = await overtakenBy('HEAD')
    assert.equal(reply.status, 200)
    assert.ok(first.headers.get('attache-receipt'))
    assert.equal(reply.headers.get('attache-receipt'), first.headers.get('attache-receipt'))
  })

  test('is a 404 if that node has ended it', async () => {
    await assertError((await overtakenBy('DELETE')).reply, 404, 'not_found')
  })
})
