// A kill at every step of a save or a sweep. A killed node with no disk leaves only the stores and the record, so this
// copies those after each step of one run, and lets another node go on from each copy.
import assert from 'node:assert/strict'
import { Records, Tab } from '../../fields/model-app'
import { lastSweep, nodeOn } from '../../fields/model-play'
import { checkNothingSpare, checkSavedFiles, steppedStore } from '../../fields/model-store'
import { HOUR } from '../../fields/setting'
import { wallClock } from '../../support/clock'
import { photo } from '../../support/pictures'

const CROP = '0,0,40,30'

/** `what` is 'save', 'sweep' or 'sweep with keep'. Gives the number of kills. */
export async function killAtEveryStep(what, { createOnly }) {
  const states = []
  let isRecording = false
  let records = new Records()
  function record(label) {
    const contents = stores.map((each) => new Map(each.contents))
    states.push({ label, contents, rows: structuredClone(records.rows) })
  }
  async function step(label, call) {
    const result = await call()
    // A kill after a read leaves the same as a kill before it.
    if (isRecording && !/^\w+ (?:head|read|list) /.test(label)) record(label)
    return result
  }
  const stores = ['store', 'backup'].map((name) => steppedStore(name, step, { createOnly }))
  // The survivor asks the store each time, so that its cache holds nothing from the copy before.
  const [victim, survivor] = [nodeOn(stores), nodeOn(stores, { revalidateAfter: 0 })]
  const picture = await photo(80, 60)
  const upload = (field) => victim.attache.upload(picture, { field, subject: 'ann' })

  const tab = new Tab(records, 'r/1', 'ann')
  for (const field of ['photos', 'photos', 'cover']) tab.add(await upload(field))
  await tab.save(victim.attache, tab.submit())
  tab.reload()
  // The form drops a file, cuts a saved one, adds one, and replaces one by an upload that it cuts.
  tab.remove('photos', 0)
  tab.crop('photos', 0, CROP)
  for (const field of ['photos', 'cover']) tab.add(await upload(field))
  tab.crop('cover', 0, CROP)
  const submitted = tab.submit()
  const setClock = wallClock()

  record('the start')
  isRecording = true
  const expected =
    what === 'save' ? await tab.save(victim.attache, submitted, (commit) => step('commit', commit)) : undefined
  if (!expected) {
    setClock((now) => now + (createOnly ? 1 : 49) * HOUR)
    const { deleted } = await victim.attache.sweep({
      olderThan: 0,
      keep: what === 'sweep' ? undefined : () => records.paths,
    })
    assert.equal(deleted.length, 2)
    setClock((now) => now)
  }
  isRecording = false

  async function goOnFrom({ contents, rows }, sendsAgain) {
    for (const [at, each] of stores.entries()) await each.restore(contents[at])
    records = Object.assign(new Records(), { rows: structuredClone(rows) })
    checkSavedFiles(records, stores)
    if (sendsAgain) {
      const { files, problems } = await new Tab(records, 'r/1', 'ann').save(survivor.attache, submitted)
      if (expected) assert.deepEqual([files, problems], [expected.files, []])
    }
    await survivor.attache.sweep({ olderThan: 0 })
    checkSavedFiles(records, stores)
    await lastSweep(survivor, records)
    checkSavedFiles(records, stores)
    for (const path of records.paths) assert.equal(await survivor.status(path), 200, `${path} is not served`)
    checkNothingSpare(records, stores)
  }

  const failures = []
  for (const state of states) {
    for (const sendsAgain of [false, true]) {
      await goOnFrom(state, sendsAgain).catch(({ message }) =>
        failures.push(`Killed after ${state.label}${sendsAgain ? ', and the form sent again' : ''}: ${message}`),
      )
    }
  }
  assert.ok(
    failures.length === 0,
    `${failures.length} of ${states.length * 2} failed.\n${failures.slice(0, 3).join('\n')}`,
  )
  return states.length
}
