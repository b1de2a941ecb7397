import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import express from 'express'
import { listen, SECRET, served } from '../support/api'
import { picked, startBrowser } from '../support/browser'
import { BODY_LIMIT, front } from '../support/front'
import { openUploads } from '../support/open-uploads'
import { photo } from '../support/pictures'
import { localPlace, startMinio } from '../support/services'
import { describe, eventually, ROOT, sleep, tempDir } from '../support/suite'

const MAIN = `
import { createRoot } from 'react-dom/client'
import { enhanceFileInput } from './src/browser'
import { uploadOrResume } from './src/browser/transport/upload'
import { AttacheInput, useAttacheUpload } from './src/react'

const settings = { url: window.attacheUrl, direct: true, params: () => fetch('/sign').then((response) => response.json()) }
window.send = (options) => {
  Object.assign(window, { progress: [], handles: [], controller: new AbortController() })
  return uploadOrResume(document.querySelector('#file').files[0], {
    ...settings,
    signal: controller.signal,
    onProgress: ({ loaded }) => progress.push(loaded),
    onHandle: (handle) => handles.push(handle ?? null),
    ...options,
  }).catch(({ name, code, message }) => ({ error: typeof code === 'string' ? code : name, message }))
}
function Inputs() {
  const { uploads, add } = useAttacheUpload(settings)
  return <>
    <AttacheInput id="component" name="files" {...settings} />
    <input id="hook" type="file" onChange={(event) => add(event.target.files)} />
    {uploads.map(({ id, receipt }) => receipt && <input key={id} type="hidden" name="files" value={JSON.stringify(receipt)} />)}
  </>
}
enhanceFileInput(document.querySelector('#plain'), settings)
createRoot(document.querySelector('main')).render(<Inputs />)`
const HTML = `<!doctype html><link rel="icon" href="data:,"><input id="file" type="file">
  <form><input id="plain" type="file" name="files"><main></main></form><script type="module" src="/stdin.js"></script>`

async function setUp() {
  const scripts = tempDir()
  const stdin = { contents: MAIN, loader: 'jsx', resolveDir: ROOT }
  await build({ stdin, outdir: scripts, bundle: true, splitting: true, format: 'esm', jsx: 'automatic' })
  return { scripts, minio: await startMinio(), ...(await startBrowser()) }
}

/**
 * A page, two nodes that take requests in turn behind a body limit, and a bucket, each on its own origin. With
 * `oneOrigin`, the page is served through the bucket's.
 */
