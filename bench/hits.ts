import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { FRAMEWORKS } from '../test/adapters/frameworks'
import { api, SECRET, viewPath } from '../test/support/api'
import { startCli } from '../test/support/processes'
import { sleep, tempDir, which } from '../test/support/suite'
import { get, hammer, inParallel, target } from './load'
import {
  costText,
  cpuOf,
  familyMemoryOf,
  interleaved,
  mean,
  median,
  meter,
  ratios,
  report,
  spread,
  timed,
} from './measure'
import { nginx, peer } from './peers'
import { perSecond, rates, sizeOf25Kb } from './rates'

const TURNS = 15
const ONE_HOST = { '*': { SECRET_KEY: SECRET } }

export async function oneSize(photos, { isQuick }) {
  const [ours, FOLDER] = [await startCli({ vhosts: ONE_HOST }), tempDir()]
  const size = await sizeOf25Kb(ours.url, photos[0])
  writeFileSync(join(FOLDER, 'a.jpg'), size.body)
  const peers = {
    bare: await peer('bare', { FILE: join(FOLDER, 'a.jpg') }),
    deferred: await peer('bare', { FILE: join(FOLDER, 'a.jpg'), DEFER: '1' }),
    files: await peer('static', { FOLDER }),
    ...(which('nginx') && { nginx: await nginx(FOLDER) }),
  }
  const others = Object.entries(peers).map(([name, program]) => [name, [program, [target('/a.jpg', size.body)]]])
  const rate = await rates(
    isQuick ? TURNS : TURNS * 4,
    { ours: [ours, [size.target]], ...Object.fromEntries(others) },
    0.25,
  )
  const [toBare, toFiles] = [ratios(rate.ours, rate.bare), ratios(rate.ours, rate.files)]
  report(
    'A cached 25 KB size, against bare `node:http`',
    `${spread(toBare)}×: ${perSecond(rate.ours)} to ${perSecond(rate.bare)}`,
    { target: 'at least 0.8×', met: median(toBare) >= 0.8, ours: rate.ours.cost, theirs: rate.bare.cost },
  )
  report('The same, against `express.static`', `${spread(toFiles, 1)}×: ${perSecond(rate.files)}`, {
    theirs: rate.files.cost,
  })
  for (const [name, theirs] of [
    ['bare `node:http` that defers its writes too', rate.deferred],
    ['nginx with one worker', rate.nginx],
  ]) {
    if (theirs)
      report(`The same, against ${name}`, `${spread(ratios(rate.ours, theirs))}×: ${perSecond(theirs)}`, {
        theirs: theirs.cost,
      })
  }
}

export async function preset(photos) {
  const { width } = await sizeOf25Kb((await startCli({ vhosts: ONE_HOST })).url, photos[0])
  const PRESETS = {
    plain: { geometry: width },
    framed: { geometry: `${width}x${Math.round(width * 0.7)}#`, gravity: 'face' },
  }
  async function contender(geometry, query = '') {
    const ours = await startCli({ vhosts: { '*': { SECRET_KEY: SECRET, PRESETS } } })
    const { path } = await api(ours.url).upload(photos[0].bytes, 'photo.jpg')
    const url = viewPath(path, geometry) + query
    return [ours, [target(url, (await get(ours.url + url)).body)]]
  }
  const rate = await rates(
    TURNS * 3,
    {
      geometry: await contender(String(width)),
      plain: await contender('plain', '?v=1a2b3c'),
      framed: await contender('framed', '?v=1a2b3c'),
    },
    0.25,
  )
  for (const [name, work] of [
    ['plain', 'A cached preset, against the same size by its geometry'],
    ['framed', 'The same, for a preset that crops on faces'],
  ]) {
    const ratio = ratios(rate[name], rate.geometry)
    report(work, `${spread(ratio)}×: ${perSecond(rate[name])}`, {
      target: 'within 5%',
      met: median(ratio) >= 0.95,
      ours: rate[name].cost,
      theirs: rate.geometry.cost,
    })
  }
}

export async function adapters(photos) {
  const ours = await startCli({ vhosts: ONE_HOST })
  const contenders = { ours: [ours, [(await sizeOf25Kb(ours.url, photos[0])).target]] }
  for (const name of ['Express 5', 'Koa', 'Bun']) {
    const program = await (await FRAMEWORKS[name]())({ vhosts: ONE_HOST })
    contenders[name] = [program, [(await sizeOf25Kb(program.url, photos[0])).target]]
  }
  const { ours: own, ...others } = await rates(5, contenders)
  for (const [name, rate] of Object.entries(others))
    report(
      `A cached size through ${name}, against \`attache start\``,
      `${spread(ratios(rate, own))}×: ${perSecond(rate)}`,
      { ours: rate.cost, theirs: own.cost },
    )
}

