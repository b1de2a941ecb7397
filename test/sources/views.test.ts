import assert from 'node:assert/strict'
import { readFileSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createAttache } from '../../src'
import { attacheUrl, createClient } from '../../src/client'
import { attacheLoader } from '../../src/react'
import { SECRET, served } from '../support/api'
import { assertNear, bytesOf, colourAt, photo, sizeOf } from '../support/pictures'
import { localPlace, startMinio } from '../support/services'
import { assertError, describe, eventually, filesIn, sleep, tempDir } from '../support/suite'
import { BLUE, colourOf, folderWith, originFor, RED, withSources } from './setting'

const PDF = '%PDF-1.4\n1 0 obj<</Type/Catalog>>endobj\n%%EOF\n'
const FILES = { 'a/hero é+1.png': RED, 'private/id.png': RED, '.secret.png': RED, 'notes.png': 'text', 'a.pdf': PDF }
const HERO = '@site/a/hero é+1.png'

/** Each gives a source's settings for these files, and a function that changes one of them. */
const KINDS = {
  async folder(files) {
    const folder = folderWith(files)
    function put(name, bytes) {
      // Some builds give every file the same time.
      const { mtime } = statSync(join(folder, name))
      writeFileSync(join(folder, name), bytes)
      utimesSync(join(folder, name), mtime, mtime)
    }
    return { site: { folder }, put }
  },
  async url(files) {
    const folder = folderWith(files)
    return {
      site: { url: (await originFor(folder)).url },
      put: (name, bytes) => writeFileSync(join(folder, name), bytes),
    }
  },
  async bucket(files) {
    const place = await (await startMinio()).place()
    const put = (name, bytes) => place.put(`media/${name}`, bytes)
    for (const [name, bytes] of Object.entries(files)) await put(name, bytes)
    return { site: { FOG_CONFIG: place.fog, REMOTE_DIR: 'media' }, put }
  },
}

for (const [kind, sourceWith] of Object.entries(KINDS)) {
  describe(`a ${kind} as a source`, { needs: kind === 'bucket' ? ['build', 'minio'] : ['build'] }, (test) => {
    test('gives its pictures, and nothing else', async () => {
      const server = withSources({ site: (await sourceWith(FILES)).site })
      const { attache } = server
      assert.equal(attache.url('@site/2026/hero.jpg', '64'), '/view/@site/2026/64/hero.jpg')
      assert.equal(await sizeOf(await server.request(attache.url(HERO, '32'))), '32x24')
      assert.deepEqual(await bytesOf(await server.view(HERO)), RED)
      const { placeholder, rev, ...file } = await (await server.view(HERO, 'info')).json()
      const facts = { content_type: 'image/png', geometry: '64x48', bytes: RED.length, width: 64, height: 48 }
      assert.deepEqual([file, typeof placeholder, typeof rev], [{ path: HERO, ...facts }, 'string', 'string'])

      assert.equal(await (await attache.read('@site/notes.png')).text(), 'text')
      for (const name of ['.secret.png', 'notes.png', 'a.pdf', 'a', 'missing.png'])
        for (const geometry of ['original', '32', 'info', 'remote'])
          for (const init of [{}, { method: 'HEAD' }, { headers: { 'if-none-match': '*', 'if-match': '"x"' } }])
            assert.equal((await server.view(`@site/${name}`, geometry, {}, init)).status, 404, `${name} ${geometry}`)
      assert.equal(await server.status('@other/a/hero é+1.png', '32'), 404)
      assert.equal(await server.status('@site/private/id.png', '32'), 403)
      assert.equal(
        await colourOf(await server.request(attache.url('@site/private/id.png', '32', { signed: true }))),
        'red',
      )
    })

    test('shows a changed file on every node and in stored sizes, and only its current rev is cached for long', async () => {
      const [{ site, put }, place] = [await sourceWith({ 'a.png': RED }), localPlace()]
      const node = () => withSources({ site }, { FOG_CONFIG: place.fog, STORE_SIZES: true }, { revalidateAfter: 2 })
      const [one, two] = [node(), node()]
      const view = (server, file) => server.request(attacheUrl(file, '32'))
      const lifetime = async (file) =>
        Number(/max-age=(\d+)/.exec((await view(one, file)).headers.get('cache-control'))[1])
      const old = await one.attache.describe('@site/a.png')
      assert.match(attacheUrl(old, '32'), new RegExp(`\\?rev=${old.rev}$`))
      for (let turn = 0; turn < 3; turn++) {
        assert.equal(await lifetime(old), 31_536_000)
        assertNear([await lifetime('@site/a.png')], [1.5], 0.5)
      }
      await eventually(async () => assert.equal((await place.keys('.attache/sizes/')).length, 2))
      await one.attache.sweep({ olderThan: 86_400, keep: () => true })
      const stored = await view(two, old)
      assert.deepEqual([stored.headers.get('server-timing'), await colourOf(stored)], ['store', 'red'])
      assert.equal((await two.attache.describe('@site/a.png')).rev, old.rev)

      await put('a.png', BLUE)
      await sleep(2050)
      for (const server of [node(), one, two]) assert.equal(await colourOf(await view(server, old)), 'blue')
      assert.ok((await lifetime(old)) <= 2)
      assert.equal(await lifetime(await one.attache.describe('@site/a.png')), 31_536_000)
    })
  })
}