async function site({ scripts, minio, newPage }, { host, options, sign, limit = BODY_LIMIT, oneOrigin } = {}) {
  let signed = 0
  const app = await listen(
    express()
      .use(express.static(scripts))
      .get('/sign', (_req, res) => res.json(nodes[0].attache.signParams({ subject: 'me', ...sign?.(signed++) })))
      .get('/', (_req, res) => res.cookie('session', 'mine').send(HTML)),
  )
  const isPage = ({ path }) => oneOrigin && !path.startsWith(`/${place.fog.bucket}`)
  const bucket = await front((call) => (isPage(call) ? new URL(app).port : minio.port))
  const place = await minio.place(bucket.url)
  const vhosts = { '*': { SECRET_KEY: SECRET, FOG_CONFIG: place.fog, DIRECT_UPLOADS: true, ...host } }
  const nodes = [await served(vhosts, options), await served(vhosts, options)]
  const proxy = await front(() => new URL(nodes[proxy.calls.length % 2].url).port)
  proxy.intercept = (call) =>
    call.bytes > limit ? { status: 413, headers: limit < BODY_LIMIT ? READABLE : {} } : made.atHost?.(call)
  bucket.intercept = (call) => made.atBucket?.(call)

  const page = await newPage()
  await page.addInitScript(`window.attacheUrl = '${proxy.url}'`)
  const made = {
    page,
    place,
    proxy,
    bucket,
    nodes,
    signed: () => signed,
    async open() {
      await page.goto(oneOrigin ? bucket.url : app)
      await page.waitForSelector('#hook')
    },
    async pick(bytes) {
      made.file = join(tempDir(), 'data.bin')
      writeFileSync(made.file, bytes)
      await page.setInputFiles('#file', made.file)
    },
    send: (given = {}) => page.evaluate(`send(${JSON.stringify(given)})`),
    puts: () => bucket.calls.filter(isPut),
    /** The numbers of the parts that the bucket took, once for each time. */
    taken: () =>
      made
        .puts()
        .filter(({ status }) => status === 200)
        .map(partOf)
        .sort((a, b) => a - b),
    asked: (route) => proxy.calls.filter(({ path, method }) => path === route && method !== 'OPTIONS'),
    throughHost: () => proxy.calls.reduce((sum, { bytes }) => sum + bytes, 0),
    async assertStored(receipt, bytes, { direct }) {
      assert.equal(receipt.bytes, bytes.length, JSON.stringify(receipt))
      assert.ok(Buffer.from(await (await nodes[0].view(receipt.path)).arrayBuffer()).equals(bytes))
      assert.equal(made.throughHost() === 0, direct)
      assert.deepEqual(
        page.problems.filter((line) => !/CORS policy/.test(line)),
        [],
      )
    },
    async unfinished() {
      const unfinished = await openUploads(minio.client, place.fog.bucket)
      // MinIO lists those of every bucket.
      return unfinished.filter(({ Key }) => bucket.calls.some(({ path }) => path.endsWith(Key))).length
    },
  }
  await made.open()
  return made
}

const READABLE = { 'access-control-allow-origin': '*' }
const isPut = ({ fromBrowser, method }) => fromBrowser && method === 'PUT'
const partOf = ({ query }) => Number(query.get('partNumber') ?? 1)
const upTo = (count) => Array.from({ length: count }, (_, at) => at + 1)
const LARGE = randomBytes(45e6)
const MIDDLING = randomBytes(6e6)
const partsOf = (puts) => upTo(Math.ceil(LARGE.length / Math.max(...puts.map(({ bytes }) => bytes))))

/** Lets the first two parts through, and holds the others until `release`. */
function holdParts(app) {
  let release
  const held = new Promise((resolve) => (release = resolve))
  app.atBucket = (call) => (isPut(call) && partOf(call) > 2 ? held : undefined)
  return { release, reached: () => eventually(() => assert.deepEqual(app.taken(), [1, 2])) }
}

