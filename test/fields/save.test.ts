import assert from 'node:assert/strict'
import { toNode } from '../../adapters/node'
import { createClient } from '../../src/client'
import { memoryStore } from '../../src/testing'
import { listen, SECRET, token } from '../support/api'
import { assertError, describe } from '../support/suite'
import { gate, watched } from '../support/watched-store'
import { app, codesOf, fieldKeysIn, formOf, HOUR, later, namesOf, stateKey } from './setting'

const addAll = ({ add }, names) => Promise.all([...names].map((name) => add('notes', name)))

describe('save', {}, (test) => {
  test('it gives a list or one file, commits, and only then deletes what was dropped', async () => {
    const server = app()
    const { attache, add, status, store } = server
    const [[a, b], cv] = [await addAll(server, 'ab'), await add('cv')]
    const first = await server.save(formOf({ notes: { files: [a, b] }, cv: { files: [cv] }, contract: {} }))
    const { signature, uploaded_at, ...file } = cv
    assert.deepEqual([namesOf(first.files.notes), first.files.cv, first.files.contract], [['a', 'b'], file, null])

    const form = formOf({ notes: { files: [first.files.notes[1]], shown: first.files.notes }, cv: { shown: cv } })
    await attache.save(form, { subject: 'ann', record: 'r/1', before: first.files }, async () => {
      assert.deepEqual([await status(a.path), await status(cv.path)], [200, 200])
    })
    assert.deepEqual(await fieldKeysIn(store), [stateKey('claims', b), b.path])
  })

  test('a commit that throws deletes nothing, reaches the app as it is, and the form can be sent again', async () => {
    const { attache, saved, add, save, status } = app()
    const old = await saved('cv', 'old')
    const form = formOf({ cv: { files: [await add('cv', 'new')], shown: old } })
    const failure = new Error('The record has changed.')
    const failing = attache.save(form, { subject: 'ann', record: 'r/1', before: { cv: old } }, () =>
      Promise.reject(failure),
    )
    await assert.rejects(failing, (error) => error === failure)
    assert.equal(await status(old.path), 200)
    const [once, twice] = [await save(form), await save(form)]
    assert.deepEqual([namesOf(once.files.cv), once.problems, twice], [['new'], [], once])
    assert.equal(await status(old.path), 404)
  })

  test('a field of which the form says nothing stays, and null or [] empties it', async () => {
    const { saved, save } = app()
    const [note, cv] = [await saved('notes'), await saved('cv')]
    const blank = new FormData()
    blank.append('cv', new File([], ''))
    for (const form of [new FormData(), blank, {}, { notes: '', cv: undefined }, new URLSearchParams('title=x')])
      assert.deepEqual(await save(form, { names: ['notes', 'cv'] }), { files: { notes: [note], cv }, problems: [] })
    assert.deepEqual((await save({ notes: [], cv: null })).files, { notes: [], cv: null })
  })

  test('a bare list is the whole truth, and { files, shown } is merged', async () => {
    const server = app()
    const [a, b, c] = await addAll(server, 'abc')
    await server.save({ notes: [a, b] })
    assert.deepEqual(namesOf((await server.save({ notes: { files: [c], shown: [a.path] } })).files.notes), ['b', 'c'])
    assert.deepEqual(namesOf((await server.save({ notes: [c, b] })).files.notes), ['c', 'b'])
    assert.deepEqual(namesOf((await server.save({ notes: JSON.stringify(b) })).files.notes), ['b'])
  })

  test("an older tab keeps the newer tab's files and order, also those of another editor", async () => {
    const server = app()
    const { save, add } = server
    const shown = (await save({ notes: await addAll(server, 'ab') })).files.notes
    const [c, cv] = [await add('notes', 'c', 'text', 'bob'), await add('cv', 'cv', 'text', 'bob')]
    const newer = await save(formOf({ notes: { files: [shown[1], shown[0], c], shown }, cv: { files: [cv] } }), {
      user: 'bob',
    })
    assert.deepEqual(namesOf(newer.files.notes), ['b', 'a', 'c'])
    assert.deepEqual(await save(formOf({ notes: { files: shown, shown }, cv: {} })), newer)
  })

  test('a file that the form showed and that has gone stays gone, with no problem', async () => {
    const { add, save } = app()
    const receipt = await add('notes')
    const [file] = (await save({ notes: [receipt] })).files.notes
    await save({ notes: [] })
    for (const posted of [file, receipt])
      assert.deepEqual(await save(formOf({ notes: { files: [posted], shown: file } })), {
        files: { notes: [] },
        problems: [],
      })
  })

  test('past maxFiles, new files are left out from the last, and a refused one makes room', async () => {
    const server = app()
    const [a, b, c, d, e] = await addAll(server, 'abcde')
    await server.save({ notes: [a, b] })
    await server.attache.delete(c)
    const result = await server.save(formOf({ notes: { files: [c, d, e] } }))
    assert.deepEqual(namesOf(result.files.notes), ['a', 'b', 'd'])
    assert.deepEqual(codesOf(result), ['not_found c', 'too_many_files e'])
    assert.deepEqual(result.problems[1], {
      field: 'notes',
      name: 'e',
      code: 'too_many_files',
      message: '“e” was not saved, because there is room for only 3 files.',
    })
    assert.equal(await server.status(e.path), 404)
  })

  test('in a field of one file, an old form replaces nothing that it never showed, and the user may try again', async () => {
    const { saved, add, save } = app()
    const [newer, mine] = [await saved('cv', 'newer'), await add('cv', 'mine')]
    const result = await save(formOf({ cv: { files: [mine] } }))
    assert.deepEqual([result.files.cv, codesOf(result)], [newer, ['conflict mine']])
    assert.deepEqual(namesOf((await save(formOf({ cv: { files: [mine], shown: newer } }))).files.cv), ['mine'])
  })

  test('what a visitor can cause is a problem, and the file that it was to replace stays', async () => {
    const { attache, saved, add, save, upload } = app()
    const old = await saved('cv', 'old')
    const [used, deleted] = [await add('cv', 'x'), await add('cv', 'x')]
    const theirs = (await save({ cv: used }, { record: 'r/2' })).files.cv
    await attache.delete(deleted)
    const cases = [
      ['already_used x', used],
      ['invalid_receipt x', theirs],
      ['not_found x', deleted],
      ['invalid_receipt x', await add('cv', 'x', 'text', 'bob')],
      ['invalid_receipt x', await add('notes', 'x')],
      ['invalid_receipt x', { ...(await add('notes', 'x')), field: 'cv' }],
      ['invalid_receipt x', await upload('text', 'x', attache.signParams({ subject: 'ann' }))],
      ['invalid_receipt x', { ...(await add('cv', 'x')), uploaded_at: 4_000_000_000 }],
      ['edit_failed x', { ...(await add('cv', 'x')), crop: '0,0,5,5' }],
      ['invalid_receipt _', { path: '../\0', signature: 'a' }],
      ...['{', 7, [[]], { path: 7 }, { shown: [7] }, 'x'.repeat(3_000_000), new File(['a'], 'a')].map((value) => [
        'invalid_receipt',
        value,
      ]),
    ]
    for (const [code, cv] of cases) {
      const result = await save({ cv })
      assert.deepEqual([result.files.cv, codesOf(result)], [old, [code]])
    }
    const late = await add('cv', 'x')
    later(24 * HOUR + 1000)
    assert.deepEqual(codesOf(await save({ cv: late })), ['expired x'])
    assert.equal((await attache.read(old)).status, 200)
  })

  test('an entry that cannot be read drops no file, and a missing body is reported', async () => {
    const server = app()
    const [a, b] = await addAll(server, 'ab')
    await server.save({ notes: [a] })
    const result = await server.save({ notes: ['{"path":"cut sho', b] })
    assert.deepEqual([namesOf(result.files.notes), codesOf(result)], [['a', 'b'], ['invalid_receipt']])
    assert.deepEqual(await server.save(undefined, { names: ['notes'] }), result)
    assert.match(server.logger.lines.at(-1).message, /body parser/)
  })

  test("the app's own mistakes are thrown before anything changes", async () => {
    const { attache, saved } = app()
    const cv = await saved('cv')
    const save = (options, form = { cv: null }, commit = assert.fail) =>
      attache.save(form, { subject: 'ann', record: 'r/1', before: { cv }, ...options }, commit)
    const mistakes = [
      [/before\.cv is undefined/, save({ before: { cv: undefined } })],
      [/before\.cv holds something/, save({ before: { cv: JSON.stringify(cv) } })],
      [/before\.notes holds something/, save({ before: { notes: [undefined] } })],
      [/has 2 files/, save({ before: { cv: [cv, cv] } })],
      [/no field "vc"/, save({ before: { vc: cv } })],
      [/needs before/, save({ before: undefined })],
      [/needs a subject/, save({ subject: undefined })],
      [/needs a record/, save({ record: `listing/${undefined}` })],
      [/no key "existing"/, save({ existing: [] })],
      [/needs a function/, save({}, {}, null)],
      [/await request\.formData/, save({}, Promise.resolve(new FormData()))],
    ]
    await Promise.all(mistakes.map(([message, saving]) => assert.rejects(saving, { code: 'invalid_config', message })))
  })

  test("a file from before fields is kept and dropped, and another record's file is never deleted", async () => {
    const { attache, saved, save, records, status } = app()
    const [plain, theirs] = [attache.verify(await attache.upload(Buffer.from('text'))), await saved('notes')]
    records.set('r/2', { notes: [plain, theirs] })
    assert.deepEqual((await save({ notes: [plain] }, { record: 'r/2' })).files.notes, [plain])
    await save({ notes: [] }, { record: 'r/2' })
    assert.deepEqual([await status(plain.path), await status(theirs.path)], [404, 200])
  })

  test('of two records that save one receipt at once, one gets it', async () => {
    const { add, save } = app()
    const notes = [await add('notes')]
    const results = await Promise.all(['r/1', 'r/2', 'r/3'].map((record) => save({ notes }, { record })))
    assert.deepEqual(results.flatMap(codesOf), ['already_used a.txt', 'already_used a.txt'])
  })

  test('a form that is sent again between a commit and its delete does not bring the file back', async () => {
    const { attache, add, save, records } = app()
    const notes = [await add('notes')]
    const before = (await save({ notes })).files
    const committed = gate()
    const dropping = attache.save({ notes: [] }, { subject: 'ann', record: 'r/1', before }, (files) => {
      records.set('r/1', files)
      return committed.wait()
    })
    await committed.reached
    assert.deepEqual(codesOf(await save({ notes })), ['not_found a.txt'])
    committed.open()
    await dropping
  })

  test('files and claims are in the backup store before the commit, and leave it with the file', async () => {
    const backup = watched(memoryStore())
    const { attache, add, save, store, status } = app({ BACKUP_CONFIG: backup }, { revalidateAfter: 0 })
    const receipt = await add('cv')
    const options = { subject: 'ann', record: 'r/1', before: { cv: null } }
    backup.before = (method) => method === 'write' && Promise.reject(new Error('The store is down.'))
    await assert.rejects(attache.save({ cv: receipt }, options, assert.fail), { code: 'store_unavailable' })
    backup.before = () => {}
    await save({ cv: receipt })
    assert.deepEqual(await fieldKeysIn(backup), [stateKey('claims', receipt), receipt.path])

    for (const key of await fieldKeysIn(store)) await store.delete(key)
    assert.equal(await status(receipt.path), 200)
    await attache.save({ cv: null }, { ...options, record: 'r/2', before: { cv: receipt } }, () => {})
    assert.equal(await status(receipt.path), 200)
    await save({ cv: null })
    assert.deepEqual(await fieldKeysIn(backup), [])
  })

  test('a delete that fails after the commit is logged, and the save succeeds', async () => {
    const { saved, save, store, logger } = app()
    await saved('cv')
    store.before = (method) => method === 'delete' && Promise.reject(new Error('The store is down.'))
    assert.deepEqual(await save({ cv: null }), { files: { cv: null }, problems: [] })
    assert.ok(logger.lines.some(({ message }) => /files that a record dropped/.test(message)))
    store.before = () => {}
  })

  test('the client saves too, by a route that only a token with the scope save reaches', async () => {
    const server = app({}, { authorize: { upload: () => ({ subject: 'ann' }) } })
    const saver = createClient({ url: await listen(toNode(server.attache)), secretKey: SECRET })
    const old = await saver.upload(Buffer.from('text'), { field: 'cv', subject: 'ann', record: 'r/1' })
    server.records.set('r/1', { cv: old })
    const form = formOf({ cv: { files: [await server.add('cv', 'new')], shown: old }, notes: { files: [old] } })
    const result = await server.save(form, { saver })
    assert.deepEqual([namesOf(result.files.cv), codesOf(result)], [['new'], ['invalid_receipt upload.txt']])
    assert.equal(await server.status(old.path), 404)

    const post = (params, body = '{}') => server.request('/save', params, { method: 'POST', body })
    for (const params of [token(), saver.signParams(), saver.signParams({ scope: 'any' })])
      await assertError(await post(params), 401, 'token_out_of_scope')
    await assertError(await post({}), 401, 'token_missing')
    for (const body of ['{}', '{'])
      await assertError(await post(saver.signParams({ scope: 'save' }), body), 400, 'bad_request')
    const bare = createClient({ url: await listen(toNode(app({ FIELDS: null }).attache)), secretKey: SECRET })
    await assert.rejects(server.save(form, { saver: bare }), { code: 'invalid_config', message: /FIELDS/ })
  })
})
