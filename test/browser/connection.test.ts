import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { utimesSync } from 'node:fs'
import { startMinio } from '../support/services'
import { describe, eventually } from '../support/suite'
import { pass } from './clock'
import { sendingPage, setUp } from './sending'

const PIECES = { maxRequestBytes: 1000 }
const offsetOf = (req) => req.method === 'PATCH' && Number(req.headers['upload-offset'])
const offsets = (site) => site.calls.map(offsetOf).filter((offset) => offset !== false)
const sent = (site, bytes) => eventually(async () => assert.equal(await site.page.evaluate('loaded'), bytes))
const kept = (site) => site.page.evaluate("JSON.parse(localStorage['attache-kit.unfinished'] ?? '[]')")

describe('a bad connection, in Chromium', { needs: ['chromium'], setUp }, (test) => {
  test('a request that dies in silence after its last byte is made good within about a minute', async (context) => {
    const site = await sendingPage(context, { clock: true })
    const bytes = randomBytes(2500)
    for (const [given, isLost, loaded, seconds] of [
      [PIECES, (req) => offsetOf(req) === 1000, 2000, 25],
      [PIECES, (req) => offsetOf(req) === 2000, 2500, 25],
      [{}, (req) => req.method === 'PUT', 2500, 65],
    ]) {
      let lost
      site.intercept = (req) => !lost && isLost(req) && (lost = req.resume())
      await site.pick('a.bin', bytes)
      await site.start(given)
      await sent(site, loaded)
      await pass(site, seconds)
      assert.ok((await site.stored(await site.result())).equals(bytes))
      assert.ok(lost)
    }
  })

  test('a server that stores for minutes is waited for, and its refusal is heard', async (context) => {
    const held = []
    const onUpload = () => new Promise((resolve, reject) => held.push({ resolve, reject }))
    const site = await sendingPage(context, { clock: true, options: { onUpload } })
    site.isSlow = ({ method }) => ['PUT', 'PATCH', 'HEAD'].includes(method)
    for (const [turn, seconds] of [300, 30].entries()) {
      await site.pick('a.bin', randomBytes(1500))
      await site.start(PIECES)
      await eventually(() => assert.equal(held.length, turn + 1))
      await pass(site, seconds)
      turn ? held[1].reject(new Error('A virus.')) : held[0].resolve()
      const { bytes, words } = await site.result()
      assert.equal(bytes ?? words, turn ? 'A virus.' : 1500)
      assert.deepEqual([held.length, await site.page.evaluate('states')], [turn + 1, []])
    }
    await site.pick('small.bin', randomBytes(10))
    await site.start()
    await eventually(() => assert.equal(held.length, 3))
    await pass(site, 200)
    held[2].resolve()
    assert.equal((await site.result()).bytes, 10)
    for (const { resolve } of held) resolve()
  })

  test('a network that has gone silent shows as reconnecting', async (context) => {
    const site = await sendingPage(context, { clock: true })
    let isDown = false
    site.intercept = (req) => (isDown ||= offsetOf(req) === 1000) && req.resume()
    await site.pick('a.bin', randomBytes(2500))
    await site.start(PIECES)
    await sent(site, 2000)
    await pass(site, 65)
    assert.deepEqual(await site.page.evaluate('states'), [true])
    site.intercept = undefined
    await pass(site, 30)
    assert.deepEqual([(await site.result()).bytes, await site.page.evaluate('states')], [2500, [true, false]])
  })

  test('code that fails to load is requested again', async (context) => {
    const site = await sendingPage(context)
    const cut = new Set()
    await site.page.route(/\/(?:tus|limits|resume)-\w+\.js/, (route) => {
      const url = route.request().url()
      return cut.has(url) ? route.continue() : cut.add(url) && route.abort()
    })
    assert.equal((await site.send('a.bin', randomBytes(2500), { maxBytes: 2000 })).code, 'too_large')
    assert.equal(site.calls.length, 0)
    assert.equal((await site.send('a.bin', randomBytes(2500), PIECES)).bytes, 2500)
    assert.equal(cut.size, 3)
  })

  test('an offline device waits, and goes on the moment that it is online', async (context) => {
    const site = await sendingPage(context, { clock: true })
    await site.pick('a.txt', 'text')
    await site.page.clock.pauseAt(Date.now() + 60_000)
    await site.page.context().setOffline(true)
    await site.start()
    await pass(site, 100)
    assert.deepEqual(await site.page.evaluate('states'), [true])
    // The clock stands still, so no pause can end by itself.
    await site.page.context().setOffline(false)
    assert.deepEqual([(await site.result()).bytes, await site.page.evaluate('states')], [4, [true, false]])
  })
})

/** Leaves an upload with two of its three pieces sent, and loads the page again. */
async function interrupt(site, bytes, name = 'a.bin') {
  site.intercept = (req) => offsetOf(req) === 2000
  await pickDated(site, name, bytes)
  await site.start(PIECES)
  await sent(site, bytes.length)
  await eventually(async () => assert.ok((await kept(site)).some(({ handle }) => handle.includes(name))))
  await site.page.reload()
  site.intercept = undefined
  site.calls.length = 0
}

