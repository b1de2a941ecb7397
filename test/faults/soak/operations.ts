// What the soak's clients do, and how often.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { token } from '../../support/api'
import { photo } from '../../support/pictures'
import { directOperations } from './direct'
import { Files, hashOf, LARGE_BYTES } from './files'
import { tusOperations } from './tus'

/** How many uploads there are for each video, and for each large photo. */
const ONE_IN = { video: 80, largePhoto: 200 }

export async function operationsOn(run, store, nodes, media) {
  const { random, faults } = run
  const picture = await photo(80, 60)
  const any = (list) => list[random(list.length)]
  /** Mostly one of the newest, since those are what late writes and power cuts can harm. */
  const placeIn = (list) => list.length - 1 - random(random(5) ? Math.min(list.length, 20) : list.length)
  // A node that is down gets few requests, as behind a load balancer.
  const anyNode = () => any(random(20) ? nodes.filter(({ up }) => up) : nodes)
  const files = new Files(store, anyNode)
  const { live, deleted } = files

  let contents = 0
  function content() {
    // By turns, so that a short run has both.
    contents++
    if (media && contents % ONE_IN.video === 1) return media.video()
    if (media && contents % ONE_IN.largePhoto === 5) return media.largePhoto()
    if (random(4) === 0) return Buffer.concat([picture, randomBytes(8)])
    return randomBytes(random(500) ? 20 + random(12_000) : LARGE_BYTES).fill(1, 0, 16)
  }
  async function upload(node) {
    const bytes = content()
    const response = await node.put(bytes, token())
    const text = await response.text()
    assert.equal(response.status, 200, `${node.name} answers an upload with ${text}`)
    const receipt = JSON.parse(text)
    files.keep({ path: receipt.path, hash: hashOf(bytes), story: 'by PUT' }, receipt)
  }
  async function backUp(node) {
    const file = live[placeIn(live)]
    const response = await node.backup(file.path)
    const text = await response.text()
    if (response.status === 404 && file.doomed) return
    assert.equal(response.status, 200, `${node.name} answers a backup with ${text}`)
    file.backedUp = true
  }
  const anyWidth = () => 20 + random(3) * 20
  const viewOneOf = (list) => (node) => {
    const file = list[placeIn(list)] ?? live[0]
    return files.view(node, file, file.geometry && random(2) && anyWidth(), media && !random(8) ? { dense: 1 } : {})
  }
  function viewCard(node) {
    const file = any(live.filter(({ geometry }) => geometry).slice(-20))
    return file ? media.viewCard(node, files, file) : upload(node)
  }
  const remove = () => files.delete(live.splice(placeIn(live), 1)[0])
  const tus = tusOperations(run, { files, store, nodes, anyNode, content })
  const direct = run.cli ? undefined : directOperations(run, { files, store, nodes, anyNode, content })

  const mix = [
    [viewOneOf(live), 160],
    [viewOneOf(deleted), 14],
    [upload, 12],
    [remove, 9],
    [backUp, 3],
    [tus.resume, 2],
    [direct?.upload, direct ? 2 : 0],
    [direct?.cancel, direct ? 1 : 0],
    [media?.uploadVirus, media ? 1 : 0],
    [(node) => media.viewSource(node, anyWidth()), media ? 2 : 0],
    [viewCard, media ? 3 : 0],
  ].flatMap(([operation, weight]) => Array(weight).fill(operation))
  const races = [
    faults.has('refuse') && tus.refusedReceipt,
    faults.has('delay') && tus.slowFinish,
    faults.has('race') && tus.racingDelete,
    faults.has('delay') && direct?.slowCopy,
    faults.has('race') && direct?.racingDelete,
  ].filter(Boolean)
  // By turns, so that a short run meets each.
  let racesRun = 0

  return {
    files,
    next: () => (live.length < 20 ? upload : any(mix))(anyNode()),
    /** One of the uploads that meet a delete, if any is switched on. These mostly wait. */
    race: races.length ? () => races[racesRun++ % races.length](anyNode()) : undefined,
  }
}
