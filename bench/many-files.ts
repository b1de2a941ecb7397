// What grows with the number of files: a sweep's CPU time, and the memory of a process that has filled its cache.
import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { viewPath } from '../test/support/api'
import { run, startCli } from '../test/support/processes'
import { ROOT, sleep, tempDir } from '../test/support/suite'
import { get, inParallel } from './load'
import { memoryOf, report } from './measure'

const [FEW, MANY] = [5000, 50_000]

/** A working folder whose default store has this many uploads. */
function storeOf(count, bytes) {
  const [cwd, body] = [tempDir(), Buffer.alloc(bytes, 'a')]
  const paths = Array.from(
    { length: count },
    () =>
      `${crypto
        .randomUUID()
        .replaceAll('-', '')
        .replace(/^(..)(..)/, '$1/$2/')}/a.txt`,
  )
  for (const path of paths) {
    const file = join(cwd, '.attache/store/0.0.0.0', path)
    mkdirSync(dirname(file), { recursive: true })
    writeFileSync(file, body)
  }
  return { cwd, paths }
}

const SWEEP = `
  const attache = require(${JSON.stringify(join(ROOT, 'dist/index.cjs'))}).createAttache({ '*': { SECRET_KEY: 'key' } })
  attache.start().then(async () => {
    const before = process.cpuUsage()
    const { deleted } = await attache.sweep({ olderThan: 0, keep: () => [] })
    while (attache.stats().jobsPending > 0) await new Promise((resolve) => setTimeout(resolve, 100))
    console.log(JSON.stringify({ deleted: deleted.length, ...process.cpuUsage(before) }))
    await attache.close()
  })`

export async function sweeps() {
  async function secondsFor(count) {
    const { output } = await run(process.execPath, ['-e', SWEEP], { cwd: storeOf(count, 10).cwd })
    const { deleted, user, system } = JSON.parse(output)
    assert.equal(deleted, count)
    return { all: (user + system) / 1e6, system: system / 1e6 }
  }
  const [few, many] = [await secondsFor(FEW), await secondsFor(MANY)]
  const ratio = many.all / few.all
  report(
    'A sweep that deletes 50,000 files from a folder, against 5,000',
    `${ratio.toFixed(1)}× the CPU time: ${many.all.toFixed(0)} s to ${few.all.toFixed(1)} s, of which the kernel has ${many.system.toFixed(0)} s and ${few.system.toFixed(1)} s`,
    { target: 'at most 11×', met: ratio <= 11 },
  )
}

export async function filledMemory() {
  // Each original brings a note of what it is.
  const { cwd, paths } = storeOf(MANY / 2, 2000)
  async function memoryAfterViews(viewed) {
    const server = await startCli({ vhosts: { '*': null }, cwd })
    await inParallel(8, viewed, (path) => get(server.url + viewPath(path, 'original')))
    const atOnce = memoryOf(server.child.pid)
    await sleep(15_000)
    const later = memoryOf(server.child.pid)
    await server.stop('SIGTERM')
    return { atOnce, later }
  }
  const [filled, restarted] = [await memoryAfterViews(paths), await memoryAfterViews(paths.slice(0, 100))]
  const ratio = filled.later / restarted.later
  report(
    'Memory 15 s after filling the cache with 50,000 files, against after a restart',
    `${ratio.toFixed(1)}×: ${filled.later.toFixed(0)} MB to ${restarted.later.toFixed(0)} MB; ${filled.atOnce.toFixed(0)} MB as the filling ends`,
    { target: 'at most 1.5×', met: ratio <= 1.5 },
  )
}
