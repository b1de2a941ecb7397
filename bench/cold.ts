// A node with an empty disk, and the bucket 20 ms away: a size that was never made, with and without the reduced copy.
import assert from 'node:assert/strict'
import { api, viewPath } from '../test/support/api'
import { psnr } from '../test/support/pictures'
import { startCli } from '../test/support/processes'
import { startMinio } from '../test/support/services'
import { eventually, sleep } from '../test/support/suite'
import { link } from './link'
import { get } from './load'
import { compared, mean, median, ratios, report, spread } from './measure'
import { referenceFor } from './quality'

const WIDTHS = ['480', '960']

export async function coldSizes(photos) {
  const minio = await startMinio()
  const place = await minio.place()
  const startAt = (endpoint, env) =>
    startCli({ vhosts: { '*': { FOG_CONFIG: { ...place.fog, endpoint }, STORE_SIZES: true } }, env })
  const count = photos.length * WIDTHS.length + 1
  // A node without working copies makes no reduced copy.
  async function uploadAll(env) {
    const [uploader, paths] = [await startAt(minio.endpoint, env), []]
    for (let at = 0; at < count; at++)
      paths.push((await api(uploader.url).upload(photos[at % photos.length].bytes, 'a.jpg')).path)
    await eventually(async () => assert.ok((await place.keys('.attache/sizes/')).length > 0 || env))
    await sleep(env ? 0 : 3000)
    await uploader.stop('SIGTERM')
    return paths
  }

  async function contender(env) {
    const [paths, away, results] = [await uploadAll(env), await link(minio.port, 20), []]
    const node = await startAt(away.url, env)
    await get(node.url + viewPath(paths.at(-1), '500'))
    async function view(turn) {
      // What the last view stores is not this one's work.
      await sleep(250)
      const before = away.bytes()
      const { body, ms } = await get(node.url + viewPath(paths[turn], WIDTHS[Math.floor(turn / photos.length)]))
      results.push({ body, fetched: away.bytes() - before })
      return ms
    }
    return { results, run: [node, view] }
  }
  const [original, reduced] = [await contender({ WORKING_COPIES: 'off' }), await contender()]
  const time = await compared(count - 1, { reduced: reduced.run, original: original.run })

  for (const [at, width] of WIDTHS.entries()) {
    const part = (values) => values.slice(at * photos.length, (at + 1) * photos.length)
    const gains = ratios(part(time.original), part(time.reduced))
    const fetched = ({ results }) => mean(part(results).map(({ fetched }) => fetched))
    const share = fetched(reduced) / fetched(original)
    const losses = []
    for (const [photo, { bytes }] of photos.entries()) {
      const [mine, theirs] = [reduced, original].map(({ results }) => part(results)[photo].body)
      const reference = await referenceFor(bytes, mine)
      losses.push((await psnr(theirs, reference)) - (await psnr(mine, reference)))
    }
    const loss = Math.max(...losses)
    report(
      `A new \`${width}\` on a node with an empty disk, from the reduced copy, against from the original`,
      `${spread(gains, 1)}× as fast: ${median(part(time.reduced)).toFixed(0)} ms to ${median(part(time.original)).toFixed(0)} ms; ${share.toFixed(2)}× the bytes from the bucket; ${loss.toFixed(1)} dB less at worst`,
      {
        target: '2×, 0.25×, within 1 dB',
        met: median(gains) >= 2 && share <= 0.25 && loss <= 1,
        ours: time.reduced.cost,
        theirs: time.original.cost,
      },
    )
  }
}
