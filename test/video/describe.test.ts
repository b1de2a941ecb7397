import assert from 'node:assert/strict'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import { createClient, embedAttache, verifyReceipt } from '../../src/client'
import { AttacheEmbed, AttacheImage } from '../../src/react'
import { probeMedia } from '../../src/render/video/probe'
import { memoryStore } from '../../src/testing'
import { pdf } from '../image/fixtures'
import { instance, SECRET, served, sha1 } from '../support/api'
import { assertNear, photo, quarters } from '../support/pictures'
import { assertError, describe, seeded, tempDir } from '../support/suite'
import { clip, fileOf, sound } from './fixtures'

const numbersIn = ({ path, content_type, geometry, bytes, placeholder, signature, ...numbers }) => numbers
const html = (component, props) => renderToStaticMarkup(createElement(component, props))

describe('describing a file', {}, (test) => {
  test.slow('gives what its receipt has, on the node that took it and on another', async () => {
    const host = { '*': { SECRET_KEY: SECRET, STORE: memoryStore() } }
    const [first, second] = [instance(host), await served(host)]
    const client = createClient({ url: second.url, secretKey: SECRET })
    for (const [name, bytes, numbers] of [
      ['large ü.jpg', await photo(1400, 1000), { width: 1400, height: 1000 }],
      [
        'turned.jpg',
        await quarters(60, 40).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
        { width: 40, height: 60 },
      ],
      ['a.tif', await quarters(60, 40).tiff().toBuffer(), { width: 60, height: 40, pages: 1 }],
      ['a.pdf', pdf(), { width: 400, height: 200, pages: 2 }],
      ['broken.jpg', (await photo()).subarray(0, 30), {}],
      ['a.txt', 'words', {}],
    ]) {
      const { signature, ...file } = await first.upload(bytes, name)
      assert.deepEqual(numbersIn(file), numbers, name)
      assert.equal('placeholder' in file, file.geometry !== null)
      assert.deepEqual(await first.attache.describe(file), file)
      assert.deepEqual(await client.describe(file.path), file)
    }
    for (const each of [first.attache, client])
      await assert.rejects(each.describe('no/such.jpg'), { code: 'not_found' })
  })

  test.slow('works on a file that was never uploaded, follows its changes, and fits the helpers', async () => {
    const STORE = memoryStore()
    await STORE.write('hero.jpg', [await photo(800, 600)])
    const { attache, view } = instance({ '*': { STORE } }, { revalidateAfter: 0 })
    const file = await attache.describe('hero.jpg')
    const markup = html(AttacheImage, { file, geometry: '400', alt: '' })
    for (const part of [/width="400" height="300"/, /srcset=".* 800w"/i, /url\(data:image/]) assert.match(markup, part)

    const reply = await view('hero.jpg', 'info')
    assert.deepEqual(
      [reply.headers.get('content-type'), reply.headers.get('content-disposition')],
      ['application/json', null],
    )
    assert.deepEqual(await reply.json(), file)
    assert.equal(
      (await view('hero.jpg', 'info', {}, { headers: { 'if-none-match': reply.headers.get('etag') } })).status,
      304,
    )
    await assertError(await view('hero.jpg', 'info', { page: 2 }), 400, 'invalid_operation')
    await STORE.write('hero.jpg', [await photo(80, 60)])
    assert.equal((await attache.describe('hero.jpg')).width, 80)
    await attache.delete('hero.jpg')
    await assert.rejects(attache.describe('hero.jpg'), { code: 'not_found' })
  })

  test.slow('gives the placeholder that a lower limit had ruled out', async () => {
    const [host, localDir] = [{ '*': { STORE: memoryStore() } }, tempDir()]
    await host['*'].STORE.write('a.jpg', [await photo(800, 600)])
    const { attache, view } = instance(host, { localDir, limits: { sourcePixels: 1000 } })
    assert.equal((await attache.describe('a.jpg')).placeholder, undefined)
    const { headers } = await view('a.jpg', 'info')
    assert.equal(headers.get('cache-control'), 'private, no-cache')
    await attache.close()
    const raised = instance(host, { localDir })
    assert.ok((await raised.attache.describe('a.jpg')).placeholder)
    const again = await raised.view('a.jpg', 'info', {}, { headers: { 'if-none-match': headers.get('etag') } })
    assert.equal(again.status, 200)
  })

  test.slow('counts the pages of a PDF that is past the size at which other files stream', async () => {
    const bytes = Buffer.concat([Buffer.from(pdf()), Buffer.alloc(33 << 20, ' ')])
    assert.equal((await instance({ '*': null }, { cacheSizeBytes: '1GB' }).upload(bytes, 'a.pdf')).pages, 2)
  })

  test('is under the rules for a size', async () => {
    for (const [host, status, options] of [
      [{ SIGNED_VIEWS: true }, 403],
      [{}, 403, { private: true }],
      [{ SIGNED_VIEWS: 'originals' }, 200],
      [{ ONLY_PRESETS: true, PRESETS: { a: { geometry: '9' } } }, 200],
      [{ GEOMETRY_WHITELIST: ['100'] }, 415],
      [{ GEOMETRY_WHITELIST: ['info'] }, 200],
    ]) {
      const server = await served({ '*': { SECRET_KEY: SECRET, ...host } })
      const { path } = await server.attache.upload(Buffer.from('words'), options)
      assert.equal(await server.status(path, 'info'), status, JSON.stringify(host))
      assert.equal((await createClient({ url: server.url, secretKey: SECRET }).describe(path)).bytes, 5)
    }
  })

  test.slow('opens no original on a host whose word for `remote` is `info`', async () => {
    const host = { SECRET_KEY: SECRET, ONLY_PRESETS: true, PRESETS: { a: { geometry: '9' } } }
    const server = instance({ '*': host }, { remoteGeometry: 'info' })
    assert.equal(await server.status((await server.upload(await photo())).path, 'info'), 415)
  })

  test('gives a video its poster and size in markup, and a PDF its size', () => {
    const video = { path: 'a/b.mp4', content_type: 'video/mp4', geometry: null, width: 1920, height: 1080 }
    assert.match(embedAttache(video), /width="1920" height="1080" playsinline poster="\/view\/a\/1280%3E\/b.mp4"/)
    assert.match(
      embedAttache(video, '640x640', { time: 2 }),
      /^<video src="\/view\/a\/original\/b.mp4" .*width="640" height="360" .*640x640\/b.mp4\?time=2"/,
    )
    assert.match(
      html(AttacheEmbed, { file: video, geometry: 320, time: 0 }),
      /height="180".* poster="\/view\/a\/320\/b.mp4\?time=0"/,
    )
    assert.doesNotMatch(html(AttacheEmbed, { file: video, poster: false }), /poster/)
    assert.match(html(AttacheImage, { file: video, geometry: 320, alt: '' }), /width="320" height="180"/)
    const page = { path: 'a/b.pdf', content_type: 'application/pdf', geometry: null, width: 600, height: 800 }
    assert.match(embedAttache(page), /width="600" height="800"/)
    assert.match(embedAttache(page, '300'), /width="300" height="400"/)
    assert.match(embedAttache('a/b.pdf'), /width="100%" height="600"/)
  })

  test('gives a video no poster where that is likely to be an icon', () => {
    const client = createClient({ url: '/files', secretKey: SECRET })
    for (const markup of [embedAttache('private/a/b.mp4'), client.embed('a/b.mp4', '640', { signed: true })])
      assert.match(markup, /^<video(?!.*poster)/)
    for (const markup of [embedAttache('a/b.mov'), client.embed('private/a/b.mp4', '640', { signed: true, time: 0 })])
      assert.match(markup, /poster=/)
    // No browser plays an AVI.
    assert.match(
      embedAttache({ path: 'a/b.mp4', content_type: 'video/x-msvideo' }),
      /^<div[^>]*><a [^>]*download.*<img/,
    )
  })
})

describe('the receipt of a video or a sound', { needs: ['ffmpeg'] }, (test) => {
  test('has its duration', async () => {
    const { upload } = instance({ '*': null }, { ffmpegPath: '/no/such/ffmpeg' })
    for (const name of ['a.mp3', 'a.m4a', 'a.wav', 'a.ogg', 'a.opus', 'a.flac', 'a.aac', 'a.webm']) {
      const { duration_ms, ...others } = numbersIn(await upload(await sound(name), name))
      assertNear([duration_ms, name], [2000], 100)
      assert.deepEqual(others, {})
    }
  })

  test("verifies in a client that signs as Ruby's does, and after a trip through form fields", async () => {
    const { upload } = instance({ '*': { SECRET_KEY: SECRET } })
    for (const bytes of [await clip('a.mp4'), pdf(), await photo()]) {
      const { signature, ...file } = await upload(bytes)
      assert.ok(file.width)
      const pairs = Object.keys(file)
        .sort()
        .map((name) => [name, `${file[name] ?? ''}`])
      assert.equal(sha1(pairs.map((pair) => pair.join('=')).join('&')), signature)
      assert.deepEqual(verifyReceipt(SECRET, { ...Object.fromEntries(pairs), signature }), file)
      assert.throws(() => verifyReceipt(SECRET, { ...file, width: 1, signature }), /wrong signature/)
    }
  })

  test('has whole numbers or none, however the file is damaged', async () => {
    const random = seeded(7)
    for (const [type, whole] of [
      ['video/mp4', await clip('a.mp4', '-movflags faststart')],
      ['video/webm', await clip('a.webm', '-c:v libvpx')],
    ]) {
      for (let round = 0; round < 100; round++) {
        const bytes = Buffer.from(whole)
        for (let left = 3; left--; ) bytes[random(800)] = random(256)
        const { picture, durationMs } = await probeMedia({ type, size: bytes.length, path: fileOf(bytes) }).catch(
          (error) => assert.match(error.message, /index cannot be read/) ?? {},
        )
        for (const number of [picture?.width, picture?.height, durationMs])
          assert.ok(number === undefined || (Number.isSafeInteger(number) && number > 0))
      }
    }
  })
})
