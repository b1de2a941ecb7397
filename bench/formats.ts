// The bytes of each format and effort at equal quality, and whether `format=auto` sends the lightest.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import sharp from 'sharp'
import { chart, logo, screenshot } from '../scripts/flat-pictures'
import { scene } from '../scripts/scene'
import { viewPath } from '../test/support/api'
import { ROOT } from '../test/support/suite'
import { get, inParallel } from './load'
import { meter, report } from './measure'
import { bytesAtDistance, distance, geometricMean, referenceFor } from './quality'
import { ours } from './servers'

const WIDTH = '800'
const ACCEPT = 'image/avif,image/webp,image/*'
/** The name of a row, the geometry or preset, the format, the quality at which the search starts, and the target. */
const ROWS = [
  ['Default AVIF', WIDTH, 'avif', 66, 0.75],
  ['Default WebP', WIDTH, 'webp', 83],
  ["`effort: 'high'` AVIF", 'high', 'avif', 62, 0.6],
  ["`effort: 'high'` WebP", 'high', 'webp', 82, 0.87],
  ["`effort: 'high'` JPEG", 'high', 'jpeg', 82, 0.87],
]

const bodyOf = async ({ url }, path, geometry, query, headers) =>
  (await get(`${url}${viewPath(path, geometry)}?${new URLSearchParams(query)}`, headers)).body

export async function formats(photos) {
  const us = await ours({}, { PRESETS: { high: { geometry: WIDTH, effort: 'high' } } })
  const judged = []
  await inParallel(2, photos, async (photo) => {
    const path = await us.upload(photo)
    const { body: jpeg } = await us.view(path, WIDTH)
    const reference = await referenceFor(photo.bytes, jpeg)
    judged.push({ path, reference, jpegBytes: jpeg.length, jpegDistance: await distance(jpeg, reference) })
  })
  for (const [name, geometry, format, start, most] of ROWS) {
    const [pictures, cost] = [[], meter(us)]
    for (const { path } of judged) pictures.push(await bodyOf(us, path, geometry, { format }))
    const ours = cost(judged.length)
    const rows = []
    await inParallel(2, judged, async ({ path, reference, jpegBytes, jpegDistance }, at) => {
      const encode = (quality) => bodyOf(us, path, geometry, { format, quality })
      rows.push([
        (await bytesAtDistance(jpegDistance, reference, encode, start)) / jpegBytes,
        pictures[at].length / jpegBytes,
        (await distance(pictures[at], reference)) / jpegDistance,
      ])
    })
    const [equal, sent, sentDistance] = [0, 1, 2].map((column) => geometricMean(rows.map((row) => row[column])))
    report(
      `${name} at \`${WIDTH}\`, against our default JPEG`,
      `${equal.toFixed(3)}× the bytes at equal quality; as sent, ${sent.toFixed(2)}× at ${sentDistance.toFixed(2)}× the distance`,
      { target: most && `at most ${most}×`, met: !most || equal <= most, ours },
    )
  }
}

export async function auto(photos) {
  const us = await ours()
  const asPng = async (picture) => ({
    name: 'a.png',
    bytes: await sharp(await picture)
      .png()
      .toBuffer(),
  })
  const shot = (name) => asPng(readFileSync(join(ROOT, `docs/pictures/${name}.webp`)))
  const kinds = {
    photos,
    screenshots: await Promise.all([asPng(screenshot()), shot('playground'), shot('page')]),
    'logos and drawings': await Promise.all([asPng(logo()), asPng(chart()), asPng(scene(3600, 2400))]),
  }
  for (const [kind, pictures] of Object.entries(kinds)) {
    const [weights, widths, cost] = [[], ['64', '320', '800'], meter(us)]
    for (const picture of pictures) {
      const path = await us.upload(picture)
      for (const width of widths) {
        const bytesAs = async (format) => (await bodyOf(us, path, width, { format }, { Accept: ACCEPT })).length
        const [chosen, webp, avif] = [await bytesAs('auto'), await bytesAs('webp'), await bytesAs('avif')]
        weights.push(chosen / Math.min(webp, avif))
      }
    }
    report(
      `\`format=auto\` on ${kind} at ${widths.join(', ')}, against the lighter of AVIF and WebP`,
      `${geometricMean(weights).toFixed(2)}× the bytes; ${Math.max(...weights).toFixed(2)}× at worst`,
      { ours: cost(weights.length * 2) },
    )
  }
}
