// Sizes that have not been made yet, against ipx and against sharp alone.
import { join } from 'node:path'
import sharp from 'sharp'
import { viewPath } from '../test/support/api'
import { psnr } from '../test/support/pictures'
import { bytesIn, filesIn, sleep } from '../test/support/suite'
import { get, inParallel } from './load'
import { compared, cpuOf, mean, median, meter, ratios, report, spread, timed } from './measure'
import { checked, ipx, ours } from './servers'

const LIFE = ['100x100#', '320', '480', '640', '960', '1280', '1920']

/**
 * Times `ourView(path)` of fresh uploads against `theirView(photo, turn)`, after one view each to warm up. The
 * uploads come first, so `cost` is the views' alone.
 */
export async function firstViewsOf(photos, [us, ourView], [them, theirView]) {
  const turns = photos.length * 2
  const paths = []
  for (let turn = 0; turn <= turns; turn++) paths.push(await us.upload(photos[turn % photos.length]))
  await Promise.all([ourView(paths.pop()), theirView(photos[0], turns), sleep(1000)])
  return compared(turns, {
    ours: [us, async (turn) => (await ourView(paths[turn])).ms],
    theirs: [them, async (turn) => (await theirView(photos[turn % photos.length], turn)).ms],
  })
}

export function reportSpeed(work, time, least) {
  const ratio = ratios(time.theirs, time.ours)
  report(
    work,
    `${spread(ratio, 1)}× as fast: ${median(time.ours).toFixed(0)} ms to ${median(time.theirs).toFixed(0)} ms`,
    { target: `at least ${least}×`, met: median(ratio) >= least, ours: time.ours.cost, theirs: time.theirs.cost },
  )
}

export async function firstEdits(photos) {
  const [us, them] = [await ours(), await ipx(photos)]
  for (const [work, geometry, query, modifiers] of [
    ['`auto` crop', '400x400#', '?gravity=auto', 'fit_cover,pos_attention'],
    ['padded tile', '400x400', '?pad', 'fit_contain,b_ffffff'],
  ]) {
    const view = (url) => checked(get(url), '400x400#')
    const time = await firstViewsOf(
      photos,
      [us, (path) => view(us.url + viewPath(path, geometry) + query)],
      [them, ({ name }) => view(`${them.origin}/s_400x400,${modifiers},f_jpeg,q_80/${name}`)],
    )
    reportSpeed(`First ${work} of a fresh upload, 400 pixels square, against ipx`, time, 3)
  }
}

export async function firstViews(photos) {
  const [us, them] = [await ours(), await ipx(photos)]
  for (const [geometry, least] of [
    ['512', 3],
    ['100x100#', 5],
  ]) {
    const time = await firstViewsOf(
      photos,
      [us, (path) => us.view(path, geometry)],
      [them, (photo) => them.view(photo, geometry)],
    )
    reportSpeed(`First view of a fresh upload at \`${geometry}\`, against ipx`, time, least)
  }

  // Another node on the same store, which has fetched each original and has no working copy.
  const store = join(us.cwd, '.attache/store/0.0.0.0')
  const cold = await ours({}, { FOG_CONFIG: { provider: 'Local', local_root: store } })
  const paths = filesIn(store)
  const pairs = []
  for (const path of paths) {
    const { body } = await get(cold.url + viewPath(path, 'original'))
    pairs.push([path, photos.find(({ bytes }) => bytes.equals(body))])
  }
  await cold.view(paths[0], '500')
  const time = await compared(pairs.length, {
    ours: [cold, async (turn) => (await cold.view(pairs[turn][0], '512')).ms],
    theirs: [them, async (turn) => (await them.view(pairs[turn][1], '512')).ms],
  })
  const ratio = ratios(time.ours, time.theirs)
  report("First view at `512` with only the original cached, against ipx's time", `${spread(ratio)}×`, {
    target: 'at most 1.15×',
    met: median(ratio) <= 1.15,
    ours: time.ours.cost,
    theirs: time.theirs.cost,
  })
}

export async function avif(photos) {
  const [us, them] = [await ours(), await ipx(photos)]
  // ipx takes seconds for each, so half the photos must do.
  const time = await firstViewsOf(
    photos.filter((_, at) => at % 2 === 0),
    [us, (path) => us.view(path, '960', { format: 'avif' })],
    [them, (photo) => them.view(photo, '960', 'avif')],
  )
  reportSpeed('First AVIF at `960`, against ipx', time, 10)
}