describe('a source', { needs: ['build'] }, (test) => {
  test("takes the host's presets and restrictions, and can hold its watermark", async () => {
    const watermark = { path: '@brand/logo.png', gravity: 'northwest', width: 0.3, margin: 0 }
    const SOURCES = {
      site: { folder: folderWith({ 'a.png': RED }) },
      brand: { folder: folderWith({ 'logo.png': BLUE }) },
    }
    const server = withSources(SOURCES, { ONLY_PRESETS: true, PRESETS: { marked: { geometry: '64', watermark } } })
    for (const path of ['@site/a.png', (await server.upload(RED, 'a.png')).path]) {
      assertNear(await colourAt(await bytesOf(await server.view(path, 'marked')), 0.1, 0.1), [0, 0, 255])
      assert.deepEqual([await server.status(path, '60'), await server.status(path, 'original')], [415, 415])
    }
  })

  test('is untouched by delete, backup, hold and sweep, and so is the store', async () => {
    const [folder, place, backup] = [folderWith({ 'a.png': RED }), localPlace(), localPlace()]
    const server = withSources({ site: { folder } }, { FOG_CONFIG: place.fog, BACKUP_CONFIG: backup.fog, QUOTA: '1GB' })
    await server.attache.delete('@site/a.png')
    await server.attache.hold('@site/a.png')
    await server.attache.backup('@site/a.png').catch(() => {})
    await server.attache.sweep({ olderThan: 86_400, keep: () => false })
    assert.equal(await colourOf(await server.view('@site/a.png', '32')), 'red')
    assert.deepEqual([filesIn(folder), readFileSync(join(folder, 'a.png'))], [['a.png'], RED])
    assert.deepEqual([await place.keys(), await backup.keys()], [[], []])
  })

  test("is one host's alone, also where hosts share a store", async () => {
    const hostWith = (bytes) => ({
      FOG_CONFIG: place.fog,
      SOURCES: { site: { folder: folderWith({ 'a.png': bytes }) } },
    })
    const place = localPlace()
    const attache = createAttache({ 'a.test': hostWith(RED), 'b.test': hostWith(BLUE) }, { localDir: tempDir() })
    const colourAtHost = async (host) => colourOf(await attache(new Request(`http://${host}/view/@site/32/a.png`)))
    assert.deepEqual([await colourAtHost('a.test'), await colourAtHost('b.test')], ['red', 'blue'])
    await attache.close()
  })

  test('is decoded once for describe and all the widths that follow, and twice without describe', async () => {
    const bytes = await photo(2400, 1600)
    const server = withSources({ site: { folder: folderWith({ 'a.jpg': bytes, 'b.jpg': bytes }) } })
    const cached = () => filesIn(join(server.localDir, 'cache')).map((name) => join(server.localDir, 'cache', name))
    const isCopy = (path) => statSync(path).size === 1280 * 853 * 3
    await server.attache.describe('@site/a.jpg')
    assert.equal(cached().filter(isCopy).length, 1)
    await server.view('@site/b.jpg', '320')
    assert.equal(cached().filter(isCopy).length, 1)
    await server.view('@site/b.jpg', '480')
    // With the cached originals gone, a decode would have to fetch one again.
    for (const path of cached()) if (statSync(path).size === bytes.length) rmSync(path)
    for (const name of ['a', 'b'])
      for (const width of ['640', '960']) assert.equal(await server.status(`@site/${name}.jpg`, width), 200)
    assert.deepEqual([cached().filter(isCopy).length, server.attache.stats().downloads], [2, 2])
  })

  test('describes a picture for the client too, and says when its folder is missing', async () => {
    const SOURCES = { site: { folder: folderWith({ 'a.png': RED }) }, gone: { folder: join(tempDir(), 'none') } }
    const server = await served({ '*': { SECRET_KEY: SECRET, SOURCES } })
    const file = await createClient({ url: server.url, secretKey: SECRET }).describe('@site/a.png')
    assert.match(server.attache.embed(file, '32'), new RegExp(`width="32" height="24".*rev=${file.rev}`))
    await assertError(
      await server.view('@gone/a.png', '32'),
      500,
      'invalid_config',
      /folder of the source gone is missing/,
    )
  })
})

