// The folder format-3 was written by the build of commit a306d5b. It adds fields, owners, holds, converted videos,
// reduced copies, and more kinds of size, of signed URL and of job.
import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import * as fs from 'node:fs'
import { join } from 'node:path'
import sharp from 'sharp'
import * as code from '../../src/defog'
import { keyFor, nameFor } from '../../src/defog/stores/cloud/names'
import { describe, eventually, filesIn } from '../support/suite'
import { bytesOf, describeFormat, fixturesOf, get, textOf } from './every-format'
import { portableStore, tusRequest, WITH_FIELDS, WITH_VIDEOS, withSizes } from './setting'
import { describeSinceFormat2 } from './since-format-2'

describeFormat(3)
describeSinceFormat2(3)

const { copyOf, serve, fields, erasure, sizes, videos } = fixturesOf(3)
const sha256Of = async (response) => hash('sha256', await bytesOf(response))

function copyWithout(name, ...parts) {
  const folder = copyOf(name)
  for (const part of parts) fs.rmSync(join(folder, part), { recursive: true })
  return folder
}

describe('format 3: fields', {}, (test) => {
  const { receipts, saved, urls, openUpload } = fields
  const subject = 'user-7'
  const open = (...without) => serve(copyWithout('fields', ...without), {}, WITH_FIELDS)
  const statusOf = async (attache, file, size = 'square') => (await get(attache, attache.url(file.path, size))).status
  async function problemsOf(attache, photo, record) {
    const { problems } = await attache.save({ photo }, { subject, record, before: { photo: null } }, () => {})
    return problems.map((problem) => problem.code)
  }
  const storedBytes = 4 * saved.bytes

  test.slow('a saved file is public at its preset alone, and the unsaved and the held one are hidden', async () => {
    const attache = open()
    assert.equal(await statusOf(attache, saved), 200)
    assert.equal(await statusOf(attache, saved, 'original'), 415)
    for (const file of [receipts.unsaved, receipts.held]) {
      assert.equal(await statusOf(attache, file), 404, file.path)
      assert.equal((await bytesOf(await attache.read(file))).length, file.bytes)
    }
    await attache.release(receipts.held)
    assert.equal(await statusOf(attache, receipts.held), 200)
  })

  test.slow('the backup store alone knows the claims, the hold and the owner', async () => {
    const attache = open('bucket/uploads')
    assert.deepEqual([await statusOf(attache, saved), await statusOf(attache, receipts.held)], [200, 404])
    assert.deepEqual(await attache.usage(subject), { bytes: 3 * saved.bytes, files: 3 })
  })

  test.slow("an unsaved file's receipt can be saved", async () => {
    const attache = open()
    assert.deepEqual(await problemsOf(attache, receipts.unsaved, 'post/new'), [])
    assert.equal(await statusOf(attache, receipts.unsaved), 200)
  })

  test('a sweep takes the unsaved file, and no other', async () => {
    const folder = copyOf('fields')
    // git keeps no times, and the sweep goes by them.
    for (const file of filesIn(folder)) fs.utimesSync(join(folder, file), 1, 1)
    assert.deepEqual((await serve(folder, {}, WITH_FIELDS).sweep({})).deleted, [receipts.unsaved.path])
  })

  test('a claimed file belongs to its record, and a dropped one cannot come back', async () => {
    const attache = open('backup/uploads')
    assert.deepEqual(await problemsOf(attache, receipts.saved, 'post/other'), ['already_used'])
    assert.deepEqual(await problemsOf(attache, receipts.saved, 'post/saved'), [])
    assert.deepEqual(await problemsOf(attache, receipts.dropped, 'post/dropped'), ['not_found'])
  })

  test.slow('a signed focal point is followed, and no other', async () => {
    const attache = open()
    const pictureAt = async (url) => {
      const response = await get(attache, url)
      assert.equal(response.status, 200, url)
      return sha256Of(response)
    }
    const centred = await pictureAt(attache.url(saved.path, 'square'))
    for (const url of [urls.focused, attache.url(saved, 'square')]) assert.notEqual(await pictureAt(url), centred)
    assert.equal(await pictureAt(urls.focused.replace('0.9x0.5', '0.1x0.5')), centred)
  })

  test("an owner's files are listed and counted", async () => {
    const attache = open('backup/uploads')
    const listed = []
    for await (const { path } of attache.list(subject)) listed.push(path)
    const paths = Object.values(receipts).map(({ path }) => path)
    assert.deepEqual(listed.sort(), paths.sort())
    assert.deepEqual(await attache.usage(subject), { bytes: storedBytes + 13, files: 4 })
  })

  test('the account keeps the room of the open upload', async () => {
    const attache = open()
    const room = WITH_FIELDS.QUOTA - storedBytes - 13
    const upload = (bytes) => attache.upload(new Blob(['x'.repeat(bytes)]), { name: 'a.txt', field: 'notes', subject })
    await assert.rejects(upload(room + 1), { code: 'quota_exceeded' })
    assert.equal((await upload(room)).bytes, room)
  })

  test('the open upload goes on, for its field and its owner', async () => {
    const attache = open()
    const response = await attache(tusRequest(openUpload, 'PATCH', { 'Upload-Offset': '4' }, 'two three'))
    const notes = atob(response.headers.get('attache-receipt'))
    const options = { subject, record: 'post/new', before: { notes: null } }
    const { files } = await attache.save({ notes }, options, () => {})
    assert.equal(await textOf(attache, files.notes), 'one two three')
    assert.deepEqual(await attache.usage(subject), { bytes: storedBytes + 13, files: 5 })
  })

  test('a call of onDelete that was still due says that the file is held', async () => {
    const calls = []
    const onDelete = (paths, { held }) => calls.push({ paths, held })
    await serve(copyOf('fields'), { onDelete }, WITH_FIELDS).start()
    await eventually(() => assert.deepEqual(calls, [{ paths: [receipts.held.path], held: true }]))
  })

  test("an erasure is finished, and spares later uploads and other owners' files", async () => {
    const folder = copyOf('erasure')
    const copiesOf = ({ path }) => ['bucket', 'backup'].filter((at) => fs.existsSync(join(folder, at, 'uploads', path)))
    assert.equal(copiesOf(erasure.erased).length, 2)
    const attache = serve(folder, {}, WITH_FIELDS)
    await attache.start()
    const jobs = () => filesIn(join(folder, 'local-dir/jobs')).filter((name) => name.endsWith('.json'))
    await eventually(() => assert.deepEqual([copiesOf(erasure.erased), jobs()], [[], []]))
    assert.deepEqual([copiesOf(erasure.later).length, copiesOf(erasure.others).length], [2, 2])
    assert.deepEqual(await attache.usage('user-7'), { bytes: erasure.later.bytes, files: 1 })
  })
})

