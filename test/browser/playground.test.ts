import assert from 'node:assert/strict'
import { readFile } from 'node:fs/promises'
import { transformSync } from 'esbuild'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import { attacheUrl, definePresets } from '../../src/client'
import { OPERATION_NAMES } from '../../src/protocol/operation-options'
import { AttacheEmbed, AttacheImage } from '../../src/react'
import { quartersPdf } from '../image/fixtures'
import { SECRET, served } from '../support/api'
import { picked, startBrowser } from '../support/browser'
import { assertNear, BLUE, bytesOf, colourAt, GREEN, photo, quarters, RED, sizeOf, YELLOW } from '../support/pictures'
import { startCli } from '../support/processes'
import { describe, eventually } from '../support/suite'
import { clip, sound } from '../video/fixtures'
import { film } from '../video/setting'

async function setUp(cliOptions) {
  const [{ url }, { newPage }] = [await startCli(cliOptions), await startBrowser()]
  async function open(file, options) {
    const page = await newPage({
      viewport: { width: 1280, height: 1000 },
      permissions: ['clipboard-read', 'clipboard-write'],
      ...options,
    })
    await page.goto(url)
    await page.setInputFiles('#file', file)
    await settled(page)
    return page
  }
  return { open }
}

const settled = (page) => page.waitForSelector('#result[aria-busy=false]')
const download = async (url) => bytesOf(await fetch(url))
const valuesOf = (page, ...ids) => Promise.all(ids.map(async (id) => Number(await page.inputValue(`#${id}`))))
const cropOf = (page) => valuesOf(page, 'crop-left', 'crop-top', 'crop-width', 'crop-height')

async function shown(page) {
  await settled(page)
  assert.equal(await page.textContent('#fault'), '')
  return download(await page.$eval('#picture img', (img) => img.src))
}

async function copy(page, id) {
  await settled(page)
  await page.click(`[data-copy=${id}]`)
  return page.evaluate('navigator.clipboard.readText()')
}

/** The place on the screen of these fractions of the original. */
async function at(page, x, y) {
  const box = await page.locator('#original-picture img').boundingBox()
  return [box.x + x * box.width, box.y + y * box.height]
}

async function drag(page, from, to) {
  await page.mouse.move(...(await at(page, ...from)))
  await page.mouse.down()
  await page.mouse.move(...(await at(page, ...to)), { steps: 4 })
  await page.mouse.up()
}

async function assertAll(bytes, colour) {
  for (const fraction of [0.05, 0.95]) assertNear(await colourAt(bytes, fraction, fraction), colour, 30)
}

async function saved(page) {
  await settled(page)
  const [result] = await Promise.all([page.waitForEvent('download'), page.click('#download')])
  return readFile(await result.path())
}

/** The copied HTML, and the HTML that the copied JSX renders. */
async function copiedMarkup(page) {
  const file = JSON.parse(await copy(page, 'receipt'))
  const { code } = transformSync(await copy(page, 'jsx'), { loader: 'jsx', jsxFactory: 'h' })
  const run = new Function('h', 'AttacheImage', 'AttacheEmbed', 'file', `return ${code}`)
  return [await copy(page, 'html'), renderToStaticMarkup(run(createElement, AttacheImage, AttacheEmbed, file))]
}

/** Checks that the copied URL, HTML, JSX and preset each give the picture that the page shows. */
async function assertCopies(page, upload) {
  const picture = await shown(page)
  assert.ok(picture.equals(await download(await copy(page, 'url'))), 'the URL')

  for (const html of await copiedMarkup(page)) {
    const [, src] = /<img[^>]* src="([^"]+)"/.exec(html) ?? assert.fail(`No image in ${html}`)
    assert.ok(picture.equals(await download(src.replaceAll('&amp;', '&').replaceAll('&#39;', "'"))), html)
    const size = /<img[^>]* width="(\d+)" height="(\d+)"/.exec(html)
    if (size) assert.equal(`${size[1]}x${size[2]}`, await sizeOf(picture))
  }

  const source = (await copy(page, 'preset')).replace('export const presets =', 'return')
  const presets = new Function('definePresets', source)(definePresets)
  const host = await served({ '*': { SECRET_KEY: SECRET, PRESETS: presets, ONLY_PRESETS: true } })
  const url = attacheUrl(await host.upload(upload.buffer, upload.name), presets.custom, { url: host.url })
  assert.ok(picture.equals(await download(url)), 'the preset')
}

