// Pictures from a folder, against ipx and against a bare loop over sharp.
import { linkSync, writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import sharp from 'sharp'
import { viewPath } from '../test/support/api'
import { tempDir } from '../test/support/suite'
import { get, inParallel } from './load'
import { compared, interleaved, median, ratios, report, spread, timed } from './measure'
import { reportSpeed } from './resizes'
import { ipx, ours } from './servers'

const FOUR_WIDTHS = ['320', '640', '960', '1280']
const [BATCH, BATCHES] = [48, 7]

export async function sources(photos) {
  const folder = tempDir()
  let names = 0
  /** The path of a file that no view has named yet. */
  function fresh(name) {
    linkSync(join(folder, name), join(folder, `${++names}-${name}`))
    return `@site/${names}-${name}`
  }
  for (const { name, bytes } of photos) {
    writeFileSync(join(folder, name), bytes)
    writeFileSync(join(folder, `small-${name}`), await sharp(bytes).resize(2000).jpeg({ quality: 85 }).toBuffer())
  }
  const [us, them] = [await ours({}, { SOURCES: { site: { folder } } }), await ipx(photos)]

  function timesFor(widths, turns) {
    const inTurn = async (view) => {
      let ms = 0
      for (const width of widths) ms += (await view(width)).ms
      return ms
    }
    const photoAt = (turn) => photos[turn % photos.length]
    function ourViews(turn) {
      const path = fresh(photoAt(turn).name)
      return inTurn((width) => us.view(path, width))
    }
    return compared(turns, {
      ours: [us, ourViews],
      theirs: [them, (turn) => inTurn((width) => them.view(photoAt(turn), width))],
    })
  }
  await timesFor(FOUR_WIDTHS, 3)
  const one = await timesFor(['640'], photos.length * 3)
  const shares = ratios(one.ours, one.theirs)
  report(
    "From a folder: a photo's first `640`, against ipx's time",
    `${spread(shares)}×: ${median(one.ours).toFixed(0)} ms to ${median(one.theirs).toFixed(0)} ms`,
    { target: 'at most 1.1×', met: median(shares) <= 1.1, ours: one.ours.cost, theirs: one.theirs.cost },
  )
  reportSpeed(
    'From a folder: four widths of one photo, against ipx',
    await timesFor(FOUR_WIDTHS, photos.length * 2),
    1.5,
  )

  const batch = Array.from({ length: BATCH }, (_, at) => `small-${photos[at % photos.length].name}`)
  const atOnce = 2 * availableParallelism()
  const bareSize = (name) => sharp(join(folder, name)).rotate().resize(512).jpeg({ progressive: true }).toBuffer()
  const contenders = {
    async ours() {
      const paths = batch.map(fresh)
      return timed(() => inParallel(atOnce, paths, (path) => get(us.url + viewPath(path, '512'))))
    },
    bare: () => timed(() => inParallel(atOnce, batch, bareSize)),
  }
  sharp.cache(false)
  await interleaved(1, contenders)
  const busy = await interleaved(BATCHES, contenders)
  const rate = (times) => `${((BATCH * 1000) / median(times)).toFixed(0)}/s`
  report(
    'From a folder: 2,000-pixel JPEGs to `512` with every core busy, against a bare loop over sharp',
    `${spread(ratios(busy.bare, busy.ours))}×: ${rate(busy.ours)} to ${rate(busy.bare)}`,
    { target: 'at least 0.9×', met: median(ratios(busy.bare, busy.ours)) >= 0.9 },
  )
}