export async function wholeLife(photos) {
  const [us, them, plain] = [await ours(), await ipx(photos), await ours({ WORKING_COPIES: 'off' })]
  const life = (server, source) => async (turn) => {
    const before = cpuOf(server.child.pid)
    const file = await source(photos[turn % photos.length])
    for (const geometry of LIFE) await server.view(file, geometry)
    // Work in the background counts too.
    await sleep(50)
    return cpuOf(server.child.pid) - before
  }
  const contenders = { ours: [us, life(us, us.upload)], theirs: [them, life(them, (photo) => photo)] }
  await compared(2, contenders)
  const cpu = await compared(photos.length * 2, contenders)
  const ratio = ratios(cpu.ours, cpu.theirs)
  report("A photo's upload and seven sizes, against ipx's CPU time for the sizes alone", `${spread(ratio)}×`, {
    target: 'at most 0.8×',
    met: median(ratio) <= 0.8,
    ours: cpu.ours.cost,
    theirs: cpu.theirs.cost,
  })

  await plain.upload(photos[0])
  const disk = (server) => bytesIn(join(server.cwd, '.attache/cache'))
  const before = [disk(us), disk(plain)]
  const upload = (server) => [server, (turn) => timed(() => server.upload(photos[turn]))]
  const time = await compared(photos.length, { us: upload(us), plain: upload(plain) })
  const [withCopies, without] = [us, plain].map((server, at) => (disk(server) - before[at]) / photos.length / 1e6)
  const slower = ratios(time.us, time.plain)
  report(
    'An upload with working copies, against one without',
    `${spread(slower)}× the time: ${median(time.us).toFixed(0)} ms to ${median(time.plain).toFixed(0)} ms; ${(withCopies - without).toFixed(1)} MB of cache beside ${without.toFixed(1)} MB of original`,
    { target: 'at most 1.3×', met: median(slower) <= 1.3, ours: time.us.cost, theirs: time.plain.cost },
  )
}

const sized = (bytes, geometry) =>
  sharp(bytes)
    .autoOrient()
    .resize(Number.parseInt(geometry, 10), geometry.endsWith('#') ? 100 : undefined)

/** Lanczos from every pixel, to exactly the size of `like`. */
async function lossless(bytes, geometry, like) {
  const { width, height } = await sharp(like).metadata()
  const fit = geometry.endsWith('#') ? 'cover' : 'fill'
  return sharp(bytes)
    .autoOrient()
    .resize(width, height, { fit, fastShrinkOnLoad: false })
    .png({ compressionLevel: 0 })
    .toBuffer()
}

/** What making sizes from working copies costs in quality. Every size must meet the target. */
export async function quality(photos) {
  const us = await ours()
  const paths = await Promise.all(photos.map(us.upload))
  const [geometries, gains, weights, cost] = [[...LIFE, '512'], [], [], meter(us)]
  for (const geometry of geometries) {
    const rows = []
    await inParallel(2, photos, async ({ bytes }, at) => {
      const { body } = await us.view(paths[at], geometry)
      const direct = await sized(bytes, geometry).jpeg({ quality: 80, progressive: true }).toBuffer()
      const score = async (picture) => psnr(picture, await lossless(bytes, geometry, picture))
      rows.push([(await score(body)) - (await score(direct)), body.length, direct.length])
    })
    const [gain, myBytes, directBytes] = [0, 1, 2].map((column) => mean(rows.map((row) => row[column])))
    gains.push(gain)
    weights.push(myBytes / directBytes)
  }
  const range = (values, digits) => `${Math.min(...values).toFixed(digits)} to ${Math.max(...values).toFixed(digits)}`
  report(
    'PSNR at eight sizes from 100 to 1920, against sharp alone',
    `${range(gains, 1)} dB, in ${range(weights, 2)}× the bytes`,
    {
      target: 'within 1 dB and 5%',
      met: gains.every((gain) => gain >= -1) && weights.every((weight) => Math.abs(weight - 1) <= 0.05),
      ours: cost(geometries.length * photos.length),
    },
  )
}
