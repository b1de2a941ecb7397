// What a quota costs an upload, and the memory of a zip of over 5 GB.
import assert from 'node:assert/strict'
import { createWriteStream, mkdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { s3Store } from '../src'
import { createClient } from '../src/client'
import { ownerHash } from '../test/owners/setting'
import { instance, SECRET } from '../test/support/api'
import { run, startCli } from '../test/support/processes'
import { localPlace, startMinio } from '../test/support/services'
import { sleep, tempDir } from '../test/support/suite'
import { link } from './link'
import { inParallel } from './load'
import { interleaved, median, ratios, report, spread, timed } from './measure'
import { growthDuring } from './memory'
import { sequenceCounter } from './sequence'

const [AWAY_MS, TURNS] = [20, 25]

export async function quotas() {
  const minio = await startMinio()
  const [place, { url }] = [await minio.place(), await link(minio.port, AWAY_MS)]
  const { provider: _, ...options } = place.defog
  const STORE = s3Store({ ...options, endpoint: url })
  const [plain, limited] = [{}, { QUOTA: '1GB' }].map(
    (more) => instance({ '*': { SECRET_KEY: SECRET, STORE, ...more } }).attache,
  )
  // A count reads only the names of these records, so they stand in for the owners' files.
  for (const files of [100, 10_000]) {
    const ids = Array.from({ length: files }, (_, at) => at.toString(16).padStart(64, '0'))
    await inParallel(16, ids, (id) => place.put(`.attache/owners/${ownerHash(files)}/${id}-1000`, '{}'))
  }
  const bytes = Buffer.alloc(10_000, 'x')
  // The pause lets what the last upload does after its reply end first.
  const upload = (attache, subject) => () => sleep(100).then(() => timed(() => attache.upload(bytes, { subject })))
  await place.put('probe', 'x')
  const contenders = {
    without: upload(plain, 100),
    few: upload(limited, 100),
    many: upload(limited, 10_000),
    request: () => timed(() => STORE.head('probe')),
  }
  await contenders.without()
  const first = { few: await contenders.few(), many: await contenders.many() }
  assert.equal((await limited.usage(10_000)).files, 10_001)
  const { without, few, many, request } = await interleaved(TURNS, contenders)
  const trips = ratios(
    few.map((ms, at) => ms - without[at]),
    request,
  )
  const counter = await sequenceCounter(minio.port)
  const counted = s3Store({ ...options, endpoint: counter.url })
  async function wavesWith(more) {
    const { attache } = instance({ '*': { SECRET_KEY: SECRET, STORE: counted, ...more } })
    await upload(attache, 100)()
    await sleep(200)
    return (await counter.count(() => attache.upload(bytes, { subject: 100 }))).length
  }
  const [fewest, withQuota] = [await wavesWith({}), await wavesWith({ QUOTA: '1GB' })]
  report('An upload with a quota: requests in sequence', `${withQuota}, to ${fewest} without`, {
    target: 'at most 4 more',
    met: withQuota - fewest <= 4,
  })
  const ms = (times) => `${median(times).toFixed(0)} ms`
  report(
    `An upload with a quota, the bucket ${AWAY_MS} ms away: its further time, in round trips`,
    `${spread(trips, 1)}: ${ms(few)} to ${ms(without)}, and ${ms(request)} for one HEAD`,
    { target: 'at most 4', met: median(trips) <= 4 },
  )
  report('The same for an owner of 10,000 files, against one of 100', `${spread(ratios(many, few))}×: ${ms(many)}`, {
    target: 'at most 2×',
    met: median(ratios(many, few)) <= 2,
  })
  report(
    'The same, when it has to count: the first upload, or one near the quota',
    `${ms([first.many])} to ${ms([first.few])}`,
    {},
  )
}

export async function zip() {
  const place = localPlace()
  const sizes = { 'first.txt': 1000, 'huge.bin': 4.5 * 2 ** 30, 'large.bin': 2 ** 29, 'last.txt': 1000 }
  mkdirSync(place.defog.localRoot)
  for (const [name, size] of Object.entries(sizes)) {
    writeFileSync(join(place.defog.localRoot, name), name)
    truncateSync(join(place.defog.localRoot, name), size)
  }
  const server = await startCli({ vhosts: { '*': { SECRET_KEY: SECRET, QUOTA: '9GB', FOG_CONFIG: place.fog } } })
  const client = createClient({ url: server.url, secretKey: SECRET })
  await (await client.zip('first.txt')).arrayBuffer()
  const file = join(tempDir(), 'files.zip')
  const download = async () => pipeline((await client.zip(Object.keys(sizes))).body, createWriteStream(file))
  const [time, grown] = await growthDuring(server, () => timed(download))
  const gigabytes = statSync(file).size / 2 ** 30
  const inPython =
    'import sys, zipfile; z = zipfile.ZipFile(sys.argv[1]); assert z.testzip() is None and len(z.namelist()) == 4'
  for (const { code, output } of await Promise.all([
    run('unzip', ['-tq', file]),
    run('python3', ['-c', inPython, file]),
  ]))
    assert.equal(code, 0, output)
  rmSync(file)
  report(
    `A zip of ${gigabytes.toFixed(1)} GB, which \`unzip\` and Python then test`,
    `memory grows by ${grown.toFixed(0)} MB; ${(time / 1000).toFixed(0)} s`,
    { target: 'under 100 MB', met: grown < 100 },
  )
}
