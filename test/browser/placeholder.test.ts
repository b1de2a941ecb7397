import assert from 'node:assert/strict'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import sharp from 'sharp'
import { embedAttache } from '../../src/client'
import { AttacheImage } from '../../src/react'
import { served } from '../support/api'
import { startBrowser } from '../support/browser'
import { quarters } from '../support/pictures'
import { describe, eventually } from '../support/suite'

const FITS = ['fill', 'cover', 'contain', 'scale-down', 'none']
const BOXES = ['width:230px;height:90px', 'width:90px;height:200px', 'width:230px;height:200px;padding:9px']
const POLICY = "default-src 'none'; img-src 'self' data:; style-src 'unsafe-inline'"

async function setUp() {
  const [server, { newPage }] = [await served(), await startBrowser()]
  // A ThumbHash cannot hold this shape exactly.
  const file = await server.upload(await quarters(620, 400).jpeg().toBuffer(), 'a.jpg')

  /** Opens the HTML with no JavaScript. The pictures do not arrive until `load` is called. */
  async function open(html) {
    const page = await newPage({ viewport: { width: 1300, height: 1300 }, javaScriptEnabled: false })
    let release
    const held = new Promise((resolve) => (release = resolve))
    await page.route('**/view/**', (route) => held.then(() => route.continue()))
    const headers = { 'content-type': 'text/html', 'content-security-policy': POLICY }
    await page.route('**/page', (route) => route.fulfill({ headers, body: `<!doctype html>${html}` }))
    await page.goto(`${server.url}/page`, { waitUntil: 'domcontentloaded' })
    const session = await page.context().newCDPSession(page)
    const screenshot = async () => Buffer.from((await session.send('Page.captureScreenshot')).data, 'base64')
    async function load() {
      release()
      await eventually(async () => assert.ok(await page.$$eval('img', (all) => all.every((img) => img.naturalWidth))))
    }
    return { page, load, screenshot }
  }
  const react = (geometry, props) =>
    renderToStaticMarkup(createElement(AttacheImage, { file, geometry, alt: '', ...props }))
  return { file, open, react }
}

const pixelsOf = (png) => sharp(png).removeAlpha().raw().toBuffer()

/** The share of the element's box that is not white. */
async function paintedShare(png, { x, y, width, height }) {
  const box = { left: Math.round(x), top: Math.round(y), width, height }
  const blue = await sharp(png).extract(box).extractChannel('blue').raw().toBuffer()
  return blue.filter((value) => value < 250).length / blue.length
}

describe('the placeholder', { needs: ['chromium', 'build'], setUp }, (test) => {
  test('is hidden by the loaded picture, whatever object-fit the app sets', async ({ file, open, react }) => {
    const ways = [
      (fit) => embedAttache(file, '155', { className: fit }),
      (fit) => embedAttache(file, '120x60#', { className: fit }),
      (fit) => react('120x120!', { className: fit }),
      (fit) => react('155', { style: { objectFit: fit } }),
      (fit) => react('155', { style: { objectFit: fit, objectPosition: 'left top' } }),
    ]
    const images = ways.flatMap((way) => FITS.map(way)).join('')
    for (const box of BOXES) {
      const rules = `img{${box};margin:4px;float:left}${FITS.map((fit) => `.${fit}{object-fit:${fit}}`).join('')}`
      const shown = await open(`<style>${rules}</style>${images}`)
      const bare = await open(`<style>${rules}img{background:none!important}</style>${images}`)
      await Promise.all([shown.load(), bare.load()])
      await eventually(async () => {
        const [one, other] = [await pixelsOf(await shown.screenshot()), await pixelsOf(await bare.screenshot())]
        assert.equal(one.filter((value, at) => Math.abs(value - other[at]) > 8).length, 0, box)
      })
      assert.deepEqual(shown.page.problems, [])
    }
  })

  test('stands where the picture will be, until it loads', async ({ file, open, react }) => {
    const square = { width: 200, height: 200 }
    const cases = [
      [embedAttache(file, '310'), 1],
      [embedAttache(file, '100x200#'), 1],
      [react('155', { sizes: '310px', style: { width: 310, height: 200 } }), 1],
      [react('310', { style: { ...square, objectFit: 'cover' } }), 1],
      [react('310', { style: { ...square, objectFit: 'contain' } }), 400 / 620],
    ]
    const { page, screenshot } = await open(cases.map(([html]) => html).join('<br>'))
    await eventually(async () => {
      const png = await screenshot()
      for (const [at, [, expected]] of cases.entries()) {
        const share = await paintedShare(png, await page.locator('img').nth(at).boundingBox())
        assert.ok(Math.abs(share - expected) < 0.05, `case ${at} paints ${share}`)
      }
    })
  })
})
