// The soak's forms: tabs that save and crop, and sweeps that compete with them, in two buckets of their own.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { DatabaseError, Records, Tab } from '../../fields/model-app'
import { ownerKeys, stateKey } from '../../fields/setting'
import { photo } from '../../support/pictures'
import { eventually, filesIn, sleep } from '../../support/suite'
import { startFieldNodes } from './field-nodes'
import { hashOf, isExcusable } from './files'
import { startOwners } from './owners'

const TABS = [
  ['r/1', 'ann'],
  ['r/1', 'bob'],
  ['r/2', 'ann'],
]
/** S3 gives the time of a write in whole seconds. */
const CLOCK_STEP_MS = 1000
/** These expire after a day or two, which a soak does not wait for. */
const EXPIRING = /^\.attache\/(?!claims\/|own)/

const isExpected = (error) =>
  error instanceof DatabaseError || error.code === 'network' || error.status === 503 || isExcusable(error)

function unlessExpected(error) {
  if (!isExpected(error)) throw error
  return sleep(50)
}

export async function startFields(run, store) {
  const { random, count, createOnly } = run
  const buckets = [await store.newBucket(), await store.newBucket()]
  const nodes = await startFieldNodes(run, buckets)
  const records = new Records()
  const owners = startOwners(run, store, buckets, nodes)
  const picture = await photo(80, 60)
  const [hashes, saveStarts, receipts] = [new Map(), new Map(), []]
  const any = (list) => list[random(list.length)]
  const anyNode = () => any(nodes.filter(({ up }) => up))
  let saves = 0
  /** No sweep has been allowed to take a file that was stored after this time. */
  let sweptUpTo = 0

  async function upload(tab) {
    const bytes = Buffer.concat([picture, randomBytes(8)])
    const options = { field: random(3) ? 'photos' : 'cover', subject: tab.user, name: 'photo.jpg' }
    const started = Date.now()
    const receipt = await anyNode()
      .client.upload(bytes, options)
      .catch((error) => {
        // These sweeps take files that are a second old, so a slow upload can lose its file before it has a receipt.
        if (error.code !== 'not_found' || sweptUpTo < started) throw error
        count('uploads swept before their receipt')
      })
    if (!receipt) return
    hashes.set(receipt.path, hashOf(bytes))
    receipts.push(receipt)
    // Some uploads are never saved, and are left to the sweep.
    if (!random(5)) return
    tab.add(receipt)
    if (!random(3)) tab.crop(receipt.field, tab.inputs[receipt.field].list.length - 1, '0,0,40,30')
  }

  async function editAndSave(tab) {
    if (random(3)) await upload(tab)
    for (let left = random(3); left > 0; left--) tab.edit(random)
    // Without create-only writes, two records that race can both get one upload.
    if (createOnly && receipts.length && !random(8)) tab.add(receipts.at(-1))
    saveStarts.set(tab, Date.now())
    saves++
    const { files } = await tab
      .save(anyNode().client, tab.submit(), (commit) => {
        if (random(10)) commit()
        else throw new DatabaseError('The commit failed.')
        if (!random(10)) throw new DatabaseError('The reply to the commit was lost.')
      })
      .finally(() => saveStarts.delete(tab))
    count('forms saved')
    if ([...files.photos, files.cover].some((file) => file?.geometry === '40x30')) count('forms with a cut picture')
    if (random(2)) tab.reload()
    else tab.show(files)
    await viewSaved(anyNode(), records.paths)
  }

  async function viewSaved(node, paths) {
    for (const path of paths) {
      const status = await node.status(path)
      // Another tab may have dropped the file meanwhile.
      if (records.paths.includes(path))
        assert.equal(status, 200, `${node.name} answers ${status} for the saved ${path}`)
    }
  }

  async function sweep() {
    const olderThan = Math.min(Date.now(), ...saveStarts.values()) - CLOCK_STEP_MS
    sweptUpTo = Math.max(sweptUpTo, olderThan + CLOCK_STEP_MS)
    const { deleted } = await anyNode().sweep({ olderThan, used: random(3) ? undefined : records.paths })
    for (const path of deleted) count('files swept', assert.ok(!records.paths.includes(path), `${path} was swept`))
    await sleep(random(500))
  }

  async function kill(isOver) {
    const next = saves + 3 + random(6)
    while (saves < next && !isOver()) await sleep(10)
    await sleep(random(200))
    await any(nodes).kill()
  }

  /** The tasks run until `isOver`, and for at least `leastSaves` saves, unless the soak has failed. */
  function tasks({ isOver, isPaused, hasFailed, leastSaves }) {
    const ends = () => hasFailed() || (isOver() && saves >= leastSaves)
    const repeat = (work) => async () => {
      while (!ends()) await (isPaused() ? sleep(20) : work().catch(unlessExpected))
    }
    const tabs = TABS.map(([record, user]) => new Tab(records, record, user))
    return [...tabs.map((tab) => () => editAndSave(tab)), ...owners.tasks, sweep, () => kill(ends)].map(repeat)
  }

  async function checkAfterwards() {
    const jobs = () => nodes.flatMap(({ cwd }) => filesIn(join(cwd, '.attache/jobs')))
    await eventually(() => assert.ok(jobs().every((name) => name.endsWith('.alive'))), 90)
    await sleep(CLOCK_STEP_MS)
    for (const used of [undefined, records.paths]) await nodes[0].sweep({ olderThan: Date.now(), used })
    await owners.checkAfterwards()
    for (const node of nodes) await viewSaved(node, records.paths)
    for (const bucket of buckets) {
      for (const [id, file] of records.saved) {
        const [bytes, claim] = [await bucket.get(file.path), await bucket.get(stateKey('claims', file))]
        assert.equal(bytes?.length, file.bytes, `The saved ${file.path} is lost`)
        if (hashes.has(file.path)) assert.equal(hashOf(bytes), hashes.get(file.path), `${file.path} is altered`)
        assert.equal(JSON.parse(claim ?? '{}').record, id, `The saved ${file.path} has lost its claim`)
      }
      // Without create-only writes, the sweep leaves unsaved uploads for 48 hours.
      if (!createOnly) continue
      const wanted = records.saved.flatMap(([, file]) => [file.path, stateKey('claims', file), ...ownerKeys(file)])
      const spare = (await bucket.keys()).filter((key) => !wanted.includes(key) && !EXPIRING.test(key))
      assert.ok(spare.length === 0, `The last sweep left ${spare.length} objects: ${spare.slice(0, 5).join(', ')}`)
    }
    return { savedFiles: records.paths.length }
  }

  return { tasks, checkAfterwards }
}
