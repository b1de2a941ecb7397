import assert from 'node:assert/strict'
import { toNode } from '../../adapters/node'
import { instance, listen } from '../support/api'
import { startBrowser } from '../support/browser'
import { startFirefox } from '../support/firefox'
import { assertNear, assertQuarters, BLUE, GREEN, RED, YELLOW } from '../support/pictures'
import { describe } from '../support/suite'
import { boxStart } from './fixtures'
import { KINDS, madeKinds } from './kinds'
import { converted, FFMPEGS, HOST, probed, tagsOf } from './setting'

/** Runs in the browser. It plays and seeks, and finds when the sound's beep starts. */
const WATCH = `async (src, hasSound) => {
  const video = Object.assign(document.createElement('video'), { src, muted: true })
  const next = (type) => new Promise((done, fail) => {
    video.addEventListener(type, done, { once: true })
    video.onerror = () => fail(new Error(src + ': ' + video.error.message))
  })
  document.body.replaceChildren(video)
  await video.play()
  while (video.currentTime < 0.1) await next('timeupdate')
  video.pause()
  async function coloursAt(time) {
    video.currentTime = time
    await next('seeked')
    await new Promise((done) => setTimeout(done, 50))
    const canvas = Object.assign(document.createElement('canvas'), { width: 100, height: 100 }).getContext('2d')
    canvas.drawImage(video, 0, 0, 100, 100)
    return [[20, 20], [80, 20], [20, 80], [80, 80], [45, 45]].map(([x, y]) => [...canvas.getImageData(x, y, 1, 1).data])
  }
  const [during, before, after] = [await coloursAt(1.63), await coloursAt(1.4), await coloursAt(2.15)]
  const sound = hasSound && (await new OfflineAudioContext(1, 1, 48000).decodeAudioData(await (await fetch(src)).arrayBuffer()))
  const beep = sound ? sound.getChannelData(0).findIndex((sample) => Math.abs(sample) > 0.2) / 48000 : 1.5
  return { size: [video.videoWidth, video.videoHeight], seconds: video.duration, before, during, after, beep }
}`

/** Tries `check` for each kind, and names all that fail. */
async function forEachKind(check) {
  const failures = []
  for (const [name, kind] of Object.entries(KINDS))
    await check(name, kind).catch(({ message }) => failures.push(`${name}: ${message}`))
  assert.deepEqual(failures, [])
}

const shownSize = ({ size = [320, 180], shown = size }) => shown
const resultSize = (kind) => shownSize(kind).map((side, _, [width]) => (width > 640 ? side / 2 : side - (side % 2)))

let files

for (const ffmpegPath of FFMPEGS) {
  async function setUp() {
    files ??= await madeKinds()
    const server = instance({ '*': HOST }, { ffmpegPath })
    const receipts = {}
    for (const name of Object.keys(KINDS)) receipts[name] = await server.upload(files[name], name)
    const routes = toNode(server.attache)
    const origin = await listen((request, response) =>
      request.url === '/'
        ? response.setHeader('content-type', 'text/html').end('<!doctype html><body>')
        : routes(request, response),
    )
    return { server, receipts, origin }
  }

  describe(`each kind of video, with ${ffmpegPath}`, {
    needs: ['ffmpeg', ffmpegPath, 'exiftool', 'chromium', 'firefox-esr'],
    setUp,
  }, (test) => {
    test('has its size, duration and codec in its receipt, and a poster in the right colours', ({ server, receipts }) =>
      forEachKind(async (name, kind) => {
        const { path, width, height, codec, duration_ms } = receipts[name]
        assert.deepEqual([width, height, codec], [...shownSize(kind), kind.codec ?? 'h264'])
        assertNear([duration_ms], [3000], 150)
        await assertQuarters(await server.view(path, 'clip', { format: 'jpeg' }), 12)
      }))

    test('becomes H.264 and AAC in 8-bit 4:2:0, with its index first and no metadata', async ({ server, receipts }) => {
      assert.match(await tagsOf(files['fits.mp4']), /GPSCoordinates|LocationInformation/)
      await forEachKind(async (name, { sound = true }) => {
        const bytes = await converted(server, receipts[name])
        const { streams, video } = await probed(bytes)
        assert.deepEqual(
          [...streams.map(({ codec_name }) => codec_name), video.pix_fmt],
          ['h264', ...(sound ? ['aac'] : []), 'yuv420p'],
        )
        assert.ok(
          !video.side_data_list && video.field_order === 'progressive' && video.color_transfer === 'bt709',
          JSON.stringify(video),
        )
        assert.ok(boxStart(bytes, 'moov') < boxStart(bytes, 'mdat'))
        assert.ok(!bytes.includes('Secret') && !bytes.includes('48.85'))
        if (/^(?:fits|hevc|hlg|odd|turned)/.test(name)) assert.doesNotMatch(await tagsOf(bytes), /GPS|Location/i)
      })
    })

    for (const [browser, start] of Object.entries({
      Chromium: async () => (await startBrowser()).newPage(),
      Firefox: async () => (await startFirefox()).browser.newPage(),
    })) {
      test(`plays and seeks in ${browser}, upright, in the right colours, with the sound in step`, async ({
        server,
        receipts,
        origin,
      }) => {
        const page = await start()
        await page.goto(origin)
        await forEachKind(async (name, kind) => {
          await converted(server, receipts[name])
          const args = JSON.stringify([server.attache.url(receipts[name], 'clip'), kind.sound !== false])
          const { size, seconds, before, during, after, beep } = await page.evaluate(`(${WATCH})(...${args})`)
          assert.deepEqual(size, resultSize(kind))
          for (const [at, colour] of [RED, GREEN, BLUE, YELLOW, RED].entries())
            for (const seen of [before, after]) assertNear(seen[at], colour, 14)
          assertNear(during[4], [255, 255, 255], 22)
          assertNear([seconds * 100, beep * 200], [300, 300], 16)
        })
      })
    }
  })
}
