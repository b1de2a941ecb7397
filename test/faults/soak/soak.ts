// Two nodes on two buckets, under a mixed load, while nodes die and the store misbehaves.
import assert from 'node:assert/strict'
import { seeded, sleep } from '../../support/suite'
import { checkAfterwards } from './afterwards'
import { startFields } from './fields'
import { isExcusable } from './files'
import { checkLevels, sampleOf } from './levels'
import { startNodes } from './nodes'
import { operationsOn } from './operations'
import { startStore } from './store'

/** The faults that can be switched off. test/faults/README.md says what each does. */
export const FAULTS = ['delay', 'late', 'lose', 'refuse', 'nonsense', 'race', 'zero']
const CLIENTS = 12
/** The clients whose uploads meet a delete. They are apart from the others, so that their waits stall nobody. */
const RACERS = 4
const OPERATIONS_PER_RACE = 80
const LEAST_SAVES = 20

/**
 * The faults come in the first two thirds. The last third shows whether descriptors and memory stay level.
 * `cli` is the built command to run, this checkout's by default. Without `createOnly`, the fields' nodes send no
 * conditions with their writes.
 */
export async function soak({ operations, kills, outages, seed, redis, faults = FAULTS, cli, createOnly = true }) {
  for (const fault of faults) assert.ok(FAULTS.includes(fault), `${fault} is not one of ${FAULTS.join(', ')}`)
  const random = seeded(seed)
  const injected = {}
  function count(what, result = true) {
    injected[what] = (injected[what] ?? 0) + 1
    return result
  }
  const run = { redis, cli, createOnly, faults: new Set(faults), random, count }
  const store = await startStore(run)
  const nodes = await startNodes(run, store.buckets)
  const { files, next, race } = await operationsOn(run, store, nodes)
  // An earlier release has no fields.
  const fields = cli ? undefined : await startFields(run, store)
  const counts = { done: 0, excused: 0 }
  const samples = nodes.map(() => [])
  const faultyOperations = Math.round((operations * 2) / 3)
  const operationsPerSample = Math.max(20, Math.round(operations / 200))
  let calmFrom = Infinity
  let races = 0
  let failure

  async function attempt(operation) {
    const calm = counts.done > calmFrom + 100
    try {
      await operation()
      counts.done++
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
    while (!failure && counts.done < faultyOperations) {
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
    const isOver = () => counts.done >= faultyOperations
    const forms = fields?.tasks({ isOver, hasFailed: () => failure, leastSaves: LEAST_SAVES }) ?? []
    await together([killsAndOutages, ...Array(RACERS).fill(racer), ...forms])
    await store.calmDown()
    calmFrom = counts.done
  }

  await together([faultyPart, ...Array(CLIENTS).fill(client)])
  try {
    if (failure) throw failure
    const found = { ...(await checkAfterwards(files, nodes, store)), ...(await fields?.checkAfterwards()) }
    const levels = samples.map(checkLevels)
    return { ...counts, ...found, kept: files.live.length, deleted: files.deleted.length, injected, levels }
  } catch (error) {
    console.error(`Failed with seed ${seed}, ${redis ? 'with' : 'without'} Redis, after ${counts.done} operations.`)
    console.error(injected)
    for (const { name, program } of [...nodes, ...(fields?.nodes ?? [])])
      console.error(name, program.output.match(/.*"level":[45]0.*/g)?.slice(-5) ?? [])
    throw error
  }
}