describe('format 3: sizes', {}, (test) => {
  const open = (folder = copyOf('sizes'), host = {}) => serve(folder, {}, { ...withSizes(folder), ...host })

  for (const [kind, { url, sha256 }] of Object.entries(sizes.stored)) {
    test(`the ${kind} size is served from the store, as it was made`, async () => {
      const response = await get(open(), url)
      assert.deepEqual([response.headers.get('server-timing'), await sha256Of(response)], ['store', sha256])
    })
  }

  test("a caption's signature holds for its own text alone", async () => {
    assert.equal((await get(open(), sizes.stored.caption.url.replace('Caf', 'Bar'))).status, 403)
  })

  test.slow('only a signature for unaltered shows the location', async () => {
    const attache = open()
    const { url, sha256 } = sizes.unaltered
    assert.equal(await sha256Of(await get(attache, url)), sha256)
    const plain = await get(attache, attache.url(sizes.located))
    assert.equal(plain.status, 200)
    assert.notEqual(await sha256Of(plain), sha256)
    assert.equal((await get(attache, url.split('&')[0])).status, 403)
  })

  test.slow('a new size is made from the reduced copy, with no read of the original', async () => {
    const { path, bytes } = sizes.large
    const folder = copyOf('sizes')
    // The original was saved without the zeros at its end.
    fs.truncateSync(join(folder, 'bucket/uploads', path), bytes)
    const store = portableStore(code, folder, 'bucket')
    const keys = []
    function read(key, options) {
      keys.push(key)
      return store.read(key, options)
    }
    const attache = open(folder, { STORE: { ...store, read } })
    const { width, height } = await sharp(await bytesOf(await get(attache, attache.url(path, '300')))).metadata()
    assert.deepEqual([width, height, keys.includes(`uploads/${path}`)], [300, 200, false])
  })
})

describe('format 3: videos, on a node without ffmpeg', {}, (test) => {
  const open = () => serve(copyWithout('videos', 'local-dir'), { ffmpegPath: 'no-ffmpeg' }, WITH_VIDEOS)

  test('a converted video is served as it was made', async () => {
    const response = await get(open(), videos.converted.url)
    assert.equal(response.headers.get('content-type'), 'video/mp4')
    assert.equal(await sha256Of(response), videos.converted.sha256)
  })

  test('the records tell a failed conversion from a running one', async () => {
    const attache = open()
    assert.deepEqual(await attache.status(videos.file, 'huge'), videos.failed)
    assert.equal((await attache.status(videos.file, 'small')).state, 'pending')
  })
})

describe('format 3: videos, with ffmpeg', { needs: ['ffmpeg', 'build'] }, (test) => {
  test.slow("a dead process's conversion gets its turn back, and is finished", async () => {
    const attache = serve(copyOf('videos'), {}, WITH_VIDEOS)
    await attache.start()
    await eventually(async () => assert.equal((await attache.status(videos.file, 'small')).state, 'ready'), 40)
  })
})

describe('format 3: names in Azure and Google Cloud Storage', {}, (test) => {
  // test/clouds/faults.test.ts pins which characters each service escapes.
  test('an escaped character keeps its form', () => {
    const unfit = /[\\\n\u{F0000}]|\.$/gu
    for (const [key, name] of [
      ['a\\b.', 'a%u005Cb%u002E'],
      ['x\ny', 'x%u000Ay'],
      ['\u{F0000}', '%uDB80%uDC00'],
      ['%u0041', '%u0025u0041'],
      ['100%25 é.jpg', '100%25 é.jpg'],
    ]) {
      assert.deepEqual([nameFor(key, unfit), keyFor(name, unfit)], [name, key])
    }
  })
})
