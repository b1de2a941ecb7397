import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import sharp from 'sharp'
import { createAttache } from '../../src'
import { readVhostFile } from '../../src/cli/vhost-file'
import { attacheUrl, definePresets, embedAttache, geometriesFor } from '../../src/client'
import { AttacheImage } from '../../src/react'
import { pdf, quartersSvg } from '../image/fixtures'
import { SECRET } from '../support/api'
import { assertNear, colourAt, GREEN, metadataOf, photo, psnr, sizeOf } from '../support/pictures'
import { assertError, describe, eventually, recordingLogger, sleep, tempDir } from '../support/suite'
import { gate, watched } from '../support/watched-store'
import { hostWith, LOGO, okBytes } from './hosts'

const PRESETS = definePresets({
  avatar: { geometry: '96x96#', gravity: 'north', allow: ['crop'] },
  tile: { geometry: '200x200', pad: true, background: '000000' },
  inset: { geometry: '200x200>', pad: true },
  large: { geometry: '1600>', watermark: { path: LOGO } },
  upright: { geometry: '150x150', rotate: 90, format: 'png', widths: [75, 300] },
  teaser: { geometry: '1600>', blur: 20, format: 'png' },
})

const attribute = (html, name) => new RegExp(` ${name}="([^"]*)"`, 'i').exec(html)?.[1].replaceAll('&amp;', '&')
/** Each URL of each `srcset`, with its width. */
const candidatesIn = (html) =>
  [...html.matchAll(/(\/view\/[^ "]+) (\d+)w/g)].map(([, url, width]) => [url.replaceAll('&amp;', '&'), +width])
const widthsIn = (html) => candidatesIn(html).map(([, width]) => width)

/** Fetches every URL of an image's markup. */
async function assertTrue({ request }, html, srcIsExact = true) {
  const size = await sizeOf(await request(attribute(html, 'src')))
  if (srcIsExact) assert.equal(size, `${attribute(html, 'width')}x${attribute(html, 'height')}`, html)
  for (const [url, width] of candidatesIn(html)) assert.equal((await metadataOf(await request(url))).width, width, url)
}

describe('PRESETS', {}, (test) => {
  const start = (PRESETS) =>
    createAttache({ '*': { SECRET_KEY: SECRET, PRESETS } }, { remoteGeometry: 'cloud', logger: recordingLogger() })

  test('a fault stops start-up, and is named', () => {
    for (const name of [
      '100',
      '96x96#',
      'x100',
      'X1',
      'original',
      'remote',
      'cloud',
      'backup',
      'info',
      'a@2w',
      'a/b',
      '',
    ])
      assert.throws(() => start({ [name]: { geometry: 100 } }), {
        code: 'invalid_config',
        message: /a name is one word/,
      })
    for (const [fault, message] of [
      [{ geometry: undefined }, /geometry/],
      [{ geometry: 'original' }, /not a geometry/],
      [{ gravity: 'top' }, /gravity cannot be "top"/],
      [{ gravty: 'face' }, /Did you mean gravity/],
      [{ pad: true }, /pad needs a geometry with both sides/],
      [{ format: 'bmp' }, /format "bmp"/],
      [{ allow: ['watermark'] }, /allow\[0\] must be one of/],
      [{ widths: [0] }, /widths\[0\]/],
      [{ geometry: 'x90', widths: [90] }, /widths needs a geometry with a width/],
      [{ name: 'other' }, /differs from its key/],
      [{ watermark: {} }, /watermark.path/],
      [{ watermark: { path: '../logo.png' } }, /"\.\."/],
      [{ watermark: { path: LOGO, opacity: 0 } }, /watermark.opacity/],
    ]) {
      const both = new RegExp(`^Host "\\*", preset "a": .*${message.source}`)
      assert.throws(() => start({ a: { geometry: 100, ...fault } }), { code: 'invalid_config', message: both })
    }
  })

  test.slow('JSON and YAML give the URLs and pictures that definePresets gives', async () => {
    const { tile } = definePresets({
      tile: {
        geometry: '200x200',
        pad: true,
        trim: false,
        background: '001100',
        rotate: 90,
        blur: 0.5,
        widths: [100],
        watermark: { path: LOGO, width: 0.5 },
      },
    })
    const yaml = join(tempDir(), 'vhost.yml')
    writeFileSync(
      yaml,
      `"*":\n  PRESETS:\n    tile:\n      watermark: { width: 0.5, path: ${LOGO} }\n      widths: [100]\n${['blur: 0.5', 'rotate: 90', 'background: 001100', 'trim: no', 'pad: yes', 'geometry: 200x200'].map((line) => `      ${line}\n`).join('')}`,
    )
    const pictures = []
    for (const config of [JSON.parse(JSON.stringify({ PRESETS: { tile } })), readVhostFile(yaml)['*']]) {
      const { attache, file } = await hostWith(config)
      assert.equal(attache.embed(file, 'tile'), embedAttache(file, tile))
      pictures.push(await okBytes(attache.read(file, 'tile')))
    }
    assert.deepEqual(pictures[0], pictures[1])
  })

  test('v follows the definition, and not the order of its keys', () => {
    const urlOf = (a) => attacheUrl('x/y.jpg', definePresets({ a }).a)
    const first = { geometry: 100, blur: 2, watermark: { path: LOGO } }
    assert.match(urlOf(first), /^\/view\/x\/a\/y\.jpg\?v=\w{1,7}$/)
    assert.equal(urlOf({ watermark: { path: LOGO }, blur: 2, geometry: '100' }), urlOf(first))
    for (const change of [
      { geometry: 101 },
      { blur: 3 },
      { format: 'png' },
      { watermark: { path: LOGO, opacity: 0.5 } },
    ])
      assert.notEqual(urlOf({ ...first, ...change }), urlOf(first))
  })

  test.slow('a sweep leaves a watermark, which no record names', async () => {
    const { attache, file } = await hostWith({ PRESETS })
    const { deleted } = await attache.sweep({ olderThan: new Date(Date.now() + 500), keep: () => [] })
    assert.deepEqual(deleted, [file.path])
  })
})

describe('a preset', { setUp: () => hostWith({ PRESETS, ONLY_PRESETS: true }) }, (test) => {
  test.slow(
    'is known to the instance by name, and read takes it or any operation',
    async ({ attache, file, request }) => {
      assert.equal(attache.url(file, 'avatar'), attacheUrl(file, PRESETS.avatar))
      const served = await okBytes(request(attache.url(file, 'avatar')))
      for (const avatar of ['avatar', PRESETS.avatar])
        assert.deepEqual(await okBytes(attache.read(file, avatar)), served)
      assert.equal(await sizeOf(await attache.read(file, 'tile@320w', { flip: 'h' })), '320x320')
      const part = await okBytes(attache.read(file, 50, { crop: [320, 0, 100, 200], rotate: 90 }))
      assert.equal(await sizeOf(part), '50x25')
      assertNear(await colourAt(part, 0.1, 0.9), GREEN)
      await assertError(await attache.read(file, 50, { gravity: 'top' }), 400, 'invalid_operation')
      await assertError(await attache.read(file, 'original', { blur: 5 }), 400, 'invalid_operation')
      await assertError(await attache.read(file, 'avtar'), 400, 'invalid_geometry', /"avtar".*PRESETS/)
    },
  )

  test('is served at its own width and its widths, and in any format unless it fixes one', async ({ raw }) => {
    for (const width of [64, 96, 320]) assert.equal(await sizeOf(await raw(`avatar@${width}w`)), `${width}x${width}`)
    assert.equal(await sizeOf(await raw('upright@300w', 'format=png')), '225x300')
    for (const geometry of ['avatar@480w', 'avatar@97w', 'upright@128w'])
      await assertError(await raw(geometry), 415, 'geometry_not_allowed', /Its widths are \d/)
    const { headers } = await raw('avatar', 'format=auto', { headers: { accept: 'image/webp' } })
    assert.deepEqual([headers.get('content-type'), headers.get('vary')], ['image/webp', 'Accept'])
    await assertError(await raw('upright', 'format=webp'), 400, 'invalid_format', /always png/)
  })

  test.slow('every URL of its markup gives the stated width', async (server) => {
    const { attache, file } = server
    const others = [await photo(150, 333), quartersSvg(40, 30)].map((bytes) => attache.upload(bytes))
    for (const each of [file, ...(await Promise.all(others))])
      for (const name of Object.keys(PRESETS)) await assertTrue(server, attache.embed(each, name))
    await assertTrue(server, attache.embed(file, 'avatar', { crop: [10, 10, 200, 150] }))
    for (const bytes of [Buffer.from('text'), pdf()])
      for (const name of [undefined, 'tile']) {
        const html = attache.embed(await attache.upload(bytes), name, { format: 'webp' })
        for (const [url] of html.matchAll(/\/view\/[^"]+/g)) await okBytes(server.request(url))
      }
  })

  test('an avatar of 96 pixels is sharp on a 3× screen, also from a bare path', async (server) => {
    for (const file of [server.file, server.file.path]) {
      const html = embedAttache(file, PRESETS.avatar)
      assert.deepEqual([attribute(html, 'width'), widthsIn(html)], ['96', [64, 96, 128, 256, 320]])
      await assertTrue(server, html)
    }
    assert.deepEqual(widthsIn(embedAttache(server.file.path, PRESETS.inset)), [])
  })

  test('its blur looks the same at each width, also on a picture smaller than its box', async ({ raw }) => {
    const small = async (geometry) =>
      sharp(await okBytes(raw(geometry)))
        .resize(128, 96)
        .png()
        .toBuffer()
    const own = await small('teaser')
    for (const width of [128, 320, 640, 3840]) {
      const likeness = await psnr(own, await small(`teaser@${width}w`))
      assert.ok(likeness > 35, `${likeness} dB at ${width}`)
    }
  })
})

describe('markup with operations', {}, (test) => {
  test.slow('a blur is scaled along the srcset, and no placeholder stands behind padding', async () => {
    const server = await hostWith({})
    const { file } = server
    const blurred = embedAttache(file, 160, { blur: 10 })
    const blurs = candidatesIn(blurred).map(([url]) => new URLSearchParams(url.split('?')[1]).get('blur'))
    assert.deepEqual([widthsIn(blurred), blurs.join(' ')], [[64, 128, 256, 320], '4 8 16 20'])
    assert.match(blurred, /background-image/)
    for (const html of [embedAttache(file, '200x200', { pad: true }), embedAttache(file, PRESETS.tile)])
      assert.doesNotMatch(html, /background-image/)
    for (const [geometry, options] of [
      ['200x100', { pad: true, rotate: 90 }],
      ['900x900>', { pad: true }],
      ['100', { crop: '500,100,900,300', rotate: 270 }],
    ])
      await assertTrue(server, embedAttache(file, geometry, options))
  })

  test.slow("a cropped drawing is enlarged, and one with no operation keeps the release's URLs", async () => {
    const server = await hostWith({})
    const file = await server.attache.upload(quartersSvg(40, 30))
    await assertTrue(server, embedAttache(file, 40, { crop: [0, 0, 20, 20] }))
    assert.match(embedAttache(file, 40), /64%3E[^ ]+ 64w, [^ ]+128%3E[^ ]+ 128w"/)
  })

  test('an operation that is null or false is left out, as it is from the URL', () => {
    const file = { path: 'a/b.jpg', geometry: '640x480' }
    assert.equal(embedAttache(file, PRESETS.tile, { crop: null, pad: false }), embedAttache(file, PRESETS.tile))
  })

  test.slow("the instance's embed keeps to a whitelist, with a picture that is wide enough", async () => {
    const server = await hostWith({ PRESETS, GEOMETRY_WHITELIST: [...geometriesFor([128, 320]), '500', '90x90#'] })
    for (const [geometry, options, widths] of [
      ['500', {}, [128, 320, 500]],
      ['300', {}, [128, 320]],
      ['90x90#', {}, []],
      ['avatar', {}, [64, 96, 128, 256, 320]],
      ['320', { flip: 'h', signed: true }, [128, 320]],
    ]) {
      const html = server.attache.embed(server.file, geometry, options)
      assert.deepEqual(widthsIn(html), widths)
      await assertTrue(server, html, geometry !== '300')
    }
  })
})

describe('an eager preset', { needs: ['build'] }, (test) => {
  const { icon, marked } = definePresets({
    icon: { geometry: '96x96', pad: true, eager: true, widths: [192] },
    marked: { geometry: 32, eager: true, watermark: { path: LOGO } },
  })

  test('is made after the receipt, so that all that AttacheImage asks for is a hit', async () => {
    // Presets are made in their order, so the failure of the last tells that the first is done.
    const last = { ...marked, watermark: { path: 'missing.png' } }
    const { file, request, logger, attache } = await hostWith({ PRESETS: { icon, marked: last } })
    await eventually(
      () => assert.ok(logger.lines.some(({ level, preset }) => level === 'warn' && preset === 'marked')),
      60,
    )
    const urls = candidatesIn(renderToStaticMarkup(createElement(AttacheImage, { file, geometry: icon })))
    assert.equal(urls.length, 6)
    for (const [url] of urls) assert.match((await request(url)).headers.get('server-timing'), /^(?:disk|memory)/, url)
    assert.equal(attache.stats().misses, 0)
  })

  test('that is held up delays neither an upload nor close', async () => {
    const held = gate()
    const holdLogo = (store) => watched(store, (_, key) => key === LOGO && held.wait())
    const { attache } = await hostWith({ PRESETS: { marked } }, {}, holdLogo)
    await held.reached
    assert.equal((await attache.upload(await photo(64, 48))).geometry, '64x48')
    const outcome = await Promise.race([attache.close(), sleep(20_000, 'close hangs', { ref: false })])
    held.open()
    assert.equal(outcome, undefined)
  })
})
