import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import sharp from 'sharp'
import { createAttache } from '../../src'
import { createClient, definePresets } from '../../src/client'
import { AttacheImage } from '../../src/react'
import { folderWith } from '../sources/setting'
import { api, instance, SECRET } from '../support/api'
import { bytesOf } from '../support/pictures'
import { startCli } from '../support/processes'
import { localPlace } from '../support/services'
import { assertError, describe, eventually, ROOT, tempDir } from '../support/suite'
import { made } from '../video/fixtures'

const fontFile = (name) => readFileSync(join(ROOT, `node_modules/dejavu-fonts-ttf/ttf/${name}.ttf`))
const TITLE = { text: '{title}', size: 32, width: 0.8, maxLines: 2, background: 'transparent' }
const presets = definePresets({
  card: { geometry: '600x300#', format: 'png', captions: [TITLE] },
  own: { geometry: '600x300#', format: 'png', captions: [{ ...TITLE, font: '@brand/a.ttf' }] },
  sold: { geometry: '200', captions: [{ text: 'Sold', gravity: 'center', size: 40, background: 'ff0000' }] },
})
const black = (width = 1200, height = 600) =>
  sharp({ create: { width, height, channels: 3, background: '#000' } })
    .png()
    .toBuffer()

/** The box around all that is not black, how much light it has, and whether any of that has a colour. */
async function inkOf(source, options = {}) {
  assert.ok(!(source instanceof Response) || source.ok, source.status)
  const { data, info } = await sharp(await bytesOf(source), options)
    .removeAlpha()
    .raw()
    .toBuffer({ resolveWithObject: true })
  const ink = { left: Infinity, right: 0, top: Infinity, bottom: 0, light: 0, isColoured: false }
  for (let at = 0; at < data.length; at += 3) {
    if (data[at] + data[at + 1] + data[at + 2] < 30) continue
    const [x, y] = [(at / 3) % info.width, Math.floor(at / 3 / info.width)]
    Object.assign(ink, {
      left: Math.min(ink.left, x),
      right: Math.max(ink.right, x),
      top: Math.min(ink.top, y),
      bottom: y,
    })
    ink.light += data[at]
    ink.isColoured ||= Math.abs(data[at] - data[at + 2]) > 20
  }
  return ink
}

async function setUp(host = {}, options = {}) {
  const folder = folderWith({ 'a.ttf': fontFile('DejaVuSerif') })
  const server = instance(
    { '*': { SECRET_KEY: SECRET, PRESETS: presets, SOURCES: { brand: { folder } }, ...host } },
    { revalidateAfter: 0, ...options },
  )
  const file = await server.upload(await black(), 'a.png')
  const card = (title, preset = 'card') =>
    server.request(server.attache.url(file, preset, { text: { title }, signed: true }))
  return { ...server, file, card, folder }
}

