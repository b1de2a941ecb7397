// Opens what every release stores and issues, through the public API alone. If a test here fails, mend the code: users
// have such files.
import assert from 'node:assert/strict'
import * as fs from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { verifyReceipt } from '../../src/client'
import * as code from '../../src/defog'
import { createAttache } from '../../src/index'
import { after, assertError, bytesIn, describe, eventually, filesIn, recordingLogger, tempDir } from '../support/suite'
import { hostsIn, ORIGIN, portableStore, SECRET_KEY, tusRequest } from './setting'

const read = (...path) => fs.readFileSync(join(...path), 'utf8')
const remove = (...path) => fs.rmSync(join(...path), { recursive: true })

/** What a release left, in the folder `format-<number>`. */
export function fixturesOf(number) {
  const FIXTURES = join(import.meta.dirname, `format-${number}`)
  function copyOf(name) {
    const folder = tempDir()
    fs.cpSync(join(FIXTURES, name), folder, { recursive: true })
    // git keeps no times, and a fresh time on this file would say that the jobs' owner lives.
    for (const file of filesIn(folder).filter((file) => file.endsWith('.alive')))
      fs.utimesSync(join(folder, file), 1, 1)
    return folder
  }
  function serve(folder = copyOf('server'), options = {}, host = {}) {
    const hosts = { '*': { ...hostsIn(code, folder)['*'], ...host } }
    return start(hosts, { localDir: join(folder, 'local-dir'), ...options })
  }
  return { FIXTURES, copyOf, serve, ...JSON.parse(read(FIXTURES, 'issued.json')) }
}

function start(hosts, options) {
  const attache = createAttache(hosts, { logger: recordingLogger(), ...options })
  after(() => attache.close())
  return attache
}

export const get = (attache, url, headers = {}) => attache(new Request(ORIGIN + url, { headers }))
export const bytesOf = async (response) => Buffer.from(await response.arrayBuffer())
export const textOf = async (attache, file, options = {}) => (await attache.read(file, 'original', options)).text()

