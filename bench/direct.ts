// An upload straight to the bucket from Chromium, against the least that an app could do with presigned parts.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import express from 'express'
import { listen } from '../test/support/api'
import { startBrowser } from '../test/support/browser'
import { startCli } from '../test/support/processes'
import { KEYS, startMinio } from '../test/support/services'
import { ROOT, tempDir } from '../test/support/suite'
import { link } from './link'
import { interleaved, median, meter, ratios, report, spread, timed } from './measure'

const MEBIBYTES = Number(process.env.DIRECT_MIB ?? 1024)
const TURNS = Number(process.env.DIRECT_TURNS ?? 5)
const ROUND_TRIP_MS = 20

const PAGE = `<!doctype html><input type="file"><script type="module">
import { upload } from '/browser.js'
const file = () => document.querySelector('input').files[0]
window.ours = (url) => upload(file(), { url, direct: true })
window.plain = async ({ urls, partSize }) => {
  const [tags, left] = [[], [...urls.entries()]]
  await Promise.all([1, 2, 3, 4].map(async () => {
    while (left.length) {
      const [at, url] = left.shift()
      const response = await fetch(url, { method: 'PUT', body: file().slice(at * partSize, (at + 1) * partSize) })
      tags[at] = response.headers.get('etag')
    }
  }))
  return tags
}
</script>`

/** Gives a function that starts an upload, signs all its parts, has the page send them, and completes it. */
function plainUploader(page, endpoint, Bucket, size) {
  const settings = { region: 'us-east-1', forcePathStyle: true, requestChecksumCalculation: 'WHEN_REQUIRED' }
  const client = new S3Client({ endpoint, credentials: { ...KEYS }, ...settings })
  return async (Key, partSize) => {
    const { UploadId } = await client.send(new CreateMultipartUploadCommand({ Bucket, Key }))
    const upload = { Bucket, Key, UploadId }
    const sign = (_, at) => getSignedUrl(client, new UploadPartCommand({ ...upload, PartNumber: at + 1 }))
    const urls = await Promise.all(Array.from({ length: Math.ceil(size / partSize) }, sign))
    const tags = await page.evaluate(`plain(${JSON.stringify({ urls, partSize })})`)
    const Parts = tags.map((ETag, at) => ({ ETag, PartNumber: at + 1 }))
    await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }))
    return Key
  }
}

export async function directUpload() {
  const [file, size] = [join(tempDir(), 'file.bin'), MEBIBYTES * 2 ** 20]
  await writeFile(file, Array(MEBIBYTES).fill(randomBytes(2 ** 20)))
  const minio = await startMinio()
  const bucket = await link(minio.port, ROUND_TRIP_MS)
  const place = await minio.place(bucket.url)
  const program = await startCli({ vhosts: { '*': { FOG_CONFIG: place.fog, DIRECT_UPLOADS: true } } })
  const host = await link(new URL(program.url).port, 0)
  const page = await (await startBrowser()).newPage()
  await page.goto(
    await listen(
      express()
        .use(express.static(join(ROOT, 'dist')))
        .get('/', (_req, res) => res.send(PAGE)),
    ),
  )
  await page.setInputFiles('input', file)

  const plain = plainUploader(page, bucket.url, place.fog.bucket, size)
  const post = (route) => fetch(`${program.url}/direct/${route}`, { method: 'POST' })
  const { upload, part_size } = await (await post(`start?size=${size}`)).json()
  await post(`cancel?${new URLSearchParams({ upload })}`)

  const [moved, finishing] = [[], []]
  let finishAsked
  page.on('request', (request) => request.url().includes('/direct/finish') && (finishAsked ??= performance.now()))
  async function measure(send) {
    let key
    const ms = await timed(async () => (key = await send()))
    assert.equal((await place.store.head(key)).size, size)
    await place.store.delete(key)
    return ms
  }
  const throughAttache = () => host.bytes() + bucket.bytes((opening) => !opening.includes('Chrome'))
  const cost = meter(program)
  const time = await interleaved(TURNS, {
    plain: (turn) => measure(() => plain(`plain-${turn}`, part_size)),
    ours: () =>
      measure(async () => {
        const before = throughAttache()
        finishAsked = undefined
        const { path } = await page.evaluate(`ours('${host.url}')`)
        finishing.push(performance.now() - finishAsked)
        moved.push(throughAttache() - before)
        return path
      }),
  })

  const seconds = (values) => `${(median(values) / 1000).toFixed(1)} s`
  const [ratio, most] = [ratios(time.plain, time.ours), Math.max(...moved) / 1e6]
  const work = `A ${MEBIBYTES === 1024 ? '1 GiB' : `${MEBIBYTES} MiB`} direct upload, with the bucket ${ROUND_TRIP_MS} ms away`
  report(`${work}: bytes to and from attache`, `${most.toFixed(2)} MB`, {
    target: 'under 5 MB',
    met: most < 5,
    ours: cost(TURNS),
  })
  report(
    'The same, with its finish, against plain presigned parts',
    `${spread(ratio)}× as fast: ${seconds(time.ours)} to ${seconds(time.plain)}; the finish takes ${seconds(finishing)}`,
    { target: 'at least 0.8×', met: median(ratio) >= 0.8 },
  )
  const sending = time.ours.map((ms, turn) => ms - finishing[turn])
  report(
    'The same, without its finish, in which the bucket copies the file',
    `${spread(ratios(time.plain, sending))}× as fast`,
  )
}
