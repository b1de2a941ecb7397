// One seeded play: in each round some tabs change their forms, and then their saves and a sweep run at once.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { AttacheError } from '../../src/protocol/errors'
import { instance, SECRET } from '../support/api'
import { wallClock } from '../support/clock'
import { photo } from '../support/pictures'
import { eventually, filesIn, seeded } from '../support/suite'
import { DatabaseError, FIELDS, Records, Tab } from './model-app'
import { InjectedFailure, Scheduler } from './model-scheduler'
import { checkNothingSpare, checkSavedFiles, steppedStore } from './model-store'
import { HOUR } from './setting'

const TABS = [
  ['r/1', 'ann'],
  ['r/1', 'ann'],
  ['r/1', 'bob'],
  ['r/2', 'ann'],
  ['r/2', 'bob'],
]

export const nodeOn = ([first, backup], options = {}) =>
  instance(
    { '*': { SECRET_KEY: SECRET, FIELDS, STORE: first.store, BACKUP_CONFIG: backup?.store } },
    { inlineJob: true, workingCopies: false, ...options },
  )

export const jobsEnded = (nodes) =>
  eventually(() => {
    const jobs = nodes.flatMap(({ localDir }) => filesIn(join(localDir, 'jobs')))
    assert.deepEqual(
      jobs.filter((name) => !name.endsWith('.alive')),
      [],
    )
  })

/** Sweeps as if three days had passed. */
export async function lastSweep({ attache }, records) {
  const setClock = wallClock()
  setClock((now) => now + 72 * HOUR)
  try {
    await attache.sweep()
    await attache.sweep({ keep: () => records.paths })
  } finally {
    setClock((now) => now)
  }
}

const isExpected = (error) =>
  error instanceof DatabaseError ||
  error instanceof InjectedFailure ||
  error.cause instanceof InjectedFailure ||
  (error instanceof AttacheError && error.status >= 500)

/** Gives how often each thing happened. With `sharesReceipts`, users also post one upload in several forms. */
export async function play({ seed, rounds, backup, createOnly = true, sharesReceipts = createOnly }) {
  const random = seeded(Math.imul(seed, 0x9e3779b1))
  // The scheduler has its own generator, so a different number of steps does not change what the users do.
  const scheduler = new Scheduler(seeded(seed + 1))
  const { step, trace } = scheduler
  const stores = ['store', ...(backup ? ['backup'] : [])].map((name) => steppedStore(name, step, { createOnly }))
  const nodes = [nodeOn(stores), nodeOn(stores)]
  const records = new Records()
  const tabs = TABS.map(([record, user]) => new Tab(records, record, user))
  const picture = await photo(80, 60)
  const [receipts, roundStarts, counts] = [[], [], {}]
  const count = (what, times = 1) => (counts[what] = (counts[what] ?? 0) + times)
  const any = (list) => list[random(list.length)]
  const anyFault = () => (random(4) ? undefined : { at: random(16), lands: !random(2), lasts: !random(2) })
  const nameOf = (tab) => `tab ${tabs.indexOf(tab)} (${tab.user}, ${tab.record})`

  async function change(tab) {
    const choice = random(10)
    if (choice > 4) return tab.edit(random)
    const isShared = choice === 0 && sharesReceipts && receipts.length > 0
    if (!isShared) {
      const options = { field: random(3) ? 'photos' : 'cover', subject: tab.user, name: `${receipts.length}.jpg` }
      receipts.push(await any(nodes).attache.upload(picture, options))
    }
    const receipt = isShared ? any(receipts.slice(-4)) : receipts.at(-1)
    tab.add(receipt)
    const { list } = tab.inputs[receipt.field]
    if (!random(4)) tab.crop(receipt.field, list.length - 1, '0,0,40,30')
    return `add ${receipt.path}, and list ${list.map(({ path, crop }) => path + (crop ? ' cropped' : ''))}`
  }

  /** A save, which may be retried after a failure, and may be sent again after a success. */
  function saveTask(tab, submitted, name) {
    const attempts = Array.from({ length: 1 + random(3) }, () => ({ node: any(nodes), commitFault: random(8) }))
    const reloads = random(2)
    async function work() {
      let earlier
      for (const { node, commitFault } of attempts) {
        const around = (commit) =>
          step(['commit fails', 'commit loses its reply'][commitFault] ?? 'commit', async () => {
            if (commitFault !== 0) commit()
            if (commitFault <= 1) throw new DatabaseError('The connection was lost.')
          })
        const result = await tab.save(node.attache, submitted, around).catch((error) => {
          if (!isExpected(error)) throw error
          count(error instanceof DatabaseError ? 'failed commits' : 'failed saves')
        })
        if (!result) continue
        count('saves')
        for (const { code } of result.problems) count(code)
        if (Object.values(result.files).some((value) => [value].flat().some((file) => file?.geometry === '40x30')))
          count('saves with a cut picture')
        if (earlier?.version === result.version - 1) {
          assert.deepEqual(result.files, earlier.files, 'The same form gave another result.')
          count('repeats')
        }
        earlier = result
      }
      if (earlier && reloads) tab.reload()
      else if (earlier) tab.show(earlier.files)
    }
    return { name, work, fault: anyFault() }
  }

  function sweepTask(name) {
    const { attache } = any(nodes)
    // No save that is running began before `olderThan`. A sweep with `keep` needs that.
    const olderThan = new Date(any(roundStarts.slice(-3)) - 1)
    const keep = random(2) ? () => step('keep', async () => records.paths) : undefined
    async function work() {
      const result = await attache.sweep({ olderThan, keep }).catch((error) => {
        if (!isExpected(error)) throw error
      })
      count('swept', result?.deleted.length ?? 0)
    }
    return { name: keep ? `${name} with keep` : name, work, fault: anyFault() }
  }

  async function playRound() {
    const tasks = []
    for (const tab of tabs.filter(() => random(2))) {
      if (!random(5)) tab.reload()
      for (let left = random(4); left > 0; left--) trace.push(`${nameOf(tab)}: ${await change(tab)}`)
      const submitted = tab.submit()
      tasks.push(saveTask(tab, submitted, nameOf(tab)))
      if (!random(4)) tasks.push(saveTask(tab, submitted, `${nameOf(tab)}, second click`))
    }
    roundStarts.push(Date.now())
    for (const name of ['sweep 1', 'sweep 2']) if (!random(4)) tasks.push(sweepTask(name))
    await scheduler.run(tasks, () => checkSavedFiles(records, stores))
    for (const path of records.paths) assert.equal(await any(nodes).status(path), 200, `${path} is not served`)
  }

  let round = 0
  try {
    for (; round < rounds; round++) await playRound()
    await jobsEnded(nodes)
    await lastSweep(nodes[0], records)
    checkSavedFiles(records, stores)
    checkNothingSpare(records, stores)
  } catch (error) {
    error.message = `Seed ${seed}, round ${round}: ${error.message}`
    throw Object.assign(error, { trace, counts })
  }
  return { ...counts, switches: scheduler.switches }
}
