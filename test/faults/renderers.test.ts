import assert from 'node:assert/strict'
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { childrenOf, peakMemoryDuring } from '../../bench/measure'
import { FRAMEWORKS } from '../adapters/frameworks'
import { pdf } from '../image/fixtures'
import { api, instance, served } from '../support/api'
import { installPacked } from '../support/packed'
import { bytesOf, photo, sizeOf } from '../support/pictures'
import { killOwn, run, startCli } from '../support/processes'
import { assertError, describe, eventually } from '../support/suite'
import { createTus } from '../support/tus'
import { blackPng, clipChain, largePhoto, layeredDrawing, slowDrawing, slowPage, smallAnimation } from './heavy-files'

const LIMITS = { renderMemory: '512MB', resizeTimeout: 4 }
const MEMORY = /limits\.renderMemory \(512 MB\)/
const TIME = /limits\.resizeTimeout, which is 4 s/

/** Each file, a view of it, and the documented answer. */
const HEAVY = {
  'a chain of clip paths': [clipChain, '100', {}, 503, 'busy', /crashed/],
  'a slow filter': [slowDrawing, '1000', {}, 503, 'busy', TIME],
  'many layers': [layeredDrawing, '3000', {}, 422, 'source_too_large', MEMORY],
  'a slow page': [slowPage, '100', {}, 503, 'busy', TIME],
  'a very wide PNG': [() => blackPng(900_000, 20), '100', {}, 422, 'source_too_large', MEMORY],
  'a large photo as AVIF': [largePhoto, '100%', { format: 'avif' }, 422, 'result_too_large', MEMORY],
  'an enlarged animation': [smallAnimation, '3500', {}, 503, 'busy', TIME],
}

const isAlive = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'latin1'))
const renderersOf = (pid) =>
  childrenOf(pid).filter(
    (each) => isAlive(each) && readFileSync(`/proc/${each}/cmdline`, 'latin1').includes('renderer'),
  )
const ticksOf = (pid) => Number(readFileSync(`/proc/${pid}/stat`, 'latin1').split(') ')[1].split(' ')[11])

/** Waits until a renderer has worked for longer than a start takes, and gives it. */
const busyRenderer = (pid) =>
  eventually(() => renderersOf(pid).find((each) => ticksOf(each) > 70) ?? assert.fail('none is busy'))

async function takeHeavy(server, [make, geometry, query, ...answer]) {
  const bytes = await make()
  const { path } = await server.upload(bytes)
  await assertError(await server.view(path, geometry, query), ...answer)
  assert.deepEqual(await bytesOf(await server.view(path)), bytes)
}

async function takePhoto(server) {
  const { path, placeholder } = await server.upload(await photo(2000, 1500))
  assert.deepEqual([typeof placeholder, await sizeOf(await server.view(path, '400'))], ['string', '400x300'])
}

// These read /proc, and prlimit stands for Linux.
describe('heavy files, in an Express app with 512 MB for renderers', {
  needs: ['prlimit'],
  setUp: () => ({ start: FRAMEWORKS['Express 5']() }),
}, (test) => {
  const config = { vhosts: { '*': null }, options: { limits: LIMITS } }

  test('each gets its answer, alone, while a photo is uploaded and resized', async ({ start }) => {
    const app = await start(config)
    const peak = await peakMemoryDuring(app.child.pid, async () => {
      for (const heavy of Object.values(HEAVY))
        await Promise.all([takeHeavy(api(app.url), heavy), takePhoto(api(app.url))])
    })
    assert.ok(peak < 1000, `${peak} MB`)
    assert.doesNotMatch(readFileSync(`/proc/${app.child.pid}/maps`, 'latin1'), /libvips/)
  })

  test('and all at once, and photos do not wait for them', async ({ start }) => {
    const app = await start(config)
    // Three of these run to the time limit, one after another. They are made first, so that they all start together.
    const made = await Promise.all(Object.values(HEAVY).map(async ([make, ...rest]) => [await make(), rest]))
    await takePhoto(api(app.url))
    let left = made.length
    const heavy = made.map(([bytes, rest]) => takeHeavy(api(app.url), [() => bytes, ...rest]).finally(() => left--))
    async function meanwhile() {
      await eventually(() => assert.ok(left < made.length))
      for (let photos = 0; photos < 4; photos++) await takePhoto(api(app.url))
      assert.ok(left > 0, 'the heavy files were still at work')
    }
    const peak = await peakMemoryDuring(app.child.pid, () => Promise.all([...heavy, meanwhile()]))
    assert.ok(peak < 1000, `${peak} MB`)
  })

  for (const [signal, make] of [
    ['SIGTERM', slowDrawing],
    ['SIGKILL', slowPage],
  ]) {
    test(`${signal} to the app alone leaves no renderer behind, busy or idle`, async ({ start }) => {
      const app = await start({ vhosts: { '*': null } })
      const server = api(app.url)
      const { path } = await server.upload(make())
      server.view(path, '1000').catch(() => {})
      await busyRenderer(app.child.pid)
      await takePhoto(server)
      const renderers = renderersOf(app.child.pid)
      assert.ok(renderers.length >= 2)
      process.kill(app.child.pid, signal)
      await eventually(() => assert.deepEqual([app.child.pid, ...renderers].filter(isAlive), []), 10)
    })
  }
})