describe("the playground's operations", { needs: ['chromium'], setUp }, (test) => {
  test('a click and a drag count in the upright original, however the result is turned', async ({ open }) => {
    // Upright it is 1200 by 1600: blue and red, above yellow and green.
    const file = picked('turned.jpg', await quarters(1600, 1200).withMetadata({ orientation: 6 }).jpeg().toBuffer())
    const page = await open(file)
    await page.mouse.click(...(await at(page, 0.75, 0.2)))
    assertNear(await valuesOf(page, 'point-x', 'point-y'), [0.75, 0.2], 0.01)
    assert.ok(await page.isVisible('#gravity-note'))
    await page.click('text=480x160#')
    assertNear(await colourAt(await shown(page), 0.9, 0.9), RED)
    await page.mouse.click(...(await at(page, 0.25, 0.8)))
    assertNear(await colourAt(await shown(page), 0.1, 0.1), YELLOW)

    await page.selectOption('#rotate', '90')
    await drag(page, [0.4, 0.4], [0.1, 0.2])
    assertNear(await cropOf(page), [120, 320, 360, 320], 6)
    assertNear(await valuesOf(page, 'point-x', 'point-y'), [0.25, 0.8], 0.01)
    const mark = await page.locator('#crop-mark').boundingBox()
    assertNear([mark.x, mark.y], await at(page, 0.1, 0.2), 2)
    await assertAll(await shown(page), BLUE)

    await drag(page, [0.6, 0.6], [1.3, 1.3])
    const [left, top, width, height] = await cropOf(page)
    assert.deepEqual([left + width, top + height], [1200, 1600])
    await assertAll(await shown(page), GREEN)
    await assertCopies(page, file)

    await page.setInputFiles('#file', picked('next.jpg', await photo()))
    await page.waitForSelector('#url:has-text("next.jpg")')
    assert.match(await copy(page, 'url'), /\?rotate=90$/)
    assert.deepEqual(page.problems, [])
  })

  test('plain fields reach every operation, and each copied form gives the shown picture', async ({ open }) => {
    const file = picked(`it's "<b>".tiff`, await quarters(640, 480).tiff().toBuffer(), 'image/tiff')
    const page = await open(file)
    const typed = { geometry: '300x200', page: '1', 'crop-left': '40', background: '#102030', blur: '1.5' }
    for (const [id, text] of Object.entries(typed)) await page.fill(`#${id}`, text)
    for (const [id, value] of Object.entries({ rotate: '270', flip: 'h', gravity: 'face' }))
      await page.selectOption(`#${id}`, value)
    await page.fill('#zoom', '0')
    for (const id of ['trim', 'pad', 'sharpen', 'grayscale']) await page.press(`#${id}`, 'Space')
    await page.check('[value=png]')
    const { search, searchParams } = new URL(await copy(page, 'url'))
    assert.deepEqual([...searchParams.keys()], [...OPERATION_NAMES.filter((name) => name !== 'time'), 'format'])
    assert.equal(
      decodeURIComponent(search),
      '?page=1&crop=40,0,600,480&trim&rotate=270&flip=h&gravity=face&zoom=0&pad&background=#102030&blur=1.5&sharpen&grayscale&format=png',
    )
    assert.equal(await sizeOf(await shown(page)), '300x200')
    await assertCopies(page, file)

    await Promise.all([page.waitForRequest(/\?page=1&time=2.5&/), page.fill('#time', '2.5')])
    await page.click('#clear-all')
    await page.fill('#point-y', '0.9')
    assert.match(await copy(page, 'url'), /\/300x200\/[^?]+\?gravity=0.5x0.9$/)
    assert.deepEqual(page.problems, [])
  })

  test('a PDF is cropped in the pixels of the chosen page, and a file with no picture has no crop to drag', async ({
    open,
  }) => {
    const page = await open(picked('a.pdf', quartersPdf(600, 400), 'application/pdf'))
    await drag(page, [0.6, 0.1], [0.9, 0.4])
    assertNear(await cropOf(page), [360, 40, 180, 120], 3)
    await assertAll(await shown(page), GREEN)
    await page.fill('#page', '2')
    await settled(page)
    assertNear(
      await colourAt(await download(await page.$eval('#surface img', (img) => img.src)), 0.1, 0.9),
      [0, 255, 0],
    )

    await page.setInputFiles('#file', picked('a.csv', Buffer.from('a,b\n'), 'text/csv'))
    await page.waitForSelector('#jsx:has-text("AttacheEmbed")')
    assert.deepEqual([await page.isVisible('#original'), page.problems], [false, []])
  })

  test("a refusal shows the server's message as text, and leaves nothing to copy", async ({ open }) => {
    const page = await open(picked('a.jpg', await photo()))
    for (const [fields, message] of [
      [{ background: '<img src=x>' }, /^background cannot be "<img src=x>"/],
      [{ background: '', page: '2' }, /page/],
      [{ page: '', 'crop-left': '5000' }, /crop/],
      [{ 'crop-left': '', blur: '2', geometry: 'original' }, /^original takes no operation/],
    ]) {
      for (const [id, text] of Object.entries(fields)) await page.fill(`#${id}`, text)
      await settled(page)
      assert.match(await page.textContent('#fault'), message)
      assert.equal(await page.locator('#outcome img, [data-copy]:enabled').count(), 0)
    }
    await page.fill('#blur', '')
    assert.equal(await sizeOf(await shown(page)), '640x480')
    assert.deepEqual([await page.isDisabled('[data-copy=preset]'), page.problems], [true, []])
  })

  test("a mistyped geometry leaves nothing of the previous file's", async ({ open }) => {
    const page = await open(picked('first.jpg', await photo()))
    await page.fill('#geometry', '80xx')
    await page.setInputFiles('#file', picked('second.jpg', await photo(300, 200)))
    await page.waitForSelector('#original-size:has-text("300")')
    await settled(page)
    assert.match(await page.textContent('#fault'), /80xx/)
    assert.doesNotMatch(await page.innerText('#result'), /first/)
    assert.equal(await page.locator('#outcome img, #download:visible').count(), 0)
  })

  test('a failed network is said in words, and can be tried again', async ({ open }) => {
    const page = await open(picked('a.jpg', await photo()))
    await page.route('**/view/**', (route) => route.abort())
    await page.fill('#geometry', '90')
    await settled(page)
    assert.match(await page.textContent('#fault'), /cannot be reached/)
    await page.unrouteAll()
    await page.click('#retry')
    assert.equal(await sizeOf(await shown(page)), '90x68')
  })

  test('the result can be downloaded, and original is offered in no format', async ({ open }) => {
    const file = picked('a.jpg', await photo())
    const page = await open(file)
    await page.check('[value=png]')
    assert.ok((await saved(page)).equals(await shown(page)))
    await page.fill('#geometry', 'original')
    assert.ok((await saved(page)).equals(file.buffer))
    assert.equal(await page.isVisible('#formats'), false)
    assert.doesNotMatch(await page.textContent('#url'), /format/)
  })

  test('on a phone a finger sets the point and the crop, and nothing is wider than the screen', async ({ open }) => {
    const phone = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true }
    const page = await open(picked(`${'long'.repeat(30)}.jpg`, await photo()), phone)
    await page.touchscreen.tap(...(await at(page, 0.2, 0.7)))
    assertNear(await valuesOf(page, 'point-x', 'point-y'), [0.2, 0.7], 0.01)
    const session = await page.context().newCDPSession(page)
    for (const [type, x, y] of [
      ['touchStart', 0.25, 0.25],
      ['touchMove', 0.3, 0.5],
      ['touchMove', 0.5, 0.75],
    ]) {
      const [left, top] = await at(page, x, y)
      await session.send('Input.dispatchTouchEvent', { type, touchPoints: [{ x: left, y: top }] })
    }
    await session.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] })
    await settled(page)
    assertNear(await cropOf(page), [160, 120, 160, 240], 4)
    assert.equal(await page.evaluate('document.documentElement.scrollWidth'), 360)
    assert.equal(await page.$eval('#html', (box) => box.scrollWidth - box.clientWidth), 0)
  })
})