describe('a caption', { needs: ['build'], setUp: () => setUp() }, (test) => {
  test('sits in its corner, wraps, ends in an ellipsis, and scales with the width', async ({ card }) => {
    const short = await inkOf(await card('Hello'))
    assert.ok(short.left >= 24 && short.left < 30 && short.bottom < 276 && short.bottom > 260, JSON.stringify(short))
    const long = await inkOf(await card('Hello world '.repeat(40)))
    assert.ok(Math.abs(short.top - long.top - 40) <= 2 && long.right <= 504 && long.right > 400, JSON.stringify(long))
    assert.deepEqual(await inkOf(await card('Hello world '.repeat(20))), long)
    const words = 'mmmmmmmmmmmmmm mmmmmmmmmmmmmm'
    assert.deepEqual(await inkOf(await card(`${words} mmmm`)), await inkOf(await card(`${words}…`)))
    const wide = await inkOf(await card('Hello', 'card@1280w'))
    assert.ok(Math.abs(wide.right / short.right - 1280 / 600) < 0.06, JSON.stringify(wide))
    for (const empty of ['', ' \n', '\u200b', undefined]) assert.equal((await inkOf(await card(empty))).light, 0)
  })

  test('changes only its letters, whatever the value', async ({ card }) => {
    assert.deepEqual(await inkOf(await card('a\r\n\u2028\0b')), await inkOf(await card('a b')))
    assert.deepEqual(await inkOf(await card('\u202eabc')), await inkOf(await card('abc')))
    assert.deepEqual(await inkOf(await card('e\u0301')), await inkOf(await card('é')))
    assert.ok((await inkOf(await card('<b></b>'))).light > 0)
    const PARTS = [
      '<span color="red" size="999%">',
      '</span>',
      '&',
      '&amp;',
      '&#x0;',
      '<',
      '"',
      "'",
      '{title}',
      '$&',
      '%',
      '\\',
      '\n',
      '\t',
      '\uffff',
      '\ud83d',
      '\u2067',
      '\u0301'.repeat(30),
      '\u0301\u200d'.repeat(25),
      'W'.repeat(40),
      'שלום',
      'مرحبا',
      '日本語',
      '+',
      '#',
      ' ',
    ]
    let seed = 31
    const next = (count) => (seed = (seed * 48_271) % 2_147_483_647) % count
    for (let turn = 0; turn < 40; turn++) {
      const value = Array.from({ length: 1 + next(8) }, () => PARTS[next(PARTS.length)]).join('')
      const { light, left, right, top, bottom, isColoured } = await inkOf(await card(value))
      assert.ok(
        !light || (left >= 20 && right <= 510 && top >= 165 && bottom < 280 && !isColoured),
        JSON.stringify({ value, left, right, top, bottom }),
      )
    }
  })

  test('with a value is served only with its signature', async ({ attache, file, request, view }) => {
    const url = attache.url(file, 'card', { text: { title: 'One & two' }, signed: true })
    assert.equal((await request(url)).status, 200)
    for (const changed of [
      url.replace('One', 'Two'),
      url.replace(/&sig=.*/, ''),
      `${url}&text.title=x`,
      `${attache.url(file, 'card', { signed: true })}&text.title=x`,
    ])
      await assertError(await request(changed), 403, 'forbidden')
    const hooked = await setUp({ SIGNED_VIEWS: true }, { authorize: { view: () => true } })
    assert.equal(await hooked.status(hooked.file.path, 'card', { 'text.title': 'x' }), 403)
    assert.equal((await view(file.path, 'sold')).status, 200)
    for (const [size, text, message] of [
      ['card', { titel: 'a' }, /needs a preset with "\{titel\}"/],
      ['64', { title: 'a' }, /needs a preset/],
      ['original', { title: 'a' }, /needs a preset/],
    ])
      await assertError(
        await request(attache.url(file, size, { text, signed: true })),
        400,
        'invalid_operation',
        message,
      )
    await assertError(
      await attache.read(file, 'card', { text: { title: 'a'.repeat(501) } }),
      400,
      'invalid_operation',
      /over 500/,
    )
  })

  test('goes into the URLs of the client, of embed and of AttacheImage', async ({ attache, file, request, card }) => {
    const [client, options] = [
      createClient({ url: '', secretKey: SECRET }),
      { text: { title: '"Ann" <3' }, signed: true },
    ]
    const expected = await inkOf(await card(options.text.title))
    const react = renderToStaticMarkup(
      createElement(AttacheImage, { file, geometry: presets.card, client, alt: '', ...options }),
    )
    assert.doesNotMatch(react, / text=/)
    for (const html of [attache.embed(file, 'card', options), client.embed(file, 'card', options), react])
      assert.deepEqual(await inkOf(await request(/ src="([^"]*)"/.exec(html)[1].replaceAll('&amp;', '&'))), expected)
  })

  test("takes the app's font, follows its changes, and fails without it", async ({ card, folder }) => {
    const lightOf = async (preset) => (await inkOf(await card('Hello', preset))).light
    const lights = [await lightOf('card'), await lightOf('own')]
    // The second has the same family's name as the first.
    for (const name of ['DejaVuSerif-Bold', 'DejaVuSans']) {
      writeFileSync(join(folder, 'a.ttf'), fontFile(name))
      lights.push(await lightOf('own'))
    }
    assert.deepEqual([new Set(lights).size, lights[3]], [3, lights[0]])
    for (const [bytes, message] of [
      ['wOF2....', /is a WOFF/],
      ['<html>', /no TrueType/],
      [fontFile('DejaVuSans').subarray(0, 9000), /cut short/],
    ]) {
      writeFileSync(join(folder, 'a.ttf'), bytes)
      await assertError(await card('Hello', 'own'), 500, 'invalid_config', message)
    }
    await assertError(
      await (await setUp({ SOURCES: { brand: { folder: tempDir() } } })).card('Hello', 'own'),
      500,
      'invalid_config',
      /font "@brand\/a.ttf" is not in its source/,
    )
  })

  test('is stored for other nodes, each text apart', async () => {
    const place = localPlace()
    const host = { FOG_CONFIG: place.fog, STORE_SIZES: true }
    const [one, two] = [await setUp(host), await setUp(host)]
    const inks = [await inkOf(await one.card('One', 'own')), await inkOf(await one.card('Three', 'own'))]
    await eventually(async () => assert.equal((await place.keys('.attache/sizes/')).length, 2))
    for (const [at, title] of ['One', 'Three'].entries()) {
      const response = await two.request(two.attache.url(one.file, 'own', { text: { title }, signed: true }))
      assert.deepEqual([response.headers.get('server-timing'), await inkOf(response)], ['store', inks[at]])
    }
    assert.notDeepEqual(inks[0], inks[1])
  })

  test('is on every frame of an animation', async ({ upload, view }) => {
    const frames = await Promise.all(
      [0, 1, 2].map((shade) =>
        sharp({ create: { width: 200, height: 100, channels: 3, background: { r: shade * 4, g: 0, b: 0 } } })
          .png()
          .toBuffer(),
      ),
    )
    const { path } = await upload(
      await sharp(frames, { join: { animated: true } })
        .gif({ keepDuplicateFrames: true })
        .toBuffer(),
    )
    const gif = await bytesOf(await view(path, 'sold'))
    for (const page of [0, 1, 2]) assert.ok((await inkOf(gif, { page })).isColoured)
  })

  test('is drawn on a machine with no fonts, in each script that the bundled font has', async ({ card }) => {
    const config = join(
      folderWith({ 'fonts.conf': `<fontconfig><cachedir>${tempDir()}</cachedir></fontconfig>` }),
      'fonts.conf',
    )
    const { url } = await startCli({
      vhosts: { '*': { SECRET_KEY: SECRET, PRESETS: presets } },
      env: { FONTCONFIG_FILE: config },
    })
    const [client, file] = [createClient({ url, secretKey: SECRET }), await api(url).upload(await black())]
    const bare = async (title) => inkOf(await fetch(client.url(file, 'card', { text: { title }, signed: true })))
    for (const title of ['Crème brûlée', 'Привет', 'שלום עולם', 'مرحبا بالعالم']) {
      const [here, there] = [await inkOf(await card(title)), await bare(title)]
      assert.ok(
        Math.abs(there.light / here.light - 1) < 0.15 && Math.abs(there.right - here.right) < 8,
        JSON.stringify([title, here, there]),
      )
    }
  })

  test('with a mistake is named at once', () => {
    const start = (more) => () => createAttache({ '*': { PRESETS: { card: { geometry: '100', ...more } } } })
    assert.throws(start({ captions: [{ text: 'a', colour: 'ffffff' }] }), /Did you mean color/)
    assert.throws(start({ captions: [{ text: 'a', color: 'white' }] }), /color must be rrggbb/)
    assert.throws(start({ captions: [{ text: 'a' }], format: 'mp4' }), /a video cannot take captions/)
  })
})

describe('a caption on a video', { needs: ['ffmpeg'], setUp: () => setUp() }, (test) => {
  test('is on its poster', async ({ upload, view }) => {
    const { path } = await upload(await made('a.mp4', '-f lavfi -i color=s=320x180:d=0.2 -pix_fmt yuv420p'))
    assert.ok((await inkOf(await view(path, 'sold'))).isColoured)
  })
})
