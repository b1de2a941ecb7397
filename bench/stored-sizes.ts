// A node that has never seen a photo, with the bucket 20 ms away: a size that is stored, against one that it must make.
import assert from 'node:assert/strict'
import { api, viewPath } from '../test/support/api'
import { sizeOf } from '../test/support/pictures'
import { run, startCli } from '../test/support/processes'
import { startMinio } from '../test/support/services'
import { eventually, ROOT } from '../test/support/suite'
import { link } from './link'
import { get } from './load'
import { compared, interleaved, median, ratios, report, spread, timed } from './measure'

const AWAY_MS = 20
const GEOMETRY = '640'
const TARGET = 4
const FIRST_REQUEST_MS = 80

export async function storedSizes(photos) {
  const minio = await startMinio()
  // The link does not limit the bandwidth, which favours the node that downloads.
  const place = await minio.place((await link(minio.port, AWAY_MS)).url)
  const start = (STORE_SIZES) => startCli({ vhosts: { '*': { FOG_CONFIG: place.fog, STORE_SIZES } } })
  const paths = Array.from({ length: photos.length * 2 + 1 }, (_, at) => `photos/${at}.jpg`)
  const maker = await start(true)
  for (const [at, path] of paths.entries()) {
    await place.put(path, photos[at % photos.length].bytes)
    assert.equal(await api(maker.url).status(path, GEOMETRY), 200)
  }
  const sizeKeys = async () => (await place.keys('.attache/sizes/')).filter((key) => !key.endsWith('/reduced'))
  await eventually(async () => assert.equal((await sizeKeys()).length, paths.length))
  await maker.stop()
  const storedKeys = await sizeKeys()

  async function view({ url }, path) {
    const { body, ms } = await get(url + viewPath(path, GEOMETRY))
    assert.match(await sizeOf(body), new RegExp(`^${GEOMETRY}x`))
    return ms
  }
  function compare(work, { stored, resized }, target) {
    const gains = ratios(resized, stored)
    const result = `${spread(gains, 1)}× as fast: ${median(stored).toFixed(0)} ms to ${median(resized).toFixed(0)} ms`
    report(work, result, {
      target: target && `at least ${target}×`,
      met: !target || median(gains) >= target,
      ours: stored.cost,
      theirs: resized.cost,
    })
  }

  const [reader, resizer] = [await start(true), await start(false)]
  for (const node of [reader, resizer]) await view(node, paths.at(-1))
  const running = await compared(paths.length - 1, {
    stored: [reader, (turn) => view(reader, paths[turn])],
    resized: [resizer, (turn) => view(resizer, paths[turn])],
  })
  compare(
    `A stored size on a node with nothing of the photo, the bucket ${AWAY_MS} ms away, against resizing`,
    running,
    TARGET,
  )

  const bareRead = (turn) => {
    const { endpoint, aws_access_key_id: accessKeyId, aws_secret_access_key: secretAccessKey, bucket } = place.fog
    const settings = {
      endpoint,
      region: 'us-east-1',
      forcePathStyle: true,
      credentials: { accessKeyId, secretAccessKey },
    }
    const script = `
      const { S3Client, GetObjectCommand } = require('@aws-sdk/client-s3')
      new S3Client(${JSON.stringify(settings)})
        .send(new GetObjectCommand(${JSON.stringify({ Bucket: bucket, Key: storedKeys[turn] })}))
        .then(({ Body }) => Body.transformToByteArray())
        .then(({ length }) => process.exit(length > 0 ? 0 : 1))`
    return timed(async () => assert.equal((await run(process.execPath, ['-e', script], { cwd: ROOT })).code, 0))
  }
  const requests = []
  async function startAndView(turn) {
    const started = performance.now()
    const node = await start(true)
    requests.push(await view(node, paths[turn]))
    const ms = performance.now() - started
    await node.stop()
    return ms
  }
  const fresh = await interleaved(photos.length, { ours: startAndView, bare: bareRead })
  report(
    "From a process's start to its first stored size, against a script that only loads the S3 SDK and reads it",
    `${spread(ratios(fresh.ours, fresh.bare))}× the time: ${median(fresh.ours).toFixed(0)} ms to ${median(fresh.bare).toFixed(0)} ms; the request alone takes ${median(requests).toFixed(0)} ms`,
    { target: `a request of ${FIRST_REQUEST_MS} ms`, met: median(requests) <= FIRST_REQUEST_MS },
  )
}
