// Two nodes on two buckets, under a mixed load, while nodes die and the store misbehaves.
import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import { seeded, sleep } from '../../support/suite'
import { checkAfterwards } from './afterwards'
import { Errors } from './errors'
import { startFields } from './fields'
import { isExcusable } from './files'
import { checkLevels, sampleOf, socketsAtRest } from './levels'
import { startMedia } from './media'
import { startNodes } from './nodes'
import { operationsOn } from './operations'
import { checkStoredSizes } from './sizes'
import { startStore } from './store'

/** The faults that can be switched off. test/faults/README.md says what each does. */
export const FAULTS = ['delay', 'late', 'lose', 'refuse', 'nonsense', 'race', 'zero']
const CLIENTS = 12
/** The clients whose uploads meet a delete. They are apart from the others, so that their waits stall nobody. */
const RACERS = 4
const OPERATIONS_PER_RACE = 80
const LEAST_SAVES = 20
/** An event that has not come after this many further operations is not waited for. */
const MOST_EXTRA_OPERATIONS = 10_000
/** A shorter run has too few samples for the noisy levels, and does not wait for its nodes to come to rest, which can take minutes. */
const LONG_RUN = 5000
/** The forms run in bursts, which are counted in operations. Otherwise they would take half of the machine. */
const FORM_BURSTS = { every: 2500, lasting: 700 }

/**
 * The faults come in the first two thirds. The last third shows whether descriptors and memory stay level.
 * `cli` is the built command to run, this checkout's by default. Without `createOnly`, the fields' nodes send no
 * conditions with their writes. The faults go on until each of the events in `waitFor` has been counted, since a short run
 * could miss one by chance.
 */
export async function soak({
  operations,
  kills,
  outages,
  seed,
  redis,
  faults = FAULTS,
  cli,
  createOnly = true,
  waitFor = [],
  onProgress,
}) {
  for (const fault of faults) assert.ok(FAULTS.includes(fault), `${fault} is not one of ${FAULTS.join(', ')}`)
  const random = seeded(seed)
  const injected = {}
  function count(what, result = true) {
    injected[what] = (injected[what] ?? 0) + 1
    return result
  }
  const run = { redis, cli, createOnly, faults: new Set(faults), random, count, errors: new Errors() }
  const store = await startStore(run)
  // An earlier release has no scans, sources, converted videos or fields.
  const media = cli ? undefined : await startMedia(run)
  const nodes = await startNodes(run, store.buckets, media)
  const { files, next, race } = await operationsOn(run, store, nodes, media)
  const fields = cli ? undefined : await startFields(run, store)
  const counts = { done: 0, excused: 0 }
  const samples = nodes.map(() => [])
  const faultyOperations = Math.round((operations * 2) / 3)
  const operationsPerSample = Math.max(20, Math.round(operations / 200))
  let calmFrom = Infinity
  let races = 0
  let failure
  const hasDoneEnough = () => counts.done >= faultyOperations
  const hasMetAll = () => waitFor.every((what) => injected[what])
  const isOver = () => hasDoneEnough() && (hasMetAll() || counts.done >= faultyOperations + MOST_EXTRA_OPERATIONS)

  async function attempt(operation) {
    const calm = counts.done > calmFrom + 100
    try {
      await operation()
      counts.done++
      onProgress?.(counts.done)
    } catch (error) {
      if (calm || !isExcusable(error)) throw error
      counts.excused++
      await sleep(50)
    }
  }
  async function killsAndOutages() {
    const left = [...Array(kills).fill('kill'), ...Array(outages).fill('outage')]
    for (const total = left.length; left.length; ) {
      while (!failure && counts.done < ((total - left.length + 1) / (total + 1)) * faultyOperations)
        await sleep(5 + random(20))
      if (failure) return
      await (left.splice(random(left.length), 1)[0] === 'kill' ? nodes[random(2)].kill() : store.outage())
    }
  }
  async function racer() {
    while (!failure && !isOver()) {
      if (race && races * OPERATIONS_PER_RACE <= counts.done) await attempt(() => ++races && race())
      else await sleep(20)
    }
  }
  async function client() {
    while (!failure && counts.done < Math.max(operations, calmFrom + operations / 6)) {
      await attempt(next)
      if (counts.done > calmFrom && counts.done % operationsPerSample === 0)
        for (const [at, node] of nodes.entries()) samples[at].push(sampleOf(node))
    }
  }
  /** Runs the tasks to their ends. The first failure stops them all. */
  const together = (tasks) => Promise.all(tasks.map((task) => task().catch((error) => (failure ??= error))))
  async function faultyPart() {
    const isPaused = () => !hasDoneEnough() && counts.done % FORM_BURSTS.every >= FORM_BURSTS.lasting
    const forms = fields?.tasks({ isOver, isPaused, hasFailed: () => failure, leastSaves: LEAST_SAVES }) ?? []
    await together([killsAndOutages, ...Array(RACERS).fill(racer), ...forms])
    await store.calmDown()
    run.errors.noteCalm()
    calmFrom = counts.done
  }

  await together([faultyPart, ...Array(CLIENTS).fill(client)])
  const result = { ...counts, kept: files.live.length, deleted: files.deleted.length, injected }
  const failures = failure ? [failure] : []
  /** A long run is costly, so one check that fails does not stop the others. */
  async function check(work) {
    try {
      Object.assign(result, await work())
    } catch (error) {
      failures.push(error)
    }
  }
  async function checkNodes() {
    await check(() => media?.checkVideos(files, nodes))
    await check(() => checkAfterwards(files, nodes, store))
    await check(() => checkStoredSizes(files, store.buckets[0]))
    await check(() => ({ levels: samples.map((each) => checkLevels(each, operations >= LONG_RUN)) }))
    if (operations >= LONG_RUN)
      await check(async () => ({ socketsAtRest: await Promise.all(nodes.map(socketsAtRest)) }))
  }
  if (!failure) await Promise.all([checkNodes(), check(() => fields?.checkAfterwards())])
  await check(() => run.errors.check(store.deleted))
  if (failures.length === 0) return result
  console.error(`Failed with seed ${seed}, ${redis ? 'with' : 'without'} Redis:`, inspect(result, { depth: null }))
  for (const error of failures.slice(1)) console.error(error)
  throw failures[0]
}
