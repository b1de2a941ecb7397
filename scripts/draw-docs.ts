// Redraws docs/pictures from the product itself: all of them, or those named as arguments. It needs Chromium, and a build.
import sharp from 'sharp'
import { attacheUrl, type UrlOptions } from '../src/client'
import { api } from '../test/support/api'
import { picked, startBrowser } from '../test/support/browser'
import { startCli } from '../test/support/processes'
import { cardsPicture } from './cards'
import { bottle, logo, portrait, sunset } from './drawings'
import { marketplacePicture } from './market/picture'
import { scene } from './scene'

const [{ url, cwd }, { newPage }] = [await startCli(), await startBrowser()]
const names = process.argv.slice(2)
const isWanted = (name: string) => names.length === 0 || names.includes(name)
const save = async (name, shot) =>
  sharp(await shot)
    .webp({ quality: 88 })
    .toFile(`docs/pictures/${name}.webp`)

/** A view with its caption, which by default is its geometry and its query. */
function figure(file, geometry: string, options: UrlOptions = {}, caption?: string): string {
  const src = attacheUrl(file, geometry, { url, ...options })
  const lines = caption ? [caption] : [geometry, ...decodeURIComponent(new URL(src).search.slice(1)).split('&')]
  return `<figure><img src="${src}"><figcaption>${lines.join('<br>')}</figcaption></figure>`
}

/** Figures side by side. Transparency shows as a chequerboard. */
async function row(name: string, figures: string[]): Promise<void> {
  if (!isWanted(name)) return
  const page = await newPage({ viewport: { width: 1200, height: 600 } })
  await page.setContent(`<style>
    main { display: inline-flex; gap: 16px; padding: 12px; font: 13px monospace }
    figure { display: grid; align-content: start; justify-items: start; gap: 6px; margin: 0 }
    img { outline: 1px solid #ccc; background: repeating-conic-gradient(#ddd 0 25%, #fff 0 50%) 0 0 / 16px 16px }
    </style><main>${figures.join('')}</main>`)
  const broken = await page.evaluate('[...document.images].find((image) => !image.naturalWidth)?.src')
  if (broken) throw new Error(`${broken} did not load.`)
  await save(name, page.locator('main').screenshot())
}

if (isWanted('playground')) {
  const playground = await newPage({ viewport: { width: 1200, height: 720 }, deviceScaleFactor: 1.5 })
  await playground.goto(url)
  await playground.setInputFiles('#file', picked('dusk.jpg', await scene()))
  await playground.click('text=480x160#')
  const crop = { 'crop-left': 700, 'crop-top': 300, 'crop-width': 2400, 'crop-height': 1600 }
  for (const [id, value] of Object.entries({ ...crop, 'point-x': 0.53, 'point-y': 0.39 }))
    await playground.fill(`#${id}`, `${value}`)
  await playground.locator('#point-y').blur()
  await playground.waitForSelector('[aria-busy=false] #size-png:has-text("B")')
  await save('playground', playground.screenshot({ fullPage: true }))
}

if (isWanted('cards')) await save('cards', cardsPicture(await scene(2400, 1600)))
if (isWanted('marketplace')) await save('marketplace', marketplacePicture(newPage))

const { upload } = api(url)
const dusk = await upload(await scene(600, 400), 'dusk.jpg')
const sheet = await upload('a,b\n', 'prices.csv')
const person = await upload(await portrait(), 'person.jpg')
const product = await upload(await bottle(), 'bottle.png')
const frames = await upload(await sunset(), 'sunset.gif')

await row('geometries', [
  ...['120x120', '120x120^', '120x120#', '120x120!', 'x50', '15%', '9600@'].map((geometry) => figure(dusk, geometry)),
  figure(sheet, '120x120', {}, 'no picture'),
])
await row('crop', [
  figure(person, 'x120'),
  figure(person, 'x120', { crop: [500, 180, 700, 420] }),
  figure(person, 'x120', { rotate: 90 }),
  figure(person, 'x120', { flip: 'h' }),
])
await row('gravity', [
  ...(['center', 'west', '0.7x0.5', 'auto', 'face'] as const).map((gravity) => figure(person, '110x140#', { gravity })),
  figure(person, '110x140#', { gravity: 'face', zoom: 1 }),
])
await row('pad', [
  figure(product, '130x130'),
  figure(product, '130x130', { trim: true }),
  figure(product, '130x130', { trim: true, pad: true, background: 'ffe9c9' }),
  figure(person, '130x130', { pad: true }),
  figure(person, '130x130', { gravity: 'north', pad: true, background: 'transparent' }),
])
await row(
  'effects',
  [{}, { blur: 3 }, { sharpen: true }, { grayscale: true }].map((effect) => figure(person, 'x120', effect)),
)
await row(
  'page',
  [1, 2, 3].map((page) => figure(frames, 'x80', { page })),
)

// The presets of docs/guides/presets.md, on a second server that has the same files.
const PRESETS = {
  avatar: { geometry: '128x128#', gravity: 'face', zoom: 0.7 },
  tile: { geometry: '320x320', trim: true, pad: true, background: 'f4f4f5' },
  photo: {
    geometry: '1280>',
    watermark: { path: (await upload(await logo(), 'logo.png')).path, gravity: 'southwest', opacity: 0.7 },
  },
}
const second = await startCli({ cwd, vhosts: { '*': { PRESETS } } })
await row('presets', [
  figure(person, 'avatar', { url: second.url }),
  figure(product, 'tile@256w', { url: second.url }),
  figure(person, 'photo@480w', { url: second.url }),
])
process.exit()