export async function manySizes(photos) {
  const [ours, FOLDER] = [await startCli({ vhosts: ONE_HOST }), tempDir()]
  // Small originals, so that making 20,000 sizes takes a minute and not ten.
  const [smalls, sources] = [[], []]
  for (const photo of photos) smalls.push(await sizeOf25Kb(ours.url, photo))
  for (let at = 0; at < 500; at++) {
    const { body, width } = smalls[at % smalls.length]
    sources.push({ width, path: (await api(ours.url).upload(body, 'small.jpg')).path })
  }
  const [mine, theirs] = [[], []]
  await inParallel(4, [...Array(20_000).keys()], async (at) => {
    const { path, width } = sources[at % 500]
    const url = viewPath(path, String(width + 20 - Math.floor(at / 500)))
    const { body } = await get(ours.url + url)
    writeFileSync(join(FOLDER, `${at}.jpg`), body)
    mine.push(target(url, body))
    theirs.push(target(`/${at}.jpg`, body))
  })
  const rate = await rates(TURNS, {
    ours: [ours, mine],
    files: [await peer('static', { FOLDER }), theirs],
  })
  const timings = []
  for (let at = 0; at < 20_000; at += 40)
    timings.push((await get(ours.url + String(mine[at].request).split(' ')[1])).headers['server-timing'])
  const fromDisk = `${Math.round(100 * mean(timings.map((timing) => Number(timing === 'disk'))))}% from disk`
  const ratio = ratios(rate.ours, rate.files)
  const work = `20,000 sizes of ${Math.round(mean(mine.map(({ body }) => body.length)) / 1000)} KB, ${fromDisk}, against \`express.static\``
  report(work, `${spread(ratio, 1)}×: ${perSecond(rate.ours)} to ${perSecond(rate.files)}`, {
    target: 'at least 1.5×',
    met: median(ratio) >= 1.5,
    ours: rate.ours.cost,
    theirs: rate.files.cost,
  })

  // The same server, while every core resizes originals.
  const originals = await Promise.all(
    photos.map(async ({ bytes }) => (await api(ours.url).upload(bytes, 'photo.jpg')).path),
  )
  let width = 1300
  const resize = () => get(ours.url + viewPath(originals[width % originals.length], String(width++)))
  const plain = await startCli({ vhosts: ONE_HOST, env: { WORKING_COPIES: 'off' } })
  const alone = []
  for (const { bytes } of photos)
    alone.push((await get(plain.url + viewPath((await api(plain.url).upload(bytes)).path, '512'))).ms)
  let busy = true
  const load = Promise.all(
    Array.from({ length: 8 }, async () => {
      while (busy) await resize()
    }),
  )
  for (const [name, targets] of [
    ['memory', mine.slice(0, 1)],
    ['disk', mine],
  ]) {
    const [latencies, cost] = [[], meter(ours)]
    await hammer(ours.url, targets, { seconds: 5, connections: 4, latencies })
    const p99 = latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)]
    report(
      `Cached views from ${name} while every core resizes`,
      `p99 ${p99.toFixed(1)} ms, ${(p99 / median(alone)).toFixed(2)}× a 512-wide resize`,
      { target: 'under 0.5×', met: p99 < median(alone) / 2, ours: cost(latencies.length) },
    )
  }
  busy = false
  await load
}

/** A server whose cache holds `files` files: each original brings a note of what it is. */
async function filled(files) {
  const [cwd, body] = [tempDir(), Buffer.alloc(2000, 'a')]
  const paths = Array.from({ length: files / 2 }, (_, at) => `${at % 256}/${String(at).padStart(28, '0')}/photo.txt`)
  const root = join(cwd, '.attache/store/0.0.0.0')
  for (const path of paths) {
    mkdirSync(join(root, path, '..'), { recursive: true })
    writeFileSync(join(root, path), body)
  }
  const settings = { vhosts: ONE_HOST, cwd }
  const first = await startCli(settings)
  await inParallel(8, paths, (path) => get(first.url + viewPath(path, 'original')))
  await first.stop('SIGTERM')
  const urls = paths.filter((_, at) => at % (paths.length / 5000) === 0).map((path) => viewPath(path, 'original'))
  /** A server that has just asked its store about each file, so that the next minute's views are all hits. */
  async function warm() {
    const program = await startCli(settings)
    await inParallel(32, [...urls, ...urls], (path) => get(program.url + path))
    return [program, urls.map((path) => target(path, body))]
  }
  async function ready() {
    let program
    const ms = await timed(async () => {
      program = await startCli(settings)
      assert.equal((await get(program.url + viewPath(paths[0], 'original'))).headers['server-timing'], 'disk')
    })
    const cost = costText(cpuOf(program.child.pid), familyMemoryOf(program.child.pid, 'VmHWM'))
    await program.stop()
    return { ms, cost }
  }
  return { ready, warm }
}

export async function growth() {
  const [small, large] = [await filled(10_000), await filled(100_000)]
  // Until what the store said during the filling is out of date, for both alike.
  const outdated = sleep(60_000)
  const starts = await interleaved(9, { small: small.ready, large: large.ready })
  const time = { small: starts.small.map(({ ms }) => ms), large: starts.large.map(({ ms }) => ms) }
  await outdated
  const [few, many] = await Promise.all([small.warm(), large.warm()])
  // Two like servers need finer turns than unlike ones, and all must fit in that minute.
  const rate = await rates(TURNS * 5, { small: few, large: many }, 0.2)
  const [slower, faster] = [ratios(time.large, time.small), ratios(rate.large, rate.small)]
  report(
    '100,000 cached files against 10,000: hits on 5,000 of them',
    `${spread(faster)}×: ${perSecond(rate.large)} to ${perSecond(rate.small)}`,
    { target: 'within 10%', met: Math.abs(median(faster) - 1) <= 0.1, ours: rate.large.cost, theirs: rate.small.cost },
  )
  report('The same: from start to the first cached view', `${spread(slower)}×: ${median(time.large).toFixed(0)} ms`, {
    target: 'at most 2×',
    met: median(slower) <= 2,
    ours: starts.large.at(-1).cost,
    theirs: starts.small.at(-1).cost,
  })
}
