// What a video preset costs: its time beside bare ffmpeg, its bytes, what it does to pictures meanwhile, and its memory.
import assert from 'node:assert/strict'
import { createReadStream, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createClient } from '../src/client'
import { SECRET, viewPath } from '../test/support/api'
import { run, startCli } from '../test/support/processes'
import { startMinio } from '../test/support/services'
import { sleep, tempDir } from '../test/support/suite'
import { probed, watchedFfmpeg } from '../test/video/setting'
import { get } from './load'
import { familyMemoryOf, interleaved, median, memoryOf, ratios, report, spread, timed } from './measure'
import { checked } from './servers'

const PRESETS = { clip: { geometry: '1280x1280>', format: 'mp4' } }
const [SECONDS, TURNS] = [20, 3]
const seconds = (times) => `${(median(times) / 1000).toFixed(2)} s`

async function ffmpeg(...args) {
  const { code, output } = await run('ffmpeg', ['-v', 'error', '-y', ...args])
  assert.equal(code, 0, output)
}

/** A camera that moves over the photo, with a sensor's noise and a tone. */
async function filmed(photo, name, { filter = 'null', length = SECONDS, args }) {
  const [still, target] = ['still.jpg', name].map((each) => join(tempDir(), each))
  writeFileSync(still, photo.bytes)
  const moving = "scale=2560:1700,format=yuv420p,loop=-1:1,crop=1920:1080:'320+300*sin(n/60)':'300+280*cos(n/45)'"
  const inputs = ['-framerate', '30', '-i', still, '-f', 'lavfi', '-i', 'sine=r=48000']
  await ffmpeg(...inputs, '-t', `${length}`, '-vf', `${moving},noise=c0s=4:c0f=t,${filter}`, ...args.split(' '), target)
  return target
}

async function server(host = {}, env = {}) {
  const program = await startCli({ vhosts: { '*': { SECRET_KEY: SECRET, PRESETS, ...host } }, env })
  const client = createClient({ url: program.url, secretKey: SECRET })
  async function convert(file) {
    const started = performance.now()
    let status = await client.status(file, 'clip')
    // Frequent looks would take the cores from the conversion. These add at most a fiftieth to its time.
    for (; status.state === 'pending'; status = await client.status(file, 'clip'))
      await sleep(Math.max(25, (performance.now() - started) / 50))
    assert.deepEqual(status, { state: 'ready' })
  }
  const result = async ({ path }) => (await get(program.url + viewPath(path, 'clip'))).body
  return Object.assign(program, { client, convert, result })
}

export async function video(photos) {
  const hevc = '-c:v libx265 -preset ultrafast -b:v 8M -x265-params log-level=none -tag:v hvc1'
  const source = await filmed(photos[0], 'phone.mov', { args: hevc })
  const watched = watchedFfmpeg()
  const us = await server({}, { FFMPEG_PATH: watched.ffmpegPath })
  const ours = (bytes) => async () => {
    const file = await us.client.upload(bytes)
    return timed(() => us.convert(file))
  }
  const first = await us.client.upload(readFileSync(source))
  await us.convert(first)
  const fitting = await us.result(first)
  assert.equal(Math.round((await probed(fitting)).seconds), SECONDS)

  // The very arguments of that conversion, with other paths.
  const { args } = watched.runs()[0]
  const bareArgs = args.with(args.indexOf('-i') + 1, source).with(-1, join(tempDir(), 'bare.mp4'))
  const times = await interleaved(TURNS, {
    ours: ours(readFileSync(source)),
    bare: () => timed(() => ffmpeg(...bareArgs)),
    fits: ours(fitting),
  })
  for (const [work, name, most] of [
    [`${SECONDS} s of 1080p HEVC to 720p, against bare ffmpeg with the same arguments`, 'ours', 1.15],
    ['A video that already fits, against that conversion by bare ffmpeg', 'fits', 0.1],
  ]) {
    const shares = ratios(times[name], times.bare)
    report(work, `${spread(shares)}× the time: ${seconds(times[name])} to ${seconds(times.bare)}`, {
      target: `at most ${most}×`,
      met: median(shares) <= most,
    })
  }

  const palette = 'fps=15,scale=480:-2,split[a][b];[a]trim=end=1,palettegen[colours];[b][colours]paletteuse'
  const gif = readFileSync(await filmed(photos[0], 'a.gif', { filter: palette, length: 4, args: '-an' }))
  const animation = await us.client.upload(gif)
  await us.convert(animation)
  const { length } = await us.result(animation)
  report(
    'An animated GIF as a video',
    `${(length / gif.length).toFixed(3)}× the bytes: ${length >> 10} KB to ${gif.length >> 10} KB`,
    { target: 'at most 0.2×', met: length <= gif.length / 5 },
  )

  async function firstViews() {
    const each = []
    for (const { bytes } of photos) {
      const { path } = await us.client.upload(bytes)
      each.push(await timed(() => checked(get(us.url + viewPath(path, '1600')), '1600')))
    }
    return each
  }
  async function whileConverting() {
    const [file, begun] = [await us.client.upload(readFileSync(source)), watched.runs().length]
    await us.client.status(file, 'clip')
    await watched.run(begun + 1)
    const each = await firstViews()
    assert.equal((await us.client.status(file, 'clip')).state, 'pending')
    await us.convert(file)
    return each
  }
  await firstViews()
  const views = await interleaved(2, { quiet: firstViews, busy: whileConverting })
  const [busy, quiet] = [views.busy.flat(), views.quiet.flat()]
  report(
    "A photo's first `1600` during a conversion, against its quiet time",
    `${spread(ratios(busy, quiet))}×: ${median(busy).toFixed(0)} ms to ${median(quiet).toFixed(0)} ms`,
    { target: 'at most 1.5×', met: median(ratios(busy, quiet)) <= 1.5 },
  )
}

export async function largeVideo([photo]) {
  // Uncompressed frames, so that ffmpeg must read every byte of the 2 GB.
  const source = await filmed(photo, 'large.mov', { length: 18, args: '-c:v rawvideo -pix_fmt uyvy422' })
  const { size } = statSync(source)
  const place = await (await startMinio()).place()
  await place.store.write('films/large.mov', createReadStream(source), { size })
  rmSync(source)
  const us = await server({ FOG_CONFIG: place.fog, PUBLIC_FOLDERS: ['films'] })
  await us.client.upload(Buffer.from('This loads the S3 SDK.'))
  const { pid } = us.child
  const before = memoryOf(pid)
  const time = await timed(() => us.convert('films/large.mov'))
  const grown = memoryOf(pid, 'VmHWM') - before
  const withRenderers = familyMemoryOf(pid, 'VmHWM')
  assert.equal(Math.round((await probed(await us.result({ path: 'films/large.mov' }))).seconds), 18)
  report(
    `A video of ${(size / 2 ** 30).toFixed(1)} GB in a bucket, converted`,
    `the host's memory grows by ${grown.toFixed(0)} MB, and is ${withRenderers.toFixed(0)} MB with its renderers; ${seconds([time])}`,
    { target: 'under 100 MB', met: grown < 100 },
  )
}
