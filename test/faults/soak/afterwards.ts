// What must hold once the soak's clients have stopped.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { inParallel } from '../../../bench/load'
import { Cache } from '../../../src/defog/cache/cache'
import { bytesIn, eventually, filesIn, sleep } from '../../support/suite'
import { checkNothingStaged, openUploadsIn } from './direct'
import { hashOf, nameOf } from './files'
import { CACHE_BYTES, REVALIDATE_MS } from './nodes'

export async function checkAfterwards(files, nodes, { buckets, minio }) {
  const unfinished = () =>
    nodes
      .flatMap(({ state }) => [...filesIn(join(state, 'jobs')), ...filesIn(join(state, 'tombstones'))])
      .filter((name) => !name.endsWith('.alive'))
  await eventually(() => assert.deepEqual(unfinished(), []), 90)
  // A write that has only just landed may take a while to be undone.
  await eventually(async () => {
    const keys = new Set((await Promise.all(buckets.map((bucket) => bucket.keys()))).flat())
    const back = files.deleted.filter(({ path }) => keys.has(path)).map(nameOf)
    assert.ok(back.length === 0, `${back.length} came back, and are in a bucket: ${back.slice(0, 5).join(', ')}`)
  }, 30)
  // Without Redis, the other node may serve a deleted file for this long.
  await sleep(REVALIDATE_MS)

  await inParallel(8, files.deleted, async (file) => {
    for (const node of nodes) {
      for (const geometry of ['original', file.geometry && '40', file.isVideo && 'clip'].filter(Boolean)) {
        const status = await node.status(file.path, geometry)
        assert.equal(
          status,
          404,
          `${nameOf(file)} came back: ${node.name} answers ${status} for ${geometry} at the end`,
        )
      }
    }
  })
  await inParallel(8, files.live, async (file) => {
    for (const bucket of buckets.slice(0, file.backedUp ? 2 : 1))
      assert.equal(hashOf((await bucket.get(file.path)) ?? ''), file.hash, `${nameOf(file)} is lost or altered`)
    for (const node of nodes) await files.view(node, file)
  })

  for (const { fog } of buckets) assert.deepEqual(await openUploadsIn(minio, fog.bucket), [])
  await checkNothingStaged(buckets[0])
  for (const { state } of nodes) {
    const root = join(state, 'cache')
    const { ledger } = new Cache({ root })
    // A node may still be tidying up after the last view.
    await eventually(() => {
      const entries = ledger.sync()
      assert.deepEqual([entries.busy.size, filesIn(root).filter((path) => !entries.at(path))], [0, []])
      assert.ok(bytesIn(root) <= CACHE_BYTES)
    }, 5)
  }
}
