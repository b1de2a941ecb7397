import assert from 'node:assert/strict'
import { describe } from '../support/suite'
import { soak } from './soak'

describe('the soak, in short', { needs: ['minio', 'redis-server', 'prlimit'] }, (test) => {
  test('after kills and outages, every acknowledged file is whole and every deleted one is gone', async () => {
    const { kept, deleted, excused } = await soak({ operations: 1600, kills: 6, outages: 2, seed: 1 })
    assert.ok(kept > 20 && deleted > 50 && excused > 0, `${kept} kept, ${deleted} deleted, ${excused} failed`)
  })
})
