import assert from 'node:assert/strict'
import { createAttache } from '../../src'
import { noise, withMinio } from '../direct/setting'
import { instance, SECRET, token } from '../support/api'
import { ask, okJson, staged } from '../support/direct'
import { assertError, describe } from '../support/suite'
import { createTus, named, postTus, receiptIn, TUS_BODY } from '../support/tus'
import { app, as, fieldKeysIn, fields, presets, stateKey } from './setting'

const FIELD_PATH = /^[\da-f]{2}\/[\da-f]{2}\/[\da-f]{28}-notes\/a\.txt$/

function formWith(body, more = {}) {
  const form = new FormData()
  for (const [name, value] of Object.entries(more)) form.append(name, value)
  form.append('file', new File([body], 'a.txt'))
  return form
}

/** Each sends `body` as the user ann, and gives the last reply. */
const WAYS = {
  body: (server, field, body) => server.put(body, { field, file: 'a.txt' }, as('ann')),
  form: (server, field, body) =>
    server.request('/upload', {}, { method: 'POST', body: formWith(body, { field }), ...as('ann') }),
  url: (server, field, body) => {
    const url = `data:;base64,${Buffer.from(body).toString('base64')}`
    const form = new URLSearchParams({ field, url, file: 'a.txt' })
    return server.request('/upload_url', {}, { method: 'POST', body: form, ...as('ann') })
  },
  tus: (server, field, body) => {
    const headers = { 'upload-length': body.length, ...named('a.txt'), ...TUS_BODY, ...as('ann').headers }
    return postTus(server, headers, { params: { field }, body })
  },
  'tus metadata': (server, field, body) => {
    const metadata = `filename ${btoa('a.txt')},field ${btoa(field)}`
    const headers = { 'upload-length': body.length, 'upload-metadata': metadata, ...TUS_BODY, ...as('ann').headers }
    return postTus(server, headers, { params: {}, body })
  },
}

