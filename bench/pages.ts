// Pages of photos in one built Next.js app, as Chromium loads them on dense screens: `AttacheImage` against next/image.
import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import sharp from 'sharp'
import { buildNext, envFor, nextSource, startNext } from '../test/adapters/frameworks'
import { startBrowser } from '../test/support/browser'
import { sleep, tempDir } from '../test/support/suite'
import { inParallel, putStream } from './load'
import { compared, report, timed } from './measure'
import { distance, geometricMean } from './quality'
import { reportSpeed } from './resizes'

const ON_A_PAGE = 12
const TURNS = 5
const SCREENS = { 2: 1440, 3: 390 }
const LAYOUTS = [{ width: 300 }, { width: 480 }, { width: 640, sizes: '(max-width: 640px) 100vw, 33vw' }]

const FILES = {
  'app/layout.jsx':
    'export default ({ children }) => <html lang="en"><body style={{ margin: 0 }}>{children}</body></html>',
  'app/photos/page.jsx': `
    import { AttacheImage } from 'attache-kit/react'
    import Image from 'next/image'
    export default async function Page({ searchParams }) {
      const { side, files, width, sizes } = JSON.parse((await searchParams).page)
      const style = { width: sizes && 'max(33vw, min(100vw, (640px - 100vw) * 1000))', maxWidth: '100%', height: 'auto' }
      return files.map((file) => side === 'ours'
        ? <AttacheImage key={file.path} file={file} url="/api/files" geometry={width + '>'} sizes={sizes} style={style} loading="eager" alt="" />
        : <Image key={file.path} src={file.src} width={width} height={Math.round(width * file.height / file.width)} sizes={sizes} style={style} loading="eager" alt="" />)
    }`,
}

/** Next caches by URL, so each turn has its photos under names of their own. */
async function builtApp(photos, count) {
  const cwd = nextSource()
  const copies = Array.from({ length: count }, (_, at) => [`public/${at}.jpg`, photos[at % photos.length].bytes])
  for (const [path, content] of [...Object.entries(FILES), ...copies]) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true })
    writeFileSync(join(cwd, path), content)
  }
  await buildNext(cwd)
  return () => startNext(cwd, envFor({ vhosts: { '*': null }, options: { localDir: tempDir() } }))
}

/** Loads a page until every picture is decoded. Gives the time, and each picture's bytes and its width in CSS pixels. */
async function load({ newPage }, { origin }, density, settings) {
  const page = await newPage({ deviceScaleFactor: density, viewport: { width: SCREENS[density], height: 900 } })
  const bodies = new Map()
  page.on(
    'response',
    (response) => response.request().resourceType() === 'image' && bodies.set(response.url(), response.body()),
  )
  const ms = await timed(async () => {
    await page.goto(`${origin}/photos?${new URLSearchParams({ page: JSON.stringify(settings) })}`, {
      waitUntil: 'domcontentloaded',
    })
    await page.evaluate('Promise.all([...document.images].map((img) => img.decode()))')
  })
  const shown = await page.$$eval('img', (images) =>
    images.map(({ currentSrc, clientWidth }) => [currentSrc, clientWidth]),
  )
  assert.equal(shown.length, settings.files.length)
  const pictures = await Promise.all(shown.map(async ([url, width]) => ({ bytes: await bodies.get(url), width })))
  const { SCREENSHOTS } = process.env
  if (SCREENSHOTS)
    await page.screenshot({ path: join(SCREENSHOTS, `${settings.side}-${density}-${settings.width}.png`) })
  await page.context().close()
  return { ms, pictures }
}

/**
 * The distance at the size in CSS pixels. The reference goes through the same two steps without loss, so that a row which one
 * side rounds in another way does not count as a fault.
 */
async function distanceAsShown(whole, { bytes, width }, side) {
  const sent = await sharp(bytes).metadata()
  const size = { width, height: Math.round((width * sent.height) / sent.width), fit: 'fill', fastShrinkOnLoad: false }
  const asSent = side === 'ours' ? { width: sent.width, height: sent.height, fit: 'fill' } : { width: sent.width }
  const lossless = await sharp(whole.data, { raw: whole.info }).resize(asSent).png({ compressionLevel: 0 }).toBuffer()
  const [picture, reference] = await Promise.all(
    [bytes, lossless].map((each) => sharp(each).resize(size).png({ compressionLevel: 0 }).toBuffer()),
  )
  return distance(picture, reference)
}

export async function pages(photos, { isQuick }) {
  const turns = isQuick ? 2 : TURNS
  const start = await builtApp(photos, (turns + 1) * ON_A_PAGE)
  const [servers, browser] = [{ ours: await start(), theirs: await start() }, await startBrowser()]
  const files = []
  for (let at = 0; at < (turns + 1) * ON_A_PAGE; at++) {
    const receipt = await putStream(`${servers.ours.url}/upload?file=${at}.jpg`, [photos[at % photos.length].bytes])
    files.push({ ...receipt, src: `/${at}.jpg` })
  }

  const turnOf = (side) => async (turn) =>
    (
      await load(browser, servers[side], 2, {
        side,
        width: 480,
        files: files.slice(turn * ON_A_PAGE, (turn + 1) * ON_A_PAGE),
      })
    ).ms
  for (const side of ['ours', 'theirs']) await turnOf(side)(turns)
  await sleep(500)
  const time = await compared(turns, {
    ours: [servers.ours, turnOf('ours')],
    theirs: [servers.theirs, turnOf('theirs')],
  })
  reportSpeed('Until Chromium shows twelve fresh photos, 480 wide at density 2, against next/image', time, 2)

  const wholes = await Promise.all(
    photos.map(({ bytes }) => sharp(bytes).autoOrient().raw().toBuffer({ resolveWithObject: true })),
  )
  for (const density of Object.keys(SCREENS).map(Number)) {
    const [weights, distances] = [[], []]
    for (const layout of isQuick ? LAYOUTS.slice(1, 2) : LAYOUTS) {
      const loaded = {}
      for (const side of ['ours', 'theirs'])
        loaded[side] = (
          await load(browser, servers[side], density, { side, ...layout, files: files.slice(0, photos.length) })
        ).pictures
      const total = (side) => loaded[side].reduce((sum, { bytes }) => sum + bytes.length, 0)
      weights.push(total('ours') / total('theirs'))
      await inParallel(2, wholes, async (whole, at) => {
        const [ours, theirs] = [
          await distanceAsShown(whole, loaded.ours[at], 'ours'),
          await distanceAsShown(whole, loaded.theirs[at], 'theirs'),
        ]
        distances.push(ours / theirs)
      })
    }
    const [weight, far] = [geometricMean(weights), geometricMean(distances)]
    report(
      `Bytes that Chromium fetches for a page of photos at density ${density}, against next/image`,
      `${weight.toFixed(2)}× (by layout ${weights.map((each) => each.toFixed(2)).join(', ')}), at ${far.toFixed(2)}× its distance as shown; ${Math.max(...distances).toFixed(2)}× at worst`,
      { target: 'at most 0.7×, at 1.05×', met: weight <= 0.7 && far <= 1.05 },
    )
  }
}