describe('direct uploads in Chromium', { needs: ['chromium', 'minio'], setUp }, (test) => {
  test('parts go several at a time, with progress, and with no cookie or token', async (context) => {
    const app = await site(context)
    const { release, reached } = holdParts(app)
    await app.pick(LARGE)
    const sent = app.send()
    await reached()
    await eventually(() => assert.equal(app.puts().filter(({ open }) => open).length, 4))
    release()
    const receipt = await sent
    await app.assertStored(receipt, LARGE, { direct: true })
    assert.equal(app.nodes[1].attache.verify(receipt, { subject: 'me' }).path.split('/').pop(), 'data.bin')
    assert.deepEqual(app.taken(), partsOf(app.puts()))
    const [progress, handles] = await app.page.evaluate('[progress, handles]')
    assert.deepEqual(
      progress,
      [...progress].sort((a, b) => a - b),
    )
    assert.deepEqual([progress[0], progress.at(-1), new Set(progress).size > 4], [0, LARGE.length, true])
    assert.deepEqual(
      handles.map((handle) => handle && typeof handle),
      ['string', null],
    )
    const { hmac, uuid } = Object.fromEntries(app.asked('/direct/start')[0].query)
    for (const { url, headers } of app.bucket.calls.filter(({ fromBrowser }) => fromBrowser)) {
      assert.deepEqual([headers.cookie, headers.authorization], [undefined, undefined])
      for (const secret of [hmac, uuid, handles[0]])
        assert.ok(!decodeURIComponent(url + JSON.stringify(headers)).includes(secret))
    }
  })

  test("no cookie goes to the bucket under withCredentials, nor on the page's own origin", async (context) => {
    for (const oneOrigin of [false, true]) {
      const app = await site(context, { oneOrigin })
      const allow = (call) => (headers) =>
        void Object.assign(headers, {
          'access-control-allow-origin': call.headers.origin,
          'access-control-allow-credentials': 'true',
        })
      app.atHost = (call) => call.headers.origin && { change: allow(call) }
      await app.pick(MIDDLING)
      await app.assertStored(await app.send({ withCredentials: true }), MIDDLING, { direct: true })
      assert.equal(app.asked('/direct/start')[0].headers.cookie, 'session=mine')
      assert.deepEqual(
        app.puts().map(({ headers }) => headers.cookie),
        [undefined],
      )
    }
  })

  test('the input, the component and the hook upload directly, and only then is the code loaded', async (context) => {
    const app = await site(context)
    const loaded = () => app.page.requested.some((line) => /\/direct-\w+\.js/.test(line))
    await app.pick('ordinary')
    assert.deepEqual([(await app.send({ direct: false })).bytes, loaded()], [8, false])
    for (const id of ['plain', 'component', 'hook'])
      await app.page.setInputFiles(`#${id}`, picked(`${id}.jpg`, await photo(400, 300)))
    await eventually(async () => {
      const posted = await app.page.evaluate("new FormData(document.forms[0]).getAll('files')")
      assert.deepEqual(
        posted.flatMap((json) => JSON.parse(json).geometry ?? []),
        Array(3).fill('400x300'),
      )
    })
    assert.deepEqual([app.puts().length, app.throughHost(), loaded(), app.page.problems], [3, 8, true, []])
  })

  test('a cancel stops the parts, and leaves nothing in the bucket', async (context) => {
    const app = await site(context)
    const { reached } = holdParts(app)
    await app.pick(LARGE)
    const sent = app.send()
    await reached()
    assert.equal(await app.unfinished(), 1)
    await app.page.evaluate('controller.abort()')
    assert.equal((await sent).error, 'AbortError')
    await eventually(async () => assert.deepEqual([await app.unfinished(), await app.place.keys()], [0, []]))
    assert.deepEqual([app.taken(), app.throughHost(), await app.page.evaluate('handles.at(-1)')], [[1, 2], 0, null])
  })

  test('a part that fails is sent again, but not one whose reply was lost, and a lost receipt is asked for again', async (context) => {
    let uploads = 0
    const app = await site(context, { options: { onUpload: () => void uploads++ } })
    const faults = {
      1: { cut: true },
      2: { status: 503, headers: READABLE },
      3: { status: 500 },
      4: { change: (headers) => void delete headers['access-control-allow-origin'] },
    }
    app.atBucket = (call) =>
      isPut(call) && app.puts().filter((each) => partOf(each) === partOf(call)).length === 1 && faults[partOf(call)]
    const finishing = [{ status: 504, headers: READABLE }, { status: 500, headers: READABLE }, { change: () => 'lose' }]
    app.atHost = ({ path }) => path === '/direct/finish' && finishing.shift()
    await app.pick(LARGE)
    await app.assertStored(await app.send(), LARGE, { direct: true })
    assert.deepEqual([app.taken(), uploads, finishing], [partsOf(app.puts()), 1, []])
  })

  test('expired URLs and tokens are replaced', async (context) => {
    const app = await site(context, { sign: (count) => ({ expiresIn: count ? 600 : 3 }) })
    let expired
    app.atBucket = async (call) => {
      expired ??= isPut(call) ? { date: call.query.get('X-Amz-Date'), after: sleep(4000) } : undefined
      if (!isPut(call) || call.query.get('X-Amz-Date') > expired.date) return
      await expired.after
      // Some services leave the CORS headers off this reply.
      return { status: 403, headers: partOf(call) % 2 ? READABLE : {} }
    }
    await app.pick(LARGE)
    await app.assertStored(await app.send(), LARGE, { direct: true })
    assert.deepEqual(
      [app.signed(), app.taken(), app.puts().some(({ status }) => status === 403)],
      [2, partsOf(app.puts()), true],
    )
  })

  test('a URL that has outlived its time is not tried', async (context) => {
    const app = await site(context)
    const { release, reached } = holdParts(app)
    const bytes = Buffer.concat([LARGE, LARGE])
    await app.pick(bytes)
    const sent = app.send()
    await reached()
    await app.page.evaluate('const { now } = Date; Date.now = () => now() + 86_400_000; 0')
    assert.equal(app.asked('/direct/parts').length, 0)
    release()
    await app.assertStored(await sent, bytes, { direct: true })
    assert.deepEqual([app.asked('/direct/parts').length, app.puts().length], [1, app.taken().length])
  })

  test('trying a failed upload again sends only the parts that the bucket lacks', async (context) => {
    const app = await site(context)
    const { release, reached } = holdParts(app)
    await app.pick(LARGE)
    const sent = app.send()
    await reached()
    app.atHost = () => ({ status: 401, headers: READABLE })
    release({ cut: true })
    assert.equal((await sent).error, 'unauthorized')
    app.atHost = app.atBucket = undefined
    await app.assertStored(await app.send(), LARGE, { direct: true })
    assert.deepEqual([app.taken(), app.asked('/direct/start').length], [partsOf(app.puts()), 1])
    assert.equal(await app.page.evaluate('progress[0]'), 2 * app.puts()[0].bytes)
  })

  test("a field's upload names the field in each call, and is not resumed for another field", async (context) => {
    const app = await site(context, { host: { FIELDS: { films: {}, scans: {} } } })
    const { release, reached } = holdParts(app)
    await app.pick(LARGE)
    const sent = app.send({ field: 'films' })
    await reached()
    app.atHost = () => ({ status: 401, headers: READABLE })
    release({ cut: true })
    assert.equal((await sent).error, 'unauthorized')
    app.atHost = app.atBucket = undefined
    for (const [field, first] of [
      ['scans', 'start'],
      ['films', 'parts'],
    ]) {
      app.page.requested.length = 0
      assert.equal((await app.send({ field })).field, field)
      const calls = app.page.requested.filter((line) => line.startsWith(`POST ${app.proxy.url}/direct/`))
      assert.match(calls[0], new RegExp(`/direct/${first}`))
      assert.ok(calls.every((line) => line.includes(`field=${field}`)))
    }
  })

  test('a saved handle resumes after a page load, and one of no use starts over', async (context) => {
    const app = await site(context)
    const { reached } = holdParts(app)
    await app.pick(LARGE)
    app.send().catch(() => {})
    await reached()
    const handle = await app.page.evaluate('handles[0]')
    await app.open()
    app.atBucket = undefined
    await app.pick(LARGE)
    const receipt = await app.send({ handle })
    await app.assertStored(receipt, LARGE, { direct: true })
    assert.deepEqual([await app.send({ handle }), app.taken()], [receipt, partsOf(app.puts())])
    await app.pick(MIDDLING)
    for (const useless of [handle, 'nonsense'])
      await app.assertStored(await app.send({ handle: useless }), MIDDLING, { direct: true })
  })

  test("a refusal of the file is the upload's error, and it is not sent again another way", async (context) => {
    const app = await site(context, { sign: () => ({ maxBytes: '10MB', accept: 'picture/*' }) })
    await app.pick(LARGE)
    assert.deepEqual([(await app.send()).error, app.puts().length], ['too_large', 0])
    await app.pick(MIDDLING)
    assert.deepEqual([(await app.send()).error, app.throughHost()], ['type_not_accepted', 0])
    assert.equal(await app.page.evaluate('handles.at(-1)'), null)
  })

  test('a file that has changed since it was picked fails at once', async (context) => {
    const app = await site(context)
    await app.pick(MIDDLING)
    await app.page.evaluate("document.querySelector('#file').files[0].size")
    writeFileSync(app.file, 'other')
    const aMinuteLater = new Date(Date.now() + 60_000)
    utimesSync(app.file, aMinuteLater, aMinuteLater)
    assert.deepEqual([(await app.send()).error, app.throughHost()], ['NotReadableError', 0])
    await eventually(async () => assert.equal(await app.unfinished(), 0))
  })

  const DECLINES = {
    'a host without DIRECT_UPLOADS': { host: { DIRECT_UPLOADS: false } },
    'a local store': { host: { FOG_CONFIG: localPlace().fog } },
    'an older server, whose 404 cannot be read': {
      atHost: ({ path }) => path.startsWith('/direct/') && { status: 404 },
    },
    'a bucket with no CORS rule': { atBucket: ({ method }) => method === 'OPTIONS' && { status: 403 } },
    "a bucket that refuses the browser's PUTs": {
      atBucket: (call) => isPut(call) && { status: 403, headers: READABLE },
    },
    'a bucket that only attache can reach': { atBucket: ({ fromBrowser }) => fromBrowser && { cut: true } },
  }
  for (const [name, { host, ...faults }] of Object.entries(DECLINES)) {
    test(`with ${name}, it goes the ordinary way, under the body limit`, async (context) => {
      const app = Object.assign(await site(context, { host }), faults)
      await app.pick(MIDDLING)
      await app.assertStored(await app.send(), MIDDLING, { direct: false })
      assert.equal(app.throughHost(), MIDDLING.length)
      assert.equal(app.asked('/direct/cancel').length, faults.atBucket ? 1 : 0)
      const warnings = app.nodes
        .flatMap(({ logger }) => logger.lines)
        .filter(({ message }) => /upload the ordinary way/.test(message))
      assert.equal(warnings.length, faults.atBucket || host?.FOG_CONFIG ? 1 : 0)
      await eventually(async () => assert.equal(await app.unfinished(), 0))
    })
  }

  test("the ordinary way halves its requests after a proxy's 413, but not after attache's", async (context) => {
    const app = await site(context, { host: { DIRECT_UPLOADS: false, MAX_BYTES: '10MB' }, limit: 1 << 20 })
    for (const bytes of [MIDDLING, MIDDLING.subarray(0, 3e6)]) {
      await app.pick(bytes)
      await app.assertStored(await app.send(), bytes, { direct: false })
    }
    await app.pick(LARGE)
    app.proxy.calls.length = 0
    assert.deepEqual([(await app.send()).error, app.asked('/tus/files').length], ['too_large', 1])
  })

  const OUTAGES = {
    attache: { atHost: () => ({ status: 502 }) },
    'the network': { atHost: () => ({ cut: true }), atBucket: () => ({ cut: true }), onceStarted: true },
    'the bucket': { atBucket: () => ({ status: 503 }), onceStarted: true },
    "the bucket's PUTs": { atBucket: (call) => isPut(call) && { status: 503 } },
    "the browser's way to the bucket": { atBucket: ({ fromBrowser }) => fromBrowser && { cut: true } },
  }
  test('an outage is waited out, and not taken for a decline', async (context) => {
    const apps = []
    for (const _ of Object.keys(OUTAGES)) apps.push(await site(context))
    const waits = Object.entries(OUTAGES).map(async ([name, { atHost, atBucket, onceStarted }], at) => {
      const app = apps[at]
      let began
      // Longer than it takes to make out a missing CORS rule.
      const during = (fault) => (call) => {
        if (!onceStarted || app.bucket.calls.some(({ fromBrowser }) => fromBrowser)) began ??= Date.now()
        return Date.now() - began < 6000 && fault?.(call)
      }
      Object.assign(app, { atHost: during(atHost), atBucket: during(atBucket) })
      await app.pick(MIDDLING)
      const receipt = await app.send()
      assert.deepEqual([name, Date.now() - began > 6000, app.throughHost()], [name, true, 0])
      await app.assertStored(receipt, MIDDLING, { direct: true })
    })
    await Promise.all(waits)
  })
})
