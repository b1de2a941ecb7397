import assert from 'node:assert/strict'
import { memoryStore } from '../../src/testing'
import { instance, SECRET } from '../support/api'
import { assertError, describe } from '../support/suite'
import { watched } from '../support/watched-store'

const asVisitor = { headers: { 'sec-fetch-dest': 'document' } }
const headingOf = (page) => /<h1[^>]*>(.*)<\/h1>/.exec(page)[1]

describe('a view that is refused', {}, (test) => {
  test("is a page in plain words for a visitor, with the error's status, and is never cached", async () => {
    const STORE = watched(memoryStore())
    const { attache, request } = instance({ '*': { SECRET_KEY: SECRET, STORE } })
    const file = await attache.upload(Buffer.from('text'), { name: 'cv.txt', private: true })
    const missing = file.path.replace('cv.txt', 'no.txt')
    const open = async (url) => {
      const response = await request(url, {}, asVisitor)
      assert.deepEqual(
        ['content-type', 'cache-control'].map((name) => response.headers.get(name)),
        ['text/html; charset=utf-8', 'no-store'],
      )
      return [response.status, headingOf(await response.text())]
    }
    const signed = attache.url(missing, 'original', { signed: true })
    assert.deepEqual(await open(attache.url(file)), [403, 'You cannot open this file with this link'])
    assert.deepEqual(await open(signed), [404, 'This file is not available'])
    STORE.before = () => assert.fail('The store is down.')
    const uncached = attache.url(missing.replace('no.txt', 'other.txt'), 'original', { signed: true })
    assert.deepEqual(await open(uncached), [503, 'This file cannot be shown right now'])
  })

  test('keeps the text of a URL as text', async () => {
    const response = await instance({ '*': {} }).view('a/b.jpg', '<img src=x>', {}, asVisitor)
    const page = await response.text()
    assert.deepEqual([response.status, headingOf(page)], [400, 'This link does not work'])
    assert.match(page, /invalid_geometry: .*&lt;img src=x&gt;/)
    assert.doesNotMatch(page, /<img/)
  })

  test("is JSON for a picture and for a program, and so is the reply to a form's upload", async () => {
    const server = instance({ '*': { SECRET_KEY: SECRET } })
    for (const headers of [{ 'sec-fetch-dest': 'image' }, { accept: 'text/html' }])
      await assertError(await server.view('a/b.jpg', 'original', {}, { headers }), 404, 'not_found')
    await assertError(await server.put('text', {}, asVisitor), 401, 'token_missing')
  })
})