async function pickDated(site, name, bytes) {
  const path = await site.pick(name, bytes)
  utimesSync(path, 1e9, 1e9)
  await site.page.setInputFiles('input', path)
}

async function sendAgain(site, bytes) {
  site.calls.length = 0
  await pickDated(site, 'a.bin', bytes)
  await site.start(PIECES)
  const receipt = await site.result()
  assert.ok((await site.stored(receipt)).equals(bytes))
  return receipt
}

describe('after a reload, in Chromium', { needs: ['chromium'], setUp }, (test) => {
  const bytes = randomBytes(2500)

  test('the same file goes on, and a finished upload is never given again', async (context) => {
    const site = await sendingPage(context)
    await interrupt(site, bytes)
    const record = JSON.stringify(await kept(site))
    const first = await sendAgain(site, bytes)
    assert.deepEqual([offsets(site), await kept(site)], [[2000], []])
    await site.page.evaluate((text) => localStorage.setItem('attache-kit.unfinished', text), record)
    assert.notEqual((await sendAgain(site, bytes)).path, first.path)
  })

  test('a file that differs in one byte, another user, and an old record start anew', async (context) => {
    const site = await sendingPage(context, { clock: true })
    const other = Buffer.from(bytes)
    other[1234] ^= 1
    for (const change of [
      () => other,
      () => void (site.grant = { subject: 'another' }),
      () => site.page.clock.fastForward(25 * 3600_000),
    ]) {
      await interrupt(site, bytes)
      await sendAgain(site, (await change()) ?? bytes)
      assert.deepEqual([offsets(site), site.count('HEAD')], [[0, 1000, 2000], 0])
    }
    assert.deepEqual(await kept(site), [])
  })

  test('two tabs never share an upload', async (context) => {
    const site = await sendingPage(context)
    site.intercept = (req) => offsetOf(req) === 2000
    const path = await site.pick('a.bin', bytes)
    await site.start(PIECES)
    await sent(site, 2500)
    await eventually(async () => assert.equal((await kept(site)).length + offsets(site).length, 4))
    site.intercept = undefined
    const tab = await site.page.context().newPage()
    await tab.goto(site.app)
    await tab.setInputFiles('input', path)
    await site.start(PIECES, tab)
    assert.deepEqual([(await site.result(tab)).bytes, site.count('POST')], [2500, 2])
  })

  test('what is kept is bounded, and damaged or blocked storage stops nothing', async (context) => {
    const site = await sendingPage(context)
    await site.page.evaluate(`localStorage['attache-kit.unfinished'] = JSON.stringify(
      [null, ...Array.from({ length: 50 }, (_, key) => ({ key, handle: 'x', since: Date.now() }))])`)
    await interrupt(site, bytes)
    assert.equal((await kept(site)).length, 20)
    await site.page.evaluate("localStorage['attache-kit.unfinished'] = '{'")
    await sendAgain(site, bytes)
    await site.page.evaluate(
      "void Object.defineProperty(window, 'localStorage', { get() { throw new Error('Blocked') } })",
    )
    await sendAgain(site, bytes)
    assert.deepEqual(site.page.problems, [])
  })
})

describe('a direct upload after a reload, in Chromium', { needs: ['chromium', 'minio'], setUp }, (test) => {
  test('sends only the parts that are missing, and never gives a finished upload again', async (context) => {
    const { fog } = await (await startMinio()).place()
    const site = await sendingPage(context, { host: { FOG_CONFIG: fog, DIRECT_UPLOADS: true, MAX_BYTES: '12MB' } })
    const { page } = site
    const bytes = randomBytes(10e6)
    await page.route(/partNumber=2/, () => {})
    const path = await site.pick('a.bin', bytes)
    const firstPart = page.waitForResponse((response) => response.request().method() === 'PUT')
    await site.start({ direct: true })
    await firstPart
    await eventually(async () => assert.equal((await kept(site)).length, 1))
    const record = JSON.stringify(await kept(site))
    await page.reload()
    await page.unrouteAll()
    async function again() {
      page.requested.length = 0
      await page.setInputFiles('input', path)
      await site.start({ direct: true })
      const receipt = await site.result()
      assert.ok((await site.stored(receipt)).equals(bytes))
      return [receipt.path, page.requested.filter((line) => line.startsWith('PUT')).length]
    }
    const [first, puts] = await again()
    assert.deepEqual([puts, await kept(site)], [1, []])
    await page.evaluate((text) => localStorage.setItem('attache-kit.unfinished', text), record)
    assert.notEqual((await again())[0], first)
    assert.deepEqual((await site.send('b.bin', randomBytes(13 << 20), { direct: true })).details, {
      limit: 12 << 20,
      size: 13 << 20,
    })
  })
})
