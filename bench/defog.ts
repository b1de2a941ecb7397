// defog's memory on a large file, the cost of an open as the cache grows, and the stall of a snapshot.
// `tsx bench/defog.ts snapshot` runs only the last.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { readdirSync } from 'node:fs'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { createDefog } from '../dist/defog.js'
import { Ledger } from '../src/defog/cache/ledger'
import { SharedLog } from '../src/defog/cache/shared-log'
import { run } from '../test/support/processes'
import { localPlace, startMinio } from '../test/support/services'
import { tempDir, which } from '../test/support/suite'
import { interleaved, median, memoryOf, ratios, report, spread, timed } from './measure'

async function upAndDown(options) {
  const defog = createDefog(options)
  await defog.file('warm', 'w', (file) => file.writeFile('up'))
  const before = memoryOf(process.pid)
  const [block, sent, received] = [randomBytes(1 << 20), createHash('md5'), createHash('md5')]
  function* gibibyte() {
    for (let at = 0; at < 1024; at++) yield sent.update(block) && block
  }
  await defog.file('large', 'w', (file) => file.writeFile(gibibyte()))
  await defog.file('large', 'r', async (file) => {
    for await (const chunk of file.createReadStream()) received.update(chunk)
  })
  assert.equal(received.digest('hex'), sent.digest('hex'))
  console.log(memoryOf(process.pid, 'VmHWM') - before)
}

async function memory() {
  const places = {
    'the local store': localPlace(),
    ...(which('minio') && { MinIO: await (await startMinio()).place() }),
  }
  for (const [name, { defog }] of Object.entries(places)) {
    const options = JSON.stringify({ ...defog, proxyRoot: tempDir() })
    const { code, output } = await run(process.execPath, [
      '--no-warnings',
      '--import',
      'tsx',
      import.meta.filename,
      options,
    ])
    assert.equal(code, 0, output)
    report(`1 GiB up and down, ${name}`, `memory grows by ${Number(output).toFixed(0)} MB`, {
      target: 'under 150 MB',
      met: Number(output) < 150,
    })
  }
}

/** A store that answers at once, so that only the cache is measured. */
const recordOf = (key) => ({ key, size: 10, version: '1', lastModified: new Date(0) })
const store = {
  id: 'instant',
  head: async (key) => recordOf(key),
  read: async (key) => ({ file: recordOf(key), body: Readable.from([Buffer.alloc(10)]) }),
  write: assert.fail,
  delete: assert.fail,
  list: assert.fail,
}

async function fullCache(files) {
  const options = { store, proxyRoot: tempDir(), persist: true, maxCacheSize: files * 10 }
  const defog = createDefog(options)
  const open = (at, on = defog) => on.file(`${at % 256}/${at}`, 'r', () => {})
  let next = 0
  const fill = async () => {
    while (next < files) await open(next++)
  }
  await Promise.all(Array.from({ length: 8 }, fill))
  assert.equal(await defog.cache.size(), files * 10)
  const repeated = (pick) => async () =>
    (await timed(async () => {
      for (let count = 0; count < 300; count++) await open(pick())
    })) / 300
  return {
    hit: repeated(() => Math.floor(Math.random() * files)),
    miss: repeated(() => next++),
    first: () => timed(() => open(next - 1, createDefog(options))),
  }
}

async function opens() {
  const [small, large] = [await fullCache(1000), await fullCache(100_000)]
  for (const [kind, name] of [
    ['hit', 'An open of a cached file'],
    ['miss', 'An open that downloads and evicts'],
  ]) {
    const times = await interleaved(15, { small: small[kind], large: large[kind] })
    const ratio = ratios(times.large, times.small)
    report(`${name}, 100,000 files against 1,000`, `${spread(ratio)}×, at ${median(times.large).toFixed(2)} ms`, {
      target: 'at most 2×',
      met: median(ratio) <= 2,
    })
  }
  const times = await interleaved(5, { small: small.first, large: large.first })
  console.log(`Reading the ledger, once per process: ${spread(times.small, 0)} ms and ${spread(times.large, 0)} ms`)
}

/** The longest stall of the event loop while a snapshot is taken and written, with files in use meanwhile. */
async function stallOf(log, files) {
  const delay = monitorEventLoopDelay({ resolution: 1 })
  const use = setInterval(() => log.append(['touch', [`files/${Math.floor(Math.random() * files)}.jpg`]]), 1)
  delay.enable()
  await sleep(20)
  log.compact()
  await log.compactIfLong()
  await sleep(20)
  delay.disable()
  clearInterval(use)
  await log.closeFile()
  return delay.max / 1e6
}

async function snapshots(files = 1_000_000) {
  const folder = tempDir()
  const opened = (ledger) => {
    const log = new SharedLog(folder, 'bench', ledger, () => {})
    log.sync()
    return log
  }
  const ledger = new Ledger()
  const log = opened(ledger)
  for (let at = 0; at < files; at++) {
    const [path, md5] = [`files/${at}.jpg`, at.toString(16).padStart(32, '0')]
    const row = [path, `scope:${path}`, '', 10, 'ready', md5, md5, `10-1700000000000-${at}`, null, null, at]
    ledger.apply('', 0, ['restore', [row], [[md5, 10, 0, md5, Date.now(), at]]])
    if (at % 1000 === 0) await sleep(0)
  }
  const grown = await stallOf(log, files)
  ledger.reset()
  const restarted = await stallOf(opened(ledger), files)
  assert.equal(ledger.size, files)
  assert.ok(readdirSync(folder).some((name) => /^[2-9]-.*snapshot$/.test(name)))
  report(
    'The longest stall in a ledger snapshot of a million files',
    `${grown.toFixed(0)} ms, and ${restarted.toFixed(0)} ms after a restart`,
    { target: 'under 50 ms', met: Math.max(grown, restarted) < 50 },
  )
}

if (process.argv[2] === 'snapshot') await snapshots()
else if (process.argv[2]) await upAndDown(JSON.parse(process.argv[2]))
else
  await memory()
    .then(opens)
    .then(() => snapshots())
process.exit()