describe("the playground's other kinds of file", { needs: ['chromium', 'ffmpeg'], setUp }, (test) => {
  async function assertOriginalIn(page, tag) {
    await page.fill('#geometry', 'original')
    for (const html of await copiedMarkup(page)) assert.match(html, new RegExp(`^<${tag} [^>]*/original/`))
    assert.match(await page.innerHTML('#picture'), new RegExp(`^<${tag} [^>]*/original/`))
  }

  test("a PDF's snippets follow its page and crop", async ({ open }) => {
    const file = picked('a.pdf', quartersPdf(600, 400), 'application/pdf')
    const page = await open(file)
    await drag(page, [0.6, 0.1], [0.9, 0.4])
    await assertCopies(page, file)
    await page.fill('#page', '2')
    await assertCopies(page, file)
    await page.click('#clear-all')
    await assertOriginalIn(page, 'iframe')
  })

  test('a video has its frame to point and crop on, and an empty crop field reaches the edge', async ({ open }) => {
    const file = picked('a.mp4', await clip('a.mp4'), 'video/mp4')
    const page = await open(file)
    await page.fill('#crop-left', '120')
    assert.equal(await sizeOf(await shown(page)), '200x180')
    await page.mouse.click(...(await at(page, 0.75, 0.2)))
    assertNear(await valuesOf(page, 'point-x', 'point-y'), [0.75, 0.2], 0.01)
    await drag(page, [0.5, 0.5], [0.25, 0.1])
    assertNear(await cropOf(page), [80, 18, 80, 72], 2)
    await page.fill('#time', '0.5')
    await assertCopies(page, file)
    assert.match(await page.getAttribute('#surface img', 'src'), /time=0.5/)
    await page.click('#clear-all')
    await assertOriginalIn(page, 'video')
  })

  test('a file with no picture downloads as itself, and its snippets show its icon', async ({ open }) => {
    const text = picked('a.txt', Buffer.from('Some words.'), 'text/plain')
    const page = await open(text)
    for (const file of [text, picked('b.wav', await sound('b.wav'), 'audio/wav')]) {
      if (file !== text) await page.setInputFiles('#file', file)
      await page.waitForSelector(`#url:has-text("${file.name}")`)
      assert.ok((await saved(page)).equals(file.buffer))
      await assertCopies(page, file)
      await page.fill('#geometry', '300x100')
      await page.check('#pad')
      await assertCopies(page, file)
      await page.click('#clear-all')
    }
    await assertOriginalIn(page, 'audio')
  })

  test('a video is an icon where there is no ffmpeg', async () => {
    const { open } = await setUp({ env: { PATH: '' } })
    const file = picked('a.mp4', await clip('a.mp4'), 'video/mp4')
    const page = await open(file)
    assert.equal(await page.isVisible('#original'), false)
    assert.ok((await saved(page)).equals(file.buffer))
  })

  test('an original that the browser cannot show is a link', async ({ open }) => {
    await assertOriginalIn(await open(picked('a.tiff', await quarters(64, 48).tiff().toBuffer(), 'image/tiff')), 'a')
  })

  test('a mistyped geometry gets an example, and a button with the likely one', async ({ open }) => {
    const page = await open(picked('a.jpg', await photo()))
    const likely = { '300 by 200': '300x200', '300px': '300', '80xx': '80', '200×200#>': '200x200#', large: '800x600' }
    for (const [typed, meant] of Object.entries({ ...likely, '4/3': '4x3', '0': '800x600', w300: '300' })) {
      await page.fill('#geometry', typed)
      await settled(page)
      assert.match(await page.textContent('#fault'), /is not a geometry.*800x600/)
      await page.click('#suggestion')
      assert.equal(await page.inputValue('#geometry'), meant)
      await shown(page)
      assert.equal(await page.isVisible('#suggestion'), false)
    }
  })
})

describe("the playground's presets", { needs: ['chromium', 'ffmpeg'], setUp: () => setUp() }, (test) => {
  test('play a video that the browser cannot, and draw a typed caption', async ({ open }) => {
    const page = await open(picked('a.avi', await film('a.avi', { args: '-q:v 2' }), 'video/x-msvideo'))
    await eventually(async () => assert.equal(await page.$eval('#player video', (video) => video.videoWidth), 320), 60)
    await page.fill('#card-title', 'A <b> & c?')
    await eventually(async () => assert.equal(await page.$eval('#card-picture', (img) => img.naturalWidth), 1200), 60)
    const card = await download(await page.$eval('#card-picture', (img) => img.src))
    assertNear(
      await colourAt(card, 0.05, 0.85),
      BLUE.map((value) => 0.35 * value),
    )
  })
})
