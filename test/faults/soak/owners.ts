// The soak's owners: uploads that race for a quota, with holds, deletes and erasures, on the nodes that are killed most.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { stateKey } from '../../fields/setting'
import { listed, ownerHash, paramsOf, WAYS } from '../../owners/setting'
import { eventually, sleep } from '../../support/suite'

const [QUOTA, SIZE, AT_ONCE] = [5500, 1000, 3]
/** A killed upload holds its room for a minute. */
const LEASE_SECONDS = 60

export function startOwners({ random, count, createOnly, errors }, store, buckets, nodes) {
  const any = (list) => list[random(list.length)]
  const anyNode = () => any(nodes.filter(({ up }) => up))
  const subjects = []
  /** Each file's name starts with its subject, so that the buckets show whose it is without our records. */
  const storedOf = async ({ name }, bucket = buckets[0]) =>
    (await bucket.keys()).filter((key) => key.includes(`/${name}-`))
  const newSubject = () => subjects[subjects.push({ name: `owner${subjects.length}`, files: new Map() }) - 1]
  let subject = newSubject()

  async function upload({ name, files }) {
    // A random start would now and then pass for a sound or a video.
    const bytes = randomBytes(SIZE).fill(1, 0, 16)
    const params = { ...paramsOf(name, { quota: QUOTA }), file: `${name}-a.bin` }
    // An unfinished tus upload holds its room for a day, so the last check could not wait for it.
    const reply = await any([WAYS.body, WAYS['a body of unknown length']])(anyNode(), bytes, params)
    const { path, error } = await reply.json()
    if (path) return files.set(path, bytes)
    if (error === 'quota_exceeded') return count('uploads over a quota')
    assert.equal(reply.status, 503, error)
  }

  async function uploads() {
    const results = await Promise.allSettled(Array.from({ length: AT_ONCE }, () => upload(subject)))
    // A write that lands after its upload has failed, or after its file's delete, takes no room when it lands. It is removed later.
    const isLeftover = (path) => store.landedLate.has(path) && !subject.files.has(path)
    const stored = (await storedOf(subject)).filter((path) => !isLeftover(path))
    const names = stored.map((path) => (subject.files.has(path) ? path : `${path} (no receipt, or deleted)`))
    if (createOnly) assert.ok(stored.length * SIZE <= QUOTA, `${subject.name} is over the quota: ${names.join(', ')}`)
    for (const { reason } of results) if (reason) throw reason
  }

  async function holdAndRelease(path) {
    await anyNode().client.backup(path)
    const holder = anyNode()
    await holder.client.hold(path)
    count('holds')
    assert.notEqual(await holder.status(path), 200, `The node that held ${path} serves it`)
    const other = nodes.find((node) => node !== holder)
    if ((await other.status(path)) === 200) {
      // Without Redis it learns of the hold from the store. While that fails, it serves what it has cached.
      await eventually(() => assert.ok(errors.wasWithoutStore(other), `The held ${path} is served`), 1)
      count('held files that the other node served while its store failed')
      await eventually(async () => assert.equal(await other.status(path), 404, `The held ${path} is still served`))
    }
    const lateHolds = () => store.landedLate.get(stateKey('held', { path }))
    const before = lateHolds()
    await anyNode().client.release(path)
    const status = await anyNode().status(path)
    // A hold that reaches the store after its release hides the file again, as the manual says.
    if (lateHolds() !== before) count('holds that landed after their release')
    else assert.notEqual(status, 404, `The released ${path} is not served`)
  }

  async function erase() {
    const erased = subject
    subject = newSubject()
    const racing = upload(erased).catch(() => {})
    await sleep(random(30))
    await anyNode()
      .client.erase(erased.name)
      .finally(() => racing)
    count('erasures')
  }

  let steps = 0
  async function step() {
    // Steps that fail count too, or a slow machine would seldom get this far.
    if (++steps % 6 === 0) return erase()
    await uploads()
    const path = any([...subject.files.keys()])
    if (path) await holdAndRelease(path)
    if (path && subject.files.delete(random(3) ? '' : path)) await anyNode().client.delete(path)
  }

  /** Ends by erasing every subject, so that the check of the fields finds only their own files. */
  async function checkAfterwards() {
    const { client } = nodes[0]
    for (const [path, bytes] of subject.files) assert.deepEqual(await buckets[0].get(path), bytes, `${path} is lost`)
    await eventually(async () => {
      for (const each of subjects) {
        const paths = [...new Set([...(await storedOf(each)), ...(await storedOf(each, buckets[1]))])].sort()
        assert.equal((await client.usage(each.name)).bytes, paths.length * SIZE, each.name)
        // A file whose upload was killed before its receipt counts, and is not listed.
        const known = (await listed(client.list(each.name))).map(({ path }) => path)
        assert.ok(known.every((path) => paths.includes(path)))
        if (each === subject) assert.ok([...each.files.keys()].every((path) => known.includes(path)))
      }
    }, LEASE_SECONDS + 30)
    for (const { name } of subjects) await client.erase(name)
    const marks = subjects.flatMap(({ name }) => [`/${name}-`, ownerHash(name)])
    for (const bucket of buckets)
      assert.deepEqual(
        (await bucket.keys()).filter((key) => marks.some((mark) => key.includes(mark))),
        [],
      )
  }

  return { tasks: [step], checkAfterwards }
}
