import assert from 'node:assert/strict'
import { api } from '../support/api'
import { describe, sleep } from '../support/suite'
import { contractThrough } from './contract'
import { FRAMEWORKS } from './frameworks'

contractThrough('Bun', ['bun'])

describe('Bun', { needs: ['bun'], setUp: () => FRAMEWORKS.Bun()({ vhosts: { '*': null } }) }, (test) => {
  test('takes a body over 128 MB, and one that pauses for longer than 10 s', async ({ url }) => {
    async function* slowly() {
      yield Buffer.from('one ')
      await sleep(13_000)
      yield Buffer.from('two')
    }
    const receipts = await Promise.all([slowly(), Buffer.alloc(140e6)].map((body) => api(url).upload(body)))
    assert.deepEqual(
      receipts.map(({ bytes }) => bytes),
      [7, 140e6],
    )
  })

  test("the app's own routes get their bodies", async ({ origin }) => {
    assert.equal(await (await fetch(`${origin}/own`, { method: 'POST', body: 'body' })).text(), 'own body')
  })
})
