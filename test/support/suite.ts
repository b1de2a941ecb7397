import assert from 'node:assert/strict'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join, resolve } from 'node:path'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { suite } from 'uvu'

// `sleep` is only for time that is part of a test's input, such as a slow client. Otherwise use `eventually`.
export { nextTurn, sleep }

export const ROOT = resolve(import.meta.dirname, '../..')
/** The packages that only some tests need. Install them with `npm ci` in that folder, under Node 24. */
export const OUTSIDE = join(ROOT, 'test/outside')
export const SAMPLES = resolve(ROOT, process.env.SAMPLES_DIR ?? '../shared/samples')

/** Set ONLY to a part of a test's name, to run just those. */
const { ONLY = '' } = process.env
const TEST_TIMEOUT_MS = 300_000
const scratch = mkdtempSync(join(tmpdir(), 'attache-test-'))
process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 10 }))
process.on('SIGTERM', () => process.exit(1))

export const tempDir = () => mkdtempSync(join(scratch, 'd'))

export function which(program) {
  const folders = [join(ROOT, 'node_modules/.bin'), ...(process.env.PATH ?? '').split(delimiter)]
  return folders.map((folder) => join(folder, program)).find((path) => existsSync(path))
}

const NO_PROGRAMS = {
  build: () => existsSync(join(ROOT, 'dist')),
  outside: () => existsSync(join(OUTSIDE, 'node_modules')),
  samples: () => existsSync(SAMPLES),
  'noto-cjk': () => existsSync('/usr/share/fonts/opentype/noto/NotoSerifCJK-Regular.ttc'),
}
const isThere = (need) => (NO_PROGRAMS[need] ?? which)(need)

let cleanups = []
/** Runs when the test ends, or the suite if called from its set-up. Last in, first out. */
export const after = (cleanup) => cleanups.push(cleanup)

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
}

let isFastRun = false
export function keepOnlyFastTests() {
  isFastRun = true
}

/**
 * A uvu suite. `needs` names programs, 'samples', 'outside' or 'build'. If one of them is missing, the suite is skipped by name.
 * The renderer is part of the build, so a suite that resizes pictures needs 'build'.
 *
 * `npm run test:fast` runs the suites that need nothing, without the tests that are defined with `test.slow`.
 * A test is slow if it starts the renderer or another program, or takes more than half a second.
 */
export function describe(name, { needs = [], setUp }, define) {
  if (isFastRun && needs.length) return
  const test = suite(name)
  const missing = needs.filter((need) => !isThere(need))
  const context = {}
  let suiteCleanups = []
  let ready
  async function prepare() {
    Object.assign(context, await setUp?.())
    suiteCleanups = cleanups.splice(0)
  }
  test.after(() => {
    cleanups = suiteCleanups
    return cleanUp()
  })
  let count = 0
  function add(title, body) {
    count++
    const register = missing.length || !title.includes(ONLY) ? test.skip : test
    register(title, async () => {
      const started = Date.now()
      let timer
      const timeout = new Promise((_, reject) => {
        timer = setTimeout(reject, TEST_TIMEOUT_MS, new Error('The test did not end.'))
      })
      try {
        ready ??= prepare()
        await Promise.race([ready.then(() => body(context)), timeout])
      } catch (error) {
        // uvu takes `details` for its own text, and crashes on the object that an AttacheError has there.
        throw typeof error?.details === 'object'
          ? Object.assign(new Error(error.message), { stack: error.stack })
          : error
      } finally {
        clearTimeout(timer)
        await cleanUp()
        if (Date.now() - started > 4000) console.log(`\nSLOW ${title}: ${Math.round((Date.now() - started) / 1000)} s`)
      }
    })
  }
  define(Object.assign(add, { slow: isFastRun ? () => {} : add }))
  if (missing.length) console.log(`\nSKIPPED ${name} (${count}): needs ${missing.join(' and ')}`)
  test.run()
}

/** Waits until `check` stops throwing. */
export async function eventually(check, seconds = 20) {
  for (const deadline = Date.now() + seconds * 1000; ; await sleep(10)) {
    try {
      return await check()
    } catch (error) {
      if (Date.now() > deadline) throw error
    }
  }
}

/** Every file below a folder, but for the cache's ledger. */
export function filesIn(folder) {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true }) : []
  const isFile = (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.isFile()
  return names.filter((name) => !name.includes('.defog/ledger') && isFile(name)).sort()
}

/** The path of the file below a folder that has this content. */
export const fileHolding = (folder, bytes) =>
  filesIn(folder)
    .map((name) => join(folder, name))
    .find((path) => readFileSync(path).equals(bytes))

export const bytesIn = (folder) =>
  filesIn(folder).reduce((sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0), 0)

/** Asserts the protocol's error format, and gives the message. */
export async function assertError(response, status, code, pattern = /./) {
  const text = await response.text()
  assert.equal(response.status, status, `${response.status} ${text.slice(0, 300)}`)
  const { error, message } = JSON.parse(text)
  assert.equal(error, code)
  assert.match(message, pattern)
  assert.match(response.headers.get('x-exception'), status === 401 ? /^Authorization failed$/ : /^[ -~]+$/)
  assert.equal(response.headers.get('cache-control'), 'no-store')
  assert.doesNotMatch(message, new RegExp(`${scratch}|node_modules|\\n\\s+at `))
  return message
}

export function recordingLogger() {
  const lines = []
  const at = (level) => (fields, message) => lines.push({ level, message, ...fields })
  return { lines, debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') }
}

/** A seeded generator of whole numbers below `limit`. */
export function seeded(seed) {
  let state = seed
  return (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return Math.floor((state / 2 ** 32) * limit)
  }
}