describe('uploads to a field', {}, (test) => {
  for (const [way, send] of Object.entries(WAYS)) {
    test(`by ${way}, the field's limits hold, and the file is unsaved until it is saved`, async () => {
      const server = app()
      await assertError(await send(server, 'notes', 'x'.repeat(101)), 413, 'too_large', /100 bytes/)
      await assertError(await send(server, 'notes', '%PDF-1.4 and so on'), 415, 'type_not_accepted')
      await assertError(await send(server, 'note', 'text'), 400, 'unknown_field', /photos, avatar, notes/)
      assert.deepEqual(await fieldKeysIn(server.store), [])

      const receipt = await (await send(server, 'notes', 'text')).json()
      assert.match(receipt.path, FIELD_PATH)
      assert.deepEqual([receipt.field, receipt.subject], ['notes', 'ann'])
      assert.equal(await server.status(receipt.path), 404)
      assert.deepEqual((await server.save({ notes: [receipt] })).problems, [])
      assert.equal(await (await server.view(receipt.path)).text(), 'text')
    })
  }

  test('an upload by session must name a field, and one to a field must have a subject', async () => {
    const { put, attache } = app()
    await assertError(await put('text', {}, as('ann')), 400, 'unknown_field', /must name its field/)
    await assertError(await put('text', { field: 'notes' }), 401, 'unauthorized', /subject/)
    await assertError(await put('text', { field: 'notes', ...token() }), 401, 'unauthorized', /subject/)
    await assert.rejects(attache.upload(Buffer.from('text'), { field: 'notes' }), /needs a subject/)
    const plain = await (await put('text', token())).json()
    assert.equal(attache.verify(plain).field, undefined)
  })

  test("the hook is told only a declared field, also for a tus upload's later requests", async () => {
    const told = []
    const server = app({}, { authorize: { upload: ({ field }) => told.push(field) && { subject: 'ann' } } })
    await server.put('text', { field: '../x' })
    const metadata = { 'upload-metadata': `field ${btoa('notes')}` }
    const upload = await createTus(server, { 'upload-length': 4, ...metadata }, { params: {} })
    assert.equal(receiptIn(await upload.patch(0, 'text')).field, 'notes')
    assert.deepEqual(told, [undefined, 'notes', 'notes'])
  })

  test("a token's field overrides the query's, and a grant can only tighten the field", async () => {
    const { put, attache } = app()
    const params = (grant) => attache.signParams({ field: 'notes', subject: 'ann', ...grant })
    assert.equal((await (await put('text', { ...params(), field: 'contract' })).json()).field, 'notes')
    await assertError(await put('x'.repeat(101), params({ maxBytes: 1000 })), 413, 'too_large')
    await assertError(await put('text', params({ maxBytes: 3 })), 413, 'too_large')
    await assertError(await put('%PDF-1.4 and so on', params({ accept: '*/*' })), 415, 'type_not_accepted')
    await assertError(await put('text', params({ accept: 'video/*' })), 415, 'type_not_accepted')
    const secret = await put('text', params({ field: 'contract', private: false }))
    assert.match((await secret.json()).path, /^private\/.*-contract\//)
  })

  test('a field takes 100 MB by default', async () => {
    const server = app()
    const headers = { 'upload-length': (100 << 20) + 1, ...as('ann').headers }
    await assertError(await postTus(server, headers, { params: { field: 'cv' } }), 413, 'too_large')
  })

  test('a file that the app refuses leaves no marker, and no file is stored without its marker', async () => {
    const refusing = app({}, { onUpload: () => Promise.reject(new Error('No.')) })
    await assertError(await WAYS.body(refusing, 'notes', 'text'), 422, 'upload_refused')
    assert.deepEqual(await fieldKeysIn(refusing.store), [])

    for (const send of [WAYS.body, WAYS.tus]) {
      const server = app()
      const written = []
      server.store.before = (method, key) => {
        if (method === 'write' && key.startsWith('.attache/unsaved/')) throw new Error('The store is down.')
        if (method === 'write' && !key.startsWith('.attache/')) written.push(key)
      }
      await assertError(await send(server, 'notes', 'text'), 503, 'store_unavailable')
      assert.deepEqual(written, [])
    }
  })

  test('verify and verifyAll refuse the receipt, and name save', async () => {
    const { attache, add } = app()
    const receipt = await add('notes')
    for (const verify of [attache.verify, attache.verifyAll])
      assert.throws(() => verify(receipt, { subject: 'ann' }), { code: 'invalid_receipt', message: /save\(\)/ })
  })

  test('with a record, an upload is saved at once', async () => {
    const { attache, status, save, store } = app()
    const file = await attache.upload(Buffer.from('text'), { field: 'cv', subject: 7, record: 'user/7' })
    assert.deepEqual(Object.keys(file), ['path', 'content_type', 'geometry', 'bytes', 'subject', 'field'])
    assert.equal(await status(file.path), 200)
    assert.deepEqual(await fieldKeysIn(store), [stateKey('claims', file), file.path])
    await assert.rejects(attache.upload(Buffer.from('text'), { subject: 7, record: 'user/7' }), /needs a field/)
    await assert.rejects(attache.upload(Buffer.from('x'), { field: 'cv', subject: 7, record: undefined }), /a record/)
    assert.equal((await save({ cv: file }, { user: '7' })).files.cv, null)
  })

  test('a host without fields ignores field in a query, and leaves /save to the app', async () => {
    const { upload, request } = instance({ '*': { SECRET_KEY: SECRET } })
    assert.equal((await upload('text', 'a.txt', { ...token(), field: 'notes' })).field, undefined)
    assert.equal((await request('/save', {}, { method: 'POST' })).status, 404)
  })

  test('a mistake in FIELDS is named at once', () => {
    const start = (FIELDS, more) => () =>
      createAttache({ '*': { SECRET_KEY: SECRET, PRESETS: presets, FIELDS, ...more } })
    assert.throws(start({ a: { presets: ['tiel'] } }), /field "a": the preset "tiel" is not among PRESETS/)
    assert.throws(start({ a: { presets: [] } }), /must not be an empty list/)
    assert.throws(start({ a: { maxfiles: 2 } }), /Did you mean maxFiles/)
    assert.throws(start({ a: { maxFiles: 0 } }), /maxFiles must be a number from 1/)
    assert.throws(start({ a: { accept: '.pdf' } }), /accept must list content types/)
    assert.throws(start({ 'a/b': {} }), /a name is a letter/)
    assert.throws(start({ a: {}, A: {} }), /letter case/)
    assert.throws(start({ other: fields.cv }), /differs from its key/)
    assert.throws(start(fields, { SECRET_KEY: false }), /FIELDS needs a SECRET_KEY/)
  })
})

describe('uploads to a field, straight to the bucket', withMinio, (test) => {
  test("the field's limits hold, and the file is unsaved until it is saved", async ({ minio }) => {
    const place = await minio.place()
    const server = app({ FOG_CONFIG: place.fog, DIRECT_UPLOADS: true })
    const params = server.attache.signParams({ subject: 'ann' })
    await assertError(await ask(server, 'start', { field: 'notes', size: 101 }, params), 413, 'too_large')
    const wrongType = await staged(server, noise(50), { field: 'notes', params })
    await assertError(await wrongType.finish(), 415, 'type_not_accepted')

    const upload = await staged(server, Buffer.from('text'), { field: 'notes', file: 'a.txt', params })
    const receipt = await okJson(await upload.finish())
    assert.match(receipt.path, FIELD_PATH)
    for (const word of ['original', 'remote'])
      await assertError(await server.view(receipt.path, word), 404, 'not_found')
    const signed = await server.get(server.attache.url(receipt, 'remote', { expiresIn: 60 }))
    assert.deepEqual([signed.status, signed.headers.get('cache-control')], [302, 'private, no-store'])
    await server.save({ notes: [receipt] })
    assert.deepEqual([await server.status(receipt.path), await server.status(receipt.path, 'remote')], [200, 302])
  })

  test('remote gives no URL for a tus upload that has yet to arrive', async ({ minio }) => {
    const server = app({ FOG_CONFIG: (await minio.place()).fog })
    const params = server.attache.signParams({ subject: 'ann', field: 'notes' })
    const { path } = await createTus(server, { 'upload-length': 4 }, { params })
    await assertError(await server.view(path, 'remote'), 404, 'not_found')
  })
})
