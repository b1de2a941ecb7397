// Redraws docs/pictures from the product itself. It needs Chromium, and a build.
import sharp from 'sharp'
import { attacheUrl } from '../src/client'
import { api } from '../test/support/api'
import { picked, startBrowser } from '../test/support/browser'
import { startCli } from '../test/support/processes'
import { scene } from './scene'

const [{ url }, { newPage }] = [await startCli(), await startBrowser()]
const save = async (name, shot) =>
  sharp(await shot)
    .webp({ quality: 88 })
    .toFile(`docs/pictures/${name}.webp`)

const playground = await newPage({ viewport: { width: 1040, height: 720 }, deviceScaleFactor: 1.5 })
await playground.goto(url)
await playground.setInputFiles('#file', picked('dusk.jpg', await scene()))
await playground.waitForSelector('#size-png:has-text("B")')
await save('playground', playground.screenshot({ fullPage: true }))

const file = await api(url).upload(await scene(600, 400), 'dusk.jpg')
const sheet = await api(url).upload('a,b\n', 'prices.csv')
const figure = (of, geometry, caption = geometry) =>
  `<figure style="margin: 0"><img src="${attacheUrl(of, geometry, { url })}"><figcaption>${caption}</figcaption></figure>`
const figures = ['120x120', '120x120^', '120x120#', '120x120!', 'x50', '15%', '9600@'].map((geometry) =>
  figure(file, geometry),
)
const geometries = await newPage({ viewport: { width: 1080, height: 170 } })
await geometries.setContent(`<body style="display: flex; gap: 16px; align-items: end; margin: 12px; font: 14px monospace">
  ${figures.join('')}${figure(sheet, '120x120', 'no picture')}`)
await save('geometries', geometries.screenshot())
process.exit()
