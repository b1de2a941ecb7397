import assert from 'node:assert/strict'
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import sharp from 'sharp'
import { toNode } from '../../adapters/node'
import { createClient, embedAttache } from '../../src/client'
import { instance, listen } from '../support/api'
import { startBrowser } from '../support/browser'
import { quarters } from '../support/pictures'
import { describe, ROOT, tempDir } from '../support/suite'
import { film, HOST, presets, watchedFfmpeg } from '../video/setting'

const REACT = `import { createRoot } from 'react-dom/client'
import { StrictMode } from 'react'
import { AttacheEmbed } from './src/react'
createRoot(document.querySelector('main')).render(<StrictMode><AttacheEmbed {...window.props} /></StrictMode>)`

async function setUp() {
  const { outputFiles } = await build({
    stdin: { contents: REACT, resolveDir: ROOT, loader: 'jsx' },
    jsx: 'automatic',
    bundle: true,
    write: false,
  })
  const files = {
    hevc: await film('a.mov', { args: '-pix_fmt yuv420p -c:v libx265 -x265-params log-level=none -tag:v hvc1' }),
    h264: await film('a.mov', { args: '-pix_fmt yuv420p' }),
    avi: await film('a.avi'),
  }
  return { ...(await startBrowser()), script: outputFiles[0].text, files }
}

/** A site whose conversions wait for `letConvert()`. Its files are on another origin, as behind a CDN. */
async function site({ newPage, script }, options) {
  const go = join(tempDir(), 'go')
  const { ffmpegPath } = watchedFfmpeg({ script: `while [ ! -e ${go} ]; do sleep 0.1; done` })
  const server = instance({ '*': HOST }, { ffmpegPath, ...options })
  const url = await listen(toNode(server.attache))
  async function open(way, file, pageOptions) {
    const props = { file, geometry: presets.clip, url }
    const body =
      way === 'React'
        ? `<main></main><script>window.props = ${JSON.stringify(props)}</script><script src="/app.js"></script>`
        : way === 'signed'
          ? createClient({ url, secretKey: HOST.SECRET_KEY }).embed(file, presets.clip, { expiresIn: 3 })
          : embedAttache(file, presets.clip, { url })
    const origin = await listen((request, response) =>
      request.url === '/app.js'
        ? response.end(script)
        : response.setHeader('content-type', 'text/html').end(`<!doctype html><link rel="icon" href="data:,">${body}`),
    )
    const page = await newPage(pageOptions)
    await page.goto(origin, { waitUntil: 'domcontentloaded' })
    return page
  }
  return { ...server, open, letConvert: () => existsSync(go) || writeFileSync(go, '') }
}

const sourceOf = async (page) =>
  (
    await page.waitForFunction(
      "document.querySelector('video')?.videoWidth && document.querySelector('video').currentSrc",
    )
  ).jsonValue()
const shownWords = (page) =>
  page
    .locator('body')
    .innerText()
    .then((text) => text.trim())

describe("a video preset's player, in Chromium", { needs: ['chromium', 'ffmpeg'], setUp }, (test) => {
  for (const way of ['React', 'HTML']) {
    test(`${way}: shows the poster and words while it is pending, and plays once it is ready`, async (context) => {
      const server = await site(context)
      const page = await server.open(way, await server.upload(context.files.hevc, 'a.mov'))
      await page.getByText('This video is being prepared').waitFor()
      assert.ok((await fetch(await page.getAttribute('video', 'poster'))).ok)
      assert.equal(await page.$eval('video', (video) => video.controls), false)
      server.letConvert()
      assert.match(await sourceOf(page), /\/clip\/a\.mov/)
      await page.$eval('video', (video) => Object.assign(video, { muted: true }).play())
      await page.waitForFunction(
        "document.querySelector('video').currentTime > 0.2 && document.querySelector('video').controls",
      )
      assert.deepEqual([await shownWords(page), page.problems], ['', []])
    })

    test(`${way}: with no ffmpeg, plays an original that it can, and otherwise gives words and a link`, async (context) => {
      const server = await site(context, { ffmpegPath: 'none' })
      const playable = await server.open(way, await server.upload(context.files.h264, 'a.mov'))
      assert.match(await sourceOf(playable), /\/original\//)
      for (const kind of ['hevc', 'avi']) {
        const page = await server.open(way, await server.upload(context.files[kind], kind))
        const [download] = await Promise.all([
          page.waitForEvent('download'),
          page.getByRole('link', { name: 'Download the video' }).click(),
        ])
        assert.deepEqual(
          [await shownWords(page), download.suggestedFilename()],
          ['This video cannot be played here. Download the video', kind],
        )
      }
      assert.equal(await shownWords(playable), '')
    })
  }

  test('a video that is deleted, or whose URL expires, while it is pending gets words, and no dead link', async (context) => {
    const server = await site(context)
    const file = await server.upload(context.files.hevc, 'a.mov')
    const signed = await server.open('signed', await server.attache.upload(context.files.hevc, { private: true }))
    const page = await server.open('HTML', file)
    await signed.getByText('reload this page').waitFor()
    assert.equal(await signed.getByRole('link').count(), 0)
    await page.getByText('This video is being prepared').waitFor()
    await server.attache.delete(file)
    await page.getByText('This video cannot be played here').waitFor()
    server.letConvert()
  })

  test('with no script, falls back to the original, and has words and a link', async (context) => {
    const server = await site(context)
    const page = await server.open('HTML', await server.upload(context.files.h264, 'a.mov'), {
      javaScriptEnabled: false,
    })
    await page.waitForResponse((response) => response.url().includes('/original/') && response.ok())
    assert.equal(await page.getByRole('link', { name: 'Download the video' }).isVisible(), true)
  })

  test('an animation plays by itself, and a still one shows as its poster', async (context) => {
    const server = await site(context)
    server.letConvert()
    const frames = await Promise.all([0, 90].map((angle) => quarters(64, 64).rotate(angle).png().toBuffer()))
    const moving = await server.open(
      'React',
      await server.upload(
        await sharp(frames, { join: { animated: true } })
          .gif()
          .toBuffer(),
        'a.gif',
      ),
    )
    await moving.waitForFunction("document.querySelector('video')?.played.length > 0")
    const still = await server.open('React', await server.upload(await quarters(64, 64).gif().toBuffer(), 'a.gif'))
    await still.waitForFunction("document.querySelector('video')?.networkState === 3")
    assert.deepEqual(
      [await shownWords(still), (await fetch(await still.getAttribute('video', 'poster'))).ok],
      ['', true],
    )
  })
})
