// Memory under long work: many resizes, and large uploads.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { FRAMEWORKS } from '../test/adapters/frameworks'
import { api } from '../test/support/api'
import { seeded, tempDir } from '../test/support/suite'
import { inParallel, putStream } from './load'
import { compared, familyMemoryOf, median, meter, peakMemoryDuring, ratios, report, spread, timed } from './measure'
import { peer } from './peers'
import { ours, withRoutes } from './servers'

export async function memory(photos) {
  const app = await peer('library', { FOLDER: tempDir() })
  const us = withRoutes(app, app.origin)
  const random = seeded(8)
  const paths = []
  for (const photo of [...photos, ...photos]) paths.push(await us.upload(photo))
  // One in ten is too large for a working copy. Each is a size that has not been made yet.
  const orders = new Set()
  while (orders.size < 5000) orders.add(`${random(paths.length)} ${random(10) ? 64 + random(900) : 1300 + random(700)}`)
  const [resident, cost] = [[], meter(us)]
  const peak = await peakMemoryDuring(us.child.pid, () =>
    inParallel(8, [...orders], async (order) => {
      const [at, geometry] = order.split(' ')
      await us.view(paths[at], geometry)
      resident.push(familyMemoryOf(us.child.pid))
    }),
  )
  const [third, fourth] = [median(resident.slice(2500, 3750)), median(resident.slice(3750))]
  report(
    'Memory over 5,000 resizes through `toNode`',
    `peak ${peak.toFixed(0)} MB; ${third.toFixed(0)} MB in the third quarter, ${fourth.toFixed(0)} MB in the last`,
    { target: 'under 600 MB, and level', met: peak < 600 && fourth < third * 1.1, ours: cost(orders.size) },
  )
}

/** Runs `work`, and gives its result and the MB that the program and its renderers gained meanwhile. */
export async function growthDuring({ child: { pid } }, work) {
  const before = familyMemoryOf(pid)
  const result = await work()
  return [result, familyMemoryOf(pid, 'VmHWM') - before]
}

export async function largeUpload() {
  const FILE = join(tempDir(), 'file')
  writeFileSync(FILE, '')
  const [us, bare] = [await ours(), await peer('bare', { FILE })]
  const blocks = Array(1024).fill(Buffer.from(Array.from({ length: 1 << 20 }, (_, at) => at * 7)))
  await api(us.url).upload(blocks[0])
  const send = (url, clear) => async () => {
    const ms = await timed(async () => assert.equal((await putStream(url, blocks)).bytes, 2 ** 30))
    rmSync(clear, { recursive: true })
    return ms
  }
  const [time, grown] = await growthDuring(us, () =>
    compared(5, {
      ours: [us, send(`${us.url}/upload`, join(us.cwd, '.attache/store'))],
      bare: [bare, send(bare.origin, `${FILE}.upload`)],
    }),
  )
  const ratio = ratios(time.bare, time.ours)
  report(
    'A 1 GiB upload, against a bare server that hashes, writes and syncs',
    `${spread(ratio)}× as fast: ${(median(time.ours) / 1000).toFixed(1)} s; memory grows by ${grown.toFixed(0)} MB`,
    {
      target: 'at least 0.7×, under 100 MB',
      met: median(ratio) >= 0.7 && grown < 100,
      ours: time.ours.cost,
      theirs: time.bare.cost,
    },
  )
}

async function digestOf(chunks) {
  const hash = createHash('sha1')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}

export async function adapterUploads() {
  const blocks = Array(300).fill(randomBytes(1e6))
  for (const name of ['Express 5', 'Koa', 'Next.js', 'Bun']) {
    const program = await (await FRAMEWORKS[name]())({ vhosts: { '*': null } })
    const server = api(program.url)
    await server.upload(blocks[0])
    const cost = meter(program)
    const [{ path }, grown] = await growthDuring(program, () => putStream(`${program.url}/upload`, blocks))
    const row = { target: 'under 150 MB', met: grown < 150, ours: cost() }
    assert.equal(await digestOf((await server.view(path)).body), await digestOf(blocks))
    report(`A 300 MB upload through ${name}`, `memory grows by ${grown.toFixed(0)} MB`, row)
    await program.stop()
  }
}
