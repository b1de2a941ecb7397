import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { serve } from '../adapters/frameworks'
import { picked } from '../support/browser'
import { installPacked } from '../support/packed'
import { photo } from '../support/pictures'
import { launch, run } from '../support/processes'
import { eventually, ROOT, which } from '../support/suite'

export const HOSTILE = '"><img src=x onerror=alert(1)>.jpg'
export const [PHONE, DESKTOP] = [
  { width: 375, height: 800 },
  { width: 1280, height: 1000 },
]

const LEFT_BY_A_RUN = ['node_modules', '.next', '.attache', '.data', '.env']

/** The example, with the packed package and what else its package.json asks for. */
export function install(name) {
  const folder = join(ROOT, 'examples', name)
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const { 'attache-kit': _, ...others } = { ...dependencies, ...devDependencies }
  const cwd = installPacked(Object.keys(others))
  cpSync(folder, cwd, { recursive: true, filter: (path) => !LEFT_BY_A_RUN.includes(basename(path)) })
  return cwd
}

/** Does what `npm start` does after its install. `restart` does so again, on the same port. */
export async function start(
  cwd,
  env = {},
  line = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8')).scripts.start,
) {
  const [program, ...args] = line.split(' ')
  const command = program === 'node' ? process.execPath : which(program)
  async function makeSecret() {
    const { code, output } = await run(which('npm'), ['run', 'secret', '--offline', '--no-update-notifier'], { cwd })
    assert.equal(code, 0, output)
  }
  await makeSecret()
  const server = await serve(command, args, { cwd, env })
  async function restart(changes = {}) {
    await server.stop()
    await makeSecret()
    launch(command, args, { cwd, env: { ...env, ...changes, PORT: new URL(server.origin).port } })
    await eventually(() => fetch(server.origin), 60)
  }
  return { origin: server.origin, restart, stop: () => server.stop() }
}

/** The receipts that the form would post. */
export const fieldsOf = async (page, name = 'photos') =>
  (await page.evaluate(`new FormData(document.forms[0]).getAll('${name}')`))
    .map((json) => JSON.parse(json))
    .filter(({ path }) => path)

export const assertPosts = (page, names, field = 'photos') =>
  eventually(async () =>
    assert.deepEqual(
      (await fieldsOf(page, field)).map(({ path }) => basename(path)),
      names,
    ),
  )

/** Picks small photos, and waits for their receipts. */
export async function addPhotos(page, ...names) {
  const [before, bytes] = [await fieldsOf(page), await photo(160, 120)]
  await page.setInputFiles(
    '#photos',
    names.map((name) => picked(name, bytes)),
  )
  await assertPosts(page, [...before.map(({ path }) => basename(path)), ...names])
}

export const remove = (page, name) => page.getByRole('button', { name: `Remove ${name}`, exact: true }).click()

/** Of a size that every example serves. */
export const statusOf = async (origin, { path }) =>
  (await fetch(`${origin}/files/view/${path.replace(/[^/]+$/, '128%3E/$&')}`, { method: 'HEAD' })).status

/** The gallery shows these files, in this order, and each of them loads. */
export async function assertGallery(page, names) {
  const sources = await eventually(async () => {
    const sources = await page.$$eval('#gallery img', (images) => images.map((img) => img.src))
    assert.deepEqual(
      sources.map((source) => decodeURIComponent(basename(new URL(source).pathname))),
      names,
    )
    return sources
  }, 30)
  for (const source of sources) assert.equal((await fetch(source, { method: 'HEAD' })).status, 200, source)
}

/** Holds back the requests that `matches` picks, until the function that it gives is called. */
export async function hold(page, matches) {
  let release
  const released = new Promise((resolve) => (release = resolve))
  await page.route('**/*', async (route) => {
    if (matches(route.request())) await released
    await route.fallback()
  })
  return release
}

const MOVED = `new Promise((resolve) => new PerformanceObserver((list) => resolve(JSON.stringify(list.getEntries()
  .flatMap((entry) => entry.sources).map(({ node, previousRect, currentRect }) =>
    [node?.outerHTML?.slice(0, 80) ?? node?.textContent, previousRect, currentRect])))).observe({ type: 'layout-shift', buffered: true }))`

/** Lets the page paint with no script and no picture, and checks that their arrival moves nothing. */
export async function assertNoShift(page, url) {
  const release = await hold(page, (request) => ['script', 'image', 'media'].includes(request.resourceType()))
  await page.goto(url, { waitUntil: 'commit' })
  await eventually(async () =>
    assert.ok(await page.evaluate("performance.getEntriesByName('first-contentful-paint').length")),
  )
  const height = () => page.evaluate('document.body.offsetHeight')
  const before = await height()
  release()
  await page.waitForLoadState('networkidle')
  const overflow = await page.evaluate('document.documentElement.scrollWidth > innerWidth')
  const shifted = await page.evaluate('window.shifted')
  assert.deepEqual(
    [shifted, await height(), overflow],
    [0, before, false],
    `${url} ${shifted && (await page.evaluate(MOVED))}`,
  )
  await page.unrouteAll({ behavior: 'wait' })
}