export function describeFormat(number) {
  const { FIXTURES, copyOf, serve, tokens, receipts, views, signedUrls, tus, defaultPaths } = fixturesOf(number)

  describe(`format ${number}: stored files`, {}, (test) => {
    test('files are served whole, with and without the old cache', async () => {
      for (const wiped of [false, true]) {
        const folder = copyOf('server')
        if (wiped) remove(folder, 'local-dir/cache')
        const attache = serve(folder)
        assert.equal(await textOf(attache, receipts.notes), 'This is notes & 100% more.txt')
        const photo = Buffer.from(await (await get(attache, views[0].url)).arrayBuffer())
        assert.equal(photo.length, receipts.photo.bytes)
        assert.deepEqual(photo, fs.readFileSync(join(FIXTURES, 'server/bucket/uploads', receipts.photo.path)))
      }
    })

    test.slow('views work on the cache that the release left', async () => {
      const attache = serve()
      for (const { url, type } of views.slice(1)) {
        const response = await get(attache, url)
        assert.deepEqual([response.status, response.headers.get('content-type')], [200, type])
        await response.arrayBuffer()
      }
    })

    test('each host finds its files in LOCAL_DIR/store/<host>', async () => {
      const localDir = copyOf('default')
      const attache = start({ '*': null, 'example.com:8080': null }, { localDir })
      for (const host of ['*', 'example.com:8080']) {
        assert.equal(await textOf(attache, defaultPaths[host], { host }), `Stored for ${host}`)
      }
    })

    // No fixture can hold these, and tombstones, ETags and unsent changes all depend on them.
    test("a local store's id and versions keep their form", async () => {
      const localRoot = join(copyOf('default'), 'store/0.0.0.0')
      const store = code.localStore({ localRoot })
      const { size, mtimeNs, ino } = fs.statSync(join(localRoot, defaultPaths['*']), { bigint: true })
      assert.equal(store.id, pathToFileURL(localRoot).href)
      assert.equal(
        (await store.head(defaultPaths['*'])).version,
        [size, mtimeNs, ino].map((n) => n.toString(36)).join('-'),
      )
    })
  })

  describe(`format ${number}: jobs`, {}, (test) => {
    const { path } = receipts.deleted

    test("a dead process's delete is finished", async () => {
      const folder = copyOf('server')
      const copies = ['bucket', 'backup'].map((store) => join(folder, store, 'uploads', path))
      assert.deepEqual(copies.map(fs.existsSync), [true, true])
      const deleted = []
      const attache = serve(folder, { onDelete: (paths) => deleted.push(...paths) })
      await attache.start()
      await eventually(() => assert.deepEqual(deleted, [path]), 10)
      assert.deepEqual(copies.map(fs.existsSync), [false, false])
      assert.deepEqual(filesIn(join(folder, 'local-dir/tombstones')), [])
      assert.equal((await attache.read(path)).status, 404)
    })

    test('its tombstone alone hides the file', async () => {
      const folder = copyOf('server')
      remove(folder, 'local-dir/jobs')
      assert.equal(read(folder, 'bucket/uploads', path), 'This is deleted.txt')
      assert.equal((await serve(folder).read(path)).status, 404)
    })

    test("its marker alone hides the backup's copy", async () => {
      const folder = copyOf('server')
      remove(folder, 'local-dir')
      remove(folder, 'bucket/uploads', path)
      assert.equal(read(folder, 'backup/uploads', path), 'This is deleted.txt')
      assert.equal((await serve(folder).read(path)).status, 404)
    })

    test('a backup that was left at a close is made', async () => {
      const folder = copyOf('server')
      const copy = join(folder, 'backup/uploads', receipts.toBackUp.path)
      assert.ok(!fs.existsSync(copy))
      await serve(folder).start()
      await eventually(() => assert.equal(read(copy), 'This is to-back-up.txt'), 10)
    })
  })

  describe(`format ${number}: tus`, {}, (test) => {
    for (const name of ['unfinished', 'deferred']) {
      test(`the ${name} upload goes on where it stopped, under its grant`, async () => {
        const attache = serve()
        const { headers } = await attache(tusRequest(tus[name], 'HEAD'))
        assert.deepEqual([headers.get('upload-offset'), headers.get('upload-length')], ['8', '13'])
        assert.equal(headers.get('upload-metadata'), `filename ${btoa('resumed.txt')}`)
        const response = await attache(tusRequest(tus[name], 'PATCH', { 'Upload-Offset': '8' }, 'three'))
        const file = verifyReceipt(SECRET_KEY, await response.json(), { subject: 'user-7' })
        assert.equal(file.path, new URL(tus[name]).searchParams.get('relpath'))
        assert.equal(await textOf(attache, file), 'one two three')
      })
    }

    test('a finished upload still gives its receipt', async () => {
      const attache = serve()
      const { headers } = await attache(tusRequest(tus.finished, 'HEAD'))
      const file = verifyReceipt(SECRET_KEY, atob(headers.get('attache-receipt')), { subject: 'user-7' })
      assert.equal(await textOf(attache, file), 'one ')
    })
  })

  describe(`format ${number}: what apps and browsers hold`, {}, (test) => {
    const post = (attache, route, token, body) =>
      attache(new Request(`${ORIGIN}${route}${new URLSearchParams(token)}`, { method: 'POST', body }))

    test('tokens keep their scope and their grant', async () => {
      const attache = serve()
      const upload = (token, text) => post(attache, '/upload?file=a.txt&', token, Buffer.from(text))
      assert.equal((await (await upload(tokens.upload, 'hello')).json()).subject, 'user-7')
      await assertError(await upload(tokens.upload, 'x'.repeat(21)), 413, 'too_large')
      await assertError(await upload(tokens.upload, '%PDF-1.4\n'), 415, 'type_not_accepted')
      await assertError(await upload(tokens.delete, 'hello'), 401, 'token_out_of_scope')
      const paths = new URLSearchParams({ paths: receipts.notes.path })
      assert.equal((await post(attache, '/delete?', tokens.delete, paths)).status, 200)
      assert.equal((await attache.read(receipts.notes)).status, 404)
    })

    test('receipts verify', () => {
      for (const { signature, ...file } of Object.values(receipts)) {
        assert.deepEqual(verifyReceipt(SECRET_KEY, { ...file, signature }), file)
      }
      assert.equal(verifyReceipt(SECRET_KEY, receipts.photo, { subject: 'user-7' }).geometry, '96x64')
    })

    test.slow('signed URLs open, and a private file stays private', async () => {
      const attache = serve(undefined, {}, { SIGNED_VIEWS: true })
      const types = []
      for (const url of signedUrls) {
        const response = await get(attache, url)
        assert.equal(response.status, 200, url)
        types.push((await response.blob()).type)
        assert.equal((await get(attache, url.split('?')[0])).status, 403)
      }
      assert.deepEqual(types, ['image/jpeg', 'image/webp', 'image/jpeg'])
      assert.equal((await get(serve(), signedUrls[0].split('?')[0])).status, 403)
    })

    test.slow('an ETag of that release still matches, or is replaced by one that does', async () => {
      const folder = copyOf('server')
      remove(folder, 'local-dir')
      const attache = serve(folder)
      for (const { url, etag, type } of views) {
        const response = await get(attache, url, { 'If-None-Match': etag })
        // ETags changed in the third release.
        assert.deepEqual([response.status, (await response.blob()).type], number < 3 ? [200, type] : [304, ''], url)
        assert.equal((await get(attache, url, { 'If-None-Match': response.headers.get('etag') })).status, 304, url)
      }
    })
  })

  // The same files were made in early/, before the snapshot, and in late/, after it.
  for (const ledgerIs of ['a snapshot and a log', 'a sealed log and the next']) {
    describe(`format ${number}: defog, from ${ledgerIs}`, {}, (test) => {
      const inBoth = (...names) => ['early', 'late'].flatMap((folder) => names.map((name) => `${folder}/${name}.txt`))
      const nameOf = (key) => /(\w+)\.txt$/.exec(key)[1]

      function open() {
        const folder = copyOf('defog')
        const proxyRoot = join(folder, 'root')
        if (ledgerIs.includes('sealed')) {
          // As a crash leaves it, if that comes before the snapshot is written.
          const ledger = join(proxyRoot, '.defog/ledger')
          const snapshot = fs.readdirSync(ledger).find((name) => name.endsWith('.snapshot'))
          remove(ledger, snapshot)
          fs.renameSync(join(folder, 'sealed.log'), join(ledger, '0-0.log'))
        }
        const store = portableStore(code, folder, 'cloud')
        const defog = code.createDefog({ store, proxyRoot, persist: true, lockTimeout: 5 })
        return { defog, proxyRoot, cloud: join(folder, 'cloud') }
      }

      test('unsent and interrupted files are listed, whole', async () => {
        const listed = await open().defog.unsent()
        const expected = [
          ...inBoth('created', 'edited', 'written').map((key) => [key, false, nameOf(key)]),
          ...inBoth('interrupted', 'open').map((key) => [key, true, nameOf(key)]),
        ]
        assert.deepEqual(
          listed.map(({ key, interrupted, path }) => [key, interrupted, read(path)]).sort(),
          expected.sort(),
        )
      })

      test('unsent changes are read, and sent', async () => {
        const { defog, cloud } = open()
        for (const key of inBoth('created', 'edited', 'written')) {
          assert.equal(await defog.file(key, 'r:utf8', (file) => file.readFile()), nameOf(key))
          await defog.file(key).synchronize()
          assert.equal(read(cloud, key), nameOf(key))
        }
      })

      test('unsent changes know which version they may replace', async () => {
        const { defog, cloud } = open()
        for (const key of inBoth('created', 'edited', 'written')) fs.writeFileSync(join(cloud, key), 'theirs')
        for (const key of inBoth('created', 'edited'))
          await assert.rejects(defog.file(key).synchronize(), code.Conflict)
        for (const key of inBoth('written')) {
          await defog.file(key).synchronize()
          assert.equal(read(cloud, key), 'written')
        }
      })

      test('derived files are made again only in format 1, where they have no checksum', async () => {
        const { defog } = open()
        const produce = () => 'AGAIN'
        for (const key of inBoth('cached')) {
          const text = await defog.file(key).derive('upper.txt', produce, (file) => file.readFile('utf8'))
          assert.equal(text, number === 1 ? 'AGAIN' : 'CACHED')
        }
      })

      test("the cache's size is that of its files, and the dead hold no locks", async () => {
        const { defog, proxyRoot, cloud } = open()
        await defog.unsent()
        assert.equal(await defog.cache.size(), bytesIn(proxyRoot))
        for (const key of inBoth('open')) {
          await defog.file(key, 'w', (file) => file.writeFile('again'))
          assert.equal(read(cloud, key), 'again')
        }
      })
    })
  }
}
