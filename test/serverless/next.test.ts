// The app of docs/guides/serverless.md, built as it is written there, on a simulated serverless host.

import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { createReadStream, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { json } from 'node:stream/consumers'
import { scene } from '../../scripts/scene'
import { appOf, filesShownIn } from '../adapters/documented-app'
import { buildNext } from '../adapters/frameworks'
import { listen, SECRET } from '../support/api'
import { startBrowser } from '../support/browser'
import { BODY_LIMIT, front } from '../support/front'
import { openUploads } from '../support/open-uploads'
import { KEYS, startMinio } from '../support/services'
import { describe, eventually, tempDir } from '../support/suite'
import { clip, padded } from '../video/fixtures'
import { startPlatform } from './platform'

/** What the doc leaves to the app. */
const OWN_FILES = {
  'next.config.mjs': "export default { output: 'standalone' }",
  'db.js': `import { cookies } from 'next/headers'
    export const userId = async () => (await cookies()).get('user')?.value
    const row = (user) => process.env.DATABASE + '/' + user
    export const loadMedia = async (user) => (await fetch(row(user))).json()
    export const saveMedia = (user, before, media) => fetch(row(user), { method: 'PUT', body: JSON.stringify(media) })`,
}

async function buildDocumentedApp() {
  const route = 'app/files/[...path]/route.js'
  const source = appOf({
    ...OWN_FILES,
    [route]: filesShownIn('start/nextjs')[route],
    ...filesShownIn('guides/serverless'),
  })
  const [cwd, statics] = [join(tempDir(), 'app'), join(tempDir(), 'static')]
  await buildNext(source)
  renameSync(join(source, '.next/standalone'), cwd)
  renameSync(join(source, '.next/static'), statics)
  rmSync(source, { recursive: true })
  // The app's folder is read-only there. Permissions do not stop root, but a file in the cache's place does.
  writeFileSync(join(cwd, '.attache'), '')
  return { cwd, statics }
}

async function makeFiles() {
  const [photo, video] = ['photo.jpg', 'video.mp4'].map((name) => join(tempDir(), name))
  await writeFile(photo, await scene(4032, 3024))
  await writeFile(video, padded(await clip('video.mp4'), 200e6))
  return [photo, video]
}

async function startDatabase() {
  const database = { files: [] }
  database.url = await listen(async (request, response) => {
    if (request.method === 'PUT') database.files = await json(request)
    response.end(JSON.stringify(database.files))
  })
  return database
}

async function digestOf(chunks) {
  const hash = createHash('sha1')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}

async function assertShows(page) {
  await page.waitForFunction("document.querySelector('picture img')?.naturalWidth === 640")
  await page.waitForFunction("document.querySelector('video')?.videoWidth === 320")
  await page.waitForFunction(
    "document.querySelector('.attache[data-ready]') && [...document.images].every((img) => img.naturalWidth)",
  )
  assert.deepEqual(page.problems, [])
}

describe('the documented Next.js app on a serverless host', { needs: ['chromium', 'minio', 'ffmpeg'] }, (test) => {
  test('a photo and a 200 MB video upload, show and are deleted, and no size is made twice', async () => {
    const [app, files, minio] = await Promise.all([buildDocumentedApp(), makeFiles(), startMinio()])
    const [bucket, database, { newPage }] = [await front(() => minio.port), await startDatabase(), await startBrowser()]
    const place = await minio.place()
    const { origin, calls, instances, scaleToZero } = await startPlatform({
      ...app,
      env: {
        SECRET_KEY: SECRET,
        DATABASE: database.url,
        S3_BUCKET: place.fog.bucket,
        S3_REGION: 'us-east-1',
        S3_ENDPOINT: bucket.url,
        S3_KEY_ID: KEYS.accessKeyId,
        S3_KEY: KEYS.secretAccessKey,
      },
    })
    /** A browser with an empty cache. */
    async function visit() {
      const page = await newPage()
      await page.context().addCookies([{ name: 'user', value: 'u1', url: origin }])
      await page.goto(origin)
      await page.waitForSelector('.attache[data-ready]')
      return page
    }
    const sizesServed = (from) =>
      calls.slice(from).filter(({ path, status }) => path.includes('/view/') && status === 200)
    const isSize = (key) => key.includes('.attache/sizes/')

    const author = await visit()
    await author.setInputFiles('[type=file]', files)
    await eventually(
      async () => assert.equal(await author.locator('[data-status=done], [data-status=error]').count(), 2),
      120,
    )
    assert.deepEqual(await author.locator('[data-status=error]').allInnerTexts(), [])
    await author.click('text=Save')
    await assertShows(author)
    await scaleToZero()
    // Until the page is loaded again, the input shows the picked file and asks for no preview.
    await author.goto(origin)
    await assertShows(author)
    await scaleToZero()
    assert.deepEqual(
      database.files.map(({ width, height, duration_ms }) => [width, height, duration_ms]),
      [
        [4032, 3024, undefined],
        [320, 180, 2000],
      ],
    )
    for (const [at, { path }] of database.files.entries())
      assert.equal(await digestOf((await place.store.read(path)).body), await digestOf(createReadStream(files[at])))
    assert.ok(statSync(files[1]).size > 200e6)
    assert.ok(calls.reduce((sum, { bytes }) => sum + bytes, 0) < BODY_LIMIT / 100)
    const [made, stored] = [sizesServed(0).map(({ url }) => url), (await place.keys()).filter(isSize)]
    assert.ok(made.length >= 2 && stored.length >= made.length, `${made} are stored as ${stored}`)

    // Instances that never had the photo cannot make a size without reading it, and would store what they made.
    const [callsBefore, bucketBefore] = [calls.length, bucket.calls.length]
    const visitor = await visit()
    await assertShows(visitor)
    await scaleToZero()
    assert.deepEqual(
      sizesServed(callsBefore)
        .map(({ url }) => url)
        .sort(),
      made.sort(),
    )
    for (const { reply } of sizesServed(callsBefore)) assert.equal(reply['server-timing'], 'store')
    const byInstances = (from) => bucket.calls.slice(from).filter(({ fromBrowser }) => !fromBrowser)
    const reads = byInstances(bucketBefore).filter(
      ({ method, path }) => method !== 'HEAD' && !/\/(?:deleted|claims|held)\//.test(path),
    )
    // Before the video is redirected to the bucket, its index is searched for a location. Its frames are not read.
    const isOfVideo = ({ method, path }) => method === 'GET' && path.endsWith('/video.mp4')
    const lengthOf = ({ headers }) =>
      /=(\d+)-(\d+)/
        .exec(headers.range)
        .slice(1)
        .reduce((start, end) => end - start + 1)
    const videoBytes = reads.filter(isOfVideo).reduce((sum, call) => sum + lengthOf(call), 0)
    assert.ok(videoBytes < 2e6, `${videoBytes} bytes of the video were read`)
    assert.deepEqual(
      reads.filter((call) => !isOfVideo(call) && (call.method !== 'GET' || !isSize(call.path))).map(({ url }) => url),
      [],
    )
    const written = byInstances(0)
      .filter(({ method, path }) => method === 'PUT' && isSize(path))
      .map(({ path }) => path)
    assert.deepEqual([written.length, new Set(written).size], [stored.length, stored.length])

    for (const name of ['photo.jpg', 'video.mp4']) await visitor.getByLabel(`Remove ${name}`).click()
    await visitor.click('text=Save')
    await visitor.waitForSelector('picture, video', { state: 'detached' })
    await scaleToZero()
    const unfinished = await openUploads(minio.client, place.fog.bucket)
    assert.deepEqual([database.files, await place.keys(), unfinished], [[], [], []])
    assert.equal((await fetch(origin + made[0])).status, 404)
    await scaleToZero()

    assert.deepEqual(
      calls.slice(0, -1).filter(({ status }) => status >= 400),
      [],
    )
    assert.ok(instances.length >= calls.length / 3)
    for (const { output } of instances) assert.doesNotMatch(output, /attache:|⨯|unhandled/i)
  })
})