describe('renderers', { needs: ['prlimit'] }, (test) => {
  test('killing one in mid-task fails that request alone, and nothing of it is remembered', async () => {
    const program = await startCli({ env: { LIMITS: JSON.stringify(LIMITS), METRICS_PORT: '0', A_SECRET: 'hunter2' } })
    const server = api(program.url)
    const { path } = await server.upload(slowDrawing())
    const slow = server.view(path, '1000')
    const renderer = await busyRenderer(program.child.pid)
    assert.doesNotMatch(readFileSync(`/proc/${renderer}/environ`, 'latin1'), /hunter2|LIMITS/)
    const other = takePhoto(server)
    killOwn(renderer)
    await assertError(await slow, 503, 'busy', /killed/)
    await other
    await assertError(await server.view(path, '1000'), 503, 'busy', TIME)
    const metrics = await (await fetch(/metrics at (http[^\s"]+)/.exec(program.output)[1])).text()
    assert.match(metrics, /^attache_renderers_killed_for_time_total 1$.*^attache_renderers_crashed_total 1$/ms)
  })

  test('SIGTERM ends the command long before a costly task would', async () => {
    const program = await startCli({ env: { LIMITS: '{"resizeTimeout":3600}' } })
    const slow = api(program.url).view((await api(program.url).upload(slowDrawing())).path, '2000')
    const renderer = await busyRenderer(program.child.pid)
    assert.equal(await program.stop('SIGTERM'), 0)
    await assertError(await slow, 503, 'busy', /shutting down/)
    assert.ok(!isAlive(renderer))
  })

  test('a costly task that nobody waits for is killed, and on one core it never held up an upload', async () => {
    const server = await served(undefined, { resizePool: { size: 1 } })
    const [{ path }, leaver] = [await server.upload(await smallAnimation()), new AbortController()]
    const views = ['3500', '3501'].map((size) => server.view(path, size, {}, { signal: leaver.signal }).catch(() => {}))
    await eventually(() => assert.equal(server.attache.stats().resizesWaiting, 1))
    await takePhoto(server)
    assert.deepEqual([server.attache.stats().resizesRunning, server.attache.stats().resizesWaiting], [1, 1])
    leaver.abort()
    await Promise.all(views)
    await eventually(() => assert.equal(server.attache.stats().resizesRunning, 0), 5)
    assert.ok(server.attache.stats().renderersKilledAbandoned >= 1)
  })

  test('a size that took too much memory is refused again with no second try, and a smaller one is made', async () => {
    const server = instance(undefined, { limits: { renderMemory: '512MB' } })
    const { path } = await server.upload(layeredDrawing())
    for (const _again of [1, 2, 3]) await assertError(await server.view(path, '3000'), 422, 'source_too_large', MEMORY)
    assert.deepEqual([server.attache.stats().renderersKilledForMemory, await server.status(path, '100')], [1, 200])
  })

  test('a file that crashes its renderer is stored by tus too, once', async () => {
    const [server, bytes] = [instance(), clipChain()]
    const upload = await createTus(server, { 'upload-length': bytes.length })
    assert.equal((await (await upload.patch(0, bytes)).json()).content_type, 'image/svg+xml')
    assert.deepEqual([await upload.offset(), server.attache.stats().renderersCrashed], [bytes.length, 1])
  })
})

describe('renderers of the packed package', {}, (test) => {
  /** Uploads and reads a file without ever closing the instance. */
  async function outputOf(app, bytes, flags = []) {
    writeFileSync(join(app, 'file'), bytes)
    writeFileSync(
      join(app, 'app.cjs'),
      `const attache = require('attache-kit').createAttache({ '*': { SECRET_KEY: 'key' } })
      attache.upload(require('fs').readFileSync('file')).then(async (file) => {
        for (const size of [50, 60]) {
          const { status, headers } = await attache.read(file, size)
          console.log(status, headers.get('x-exception') ?? headers.get('content-type'))
        }
      }, (error) => console.log(error.status, error.message))`,
    )
    const { code, output } = await run(process.execPath, [...flags, 'app.cjs'], { cwd: app })
    assert.equal(code, 0, output)
    return output
  }

  test('do not keep a finished script alive', async () => {
    assert.equal(await outputOf(installPacked(), await photo()), '200 image/jpeg\n200 image/jpeg\n')
  })

  test('where none can be started, the host warns once and renders by itself', async () => {
    const app = installPacked()
    const expected = /^attache: cannot start a renderer process.*\n200 image\/jpeg\n200 image\/jpeg\n$/
    writeFileSync(
      join(app, 'no-spawn.cjs'),
      "require('child_process').spawn = () => { throw new Error('Not allowed.') }",
    )
    assert.match(await outputOf(app, pdf(), ['--require', './no-spawn.cjs']), expected)
    rmSync(join(app, 'node_modules/attache-kit/dist/attache-assets/renderer.cjs'))
    assert.match(await outputOf(app, await photo()), expected)
  })

  test('a decoder that cannot load is an error, and never an icon or a receipt with no geometry', async () => {
    const app = installPacked()
    rmSync(join(app, 'node_modules/attache-kit/dist/attache-assets/pdfium.wasm'))
    const expected = /^attache: cannot look into an upload.*\n(?:500 The server cannot load the PDF decoder.*\n){2}$/
    assert.match(await outputOf(app, pdf()), expected)
    rmSync(join(app, 'node_modules/sharp'), { recursive: true })
    assert.match(await outputOf(app, await photo()), /\n500 The server cannot load sharp/)
  })
})