describe('SOURCES', {}, (test) => {
  const start =
    (site, host = {}, options = {}) =>
    () =>
      createAttache({ '*': { SOURCES: { site }, ...host } }, options)

  test('that overlap a store are refused, however they are written', () => {
    const [root, link] = [tempDir(), join(tempDir(), 'link')]
    symlinkSync(root, link)
    const local = { FOG_CONFIG: { provider: 'Local', local_root: root, bucket: 'files' } }
    const keys = {
      provider: 'AWS',
      bucket: 'one',
      region: 'eu-west-1',
      aws_access_key_id: 'a',
      aws_secret_access_key: 'b',
    }
    for (const refused of [
      start({ folder: root }, local),
      start({ folder: join(link, 'files/ab') }, local),
      start(local, local),
      start({ folder: root }, { FOG_CONFIG: keys }, { localDir: join(root, 'cache') }),
      start({ FOG_CONFIG: keys }, { FOG_CONFIG: keys, REMOTE_DIR: 'uploads' }),
      start({ FOG_CONFIG: { ...keys, bucket: 'two' } }, { FOG_CONFIG: keys, BACKUP_CONFIG: { bucket: 'two' } }),
    ])
      assert.throws(refused, /SOURCES\.site: it overlaps/)
    start({ folder: join(root, 'files-2') }, local)()
    start({ FOG_CONFIG: keys, REMOTE_DIR: 'media' }, { FOG_CONFIG: keys, REMOTE_DIR: 'uploads' })()
  })

  test('with a mistake are named at once', () => {
    assert.throws(start({}), /needs a folder, a url or a FOG_CONFIG/)
    assert.throws(start({ folder: 'a', url: 'https://a.test' }), /url is not a known key/)
    for (const url of ['a.test/b', 'https://me:hush@a.test/', 'https://a.test/?key=hush'])
      assert.throws(start({ url }), ({ message }) => /url must start with/.test(message) && !message.includes('hush'))
  })
})

describe("next/image's route", { needs: ['build'] }, (test) => {
  async function site(host) {
    const big = await photo(2000, 1000)
    const root = folderWith({
      'public/my photo.jpg': big,
      'public/private/a.png': RED,
      '.next/static/media/a.1f.jpg': big,
    })
    const origin = await originFor(folderWith({ 'assets/a.jpg': big, 'other/a.jpg': big }))
    const server = withSources({ site: { folder: join(root, 'public') }, cms: { url: `${origin.url}/assets` } }, host)
    const image = (url, w = 750, q = 75) =>
      server.request('/view/image', { url, w, q }, { headers: { accept: 'image/webp' } })
    return { ...server, image, origin, remote: `${origin.url}/assets/a.jpg` }
  }

  test('finds files in public, static imports and remote URLs, and names SOURCES for any other', async () => {
    const { image, origin, remote, request } = await site()
    for (const [src, maxAge] of [
      ['/my photo.jpg', /max-age=(59|60)$/],
      ['/my%20photo.jpg?v=2', /max-age=(59|60)$/],
      ['/_next/static/media/a.1f.jpg', /max-age=31536000/],
      [`${remote}?token=1#x`, /max-age=(59|60)$/],
    ]) {
      const response = await image(src)
      assert.match(response.headers.get('cache-control'), maxAge)
      assert.deepEqual([response.headers.get('content-type'), await sizeOf(response)], ['image/webp', '750x375'])
    }
    assert.equal(await sizeOf(await image(remote, 700)), '750x375')
    const lengthAt = async (quality) => (await bytesOf(await image(remote, 750, quality))).length
    assert.ok((await lengthAt(20)) < (await lengthAt(75)))
    assert.equal(
      await sizeOf(await request(attacheLoader()({ src: '/_next/static/media/a.1f.jpg', width: 640 }))),
      '640x320',
    )
    for (const src of [
      `${origin.url}/other/a.jpg`,
      `${origin.url}/assets/../other/a.jpg`,
      `${origin.url}/assets-2/a.jpg`,
      '//a.test/a.jpg',
    ])
      await assertError(await image(src), 400, 'invalid_url', /SOURCES/)
    assert.deepEqual([(await image('/private/a.png')).status, (await image('/none.png')).status], [403, 404])
    assert.deepEqual(
      origin.requests.map(({ url }) => url),
      ['/assets/a.jpg'],
    )
  })

  test("under ONLY_PRESETS gives the site's own files their widths, and another source a preset", async () => {
    const marked = await site({ ONLY_PRESETS: true, PRESETS: { wide: { geometry: '640>', widths: [320, 960] } } })
    assert.equal(await sizeOf(await marked.image('/my photo.jpg', 1080)), '1080x540')
    const widths = [64, 640, 750, 3840].map(async (width) => sizeOf(await marked.image(marked.remote, width, 10)))
    assert.deepEqual(await Promise.all(widths), ['320x160', '640x320', '960x480', '960x480'])
    const listed = await site({ GEOMETRY_WHITELIST: ['320', '960>', '900x900#'] })
    assert.equal(await sizeOf(await listed.image(listed.remote)), '960x480')
    // Outside a Next app, nothing says that a folder of that name is served anyway.
    const other = withSources(
      { site: { folder: join(folderWith({ 'public/a.png': RED }), 'public') } },
      { ONLY_PRESETS: true },
    )
    await assertError(await other.request('/view/image', { url: '/a.png', w: 640 }), 400, 'invalid_url')
    const without = await site({ ONLY_PRESETS: true })
    await assertError(await without.image(without.remote), 415, 'geometry_not_allowed', /Add one/)
    assert.equal((await (await site({ SIGNED_VIEWS: true })).image('/my photo.jpg')).status, 403)
  })
})
