import assert from 'node:assert/strict'
import { describe } from '../support/suite'
import { killAtEveryStep } from './soak/field-kills'
import { soak } from './soak/soak'

const INJECTED = [
  'writes delayed',
  'writes refused',
  'replies lost',
  'nonsense replies',
  'held writes that landed with their sender gone',
  'deletes of finishing uploads',
  'deletes of finishing direct uploads',
  'direct uploads',
  'cache files zeroed',
  'forms saved',
  'holds',
  'erasures',
  'uploads over a quota',
  'marked sizes',
  'kills during saves and sweeps',
]

describe('a kill at every step', { needs: ['build'] }, (test) => {
  for (const createOnly of [true, false]) {
    for (const what of ['save', 'sweep', 'sweep with keep']) {
      test(`of a ${what}${createOnly ? '' : ', without create-only writes,'} loses nothing and leaves nothing`, async () => {
        assert.ok((await killAtEveryStep(what, { createOnly })) > 10)
      })
    }
  }
})

describe('the soak, in short', { needs: ['build', 'minio', 'redis-server', 'clamd', 'ffmpeg'] }, (test) => {
  for (const redis of [true, false]) {
    test(`${redis ? 'with' : 'without'} Redis, every acknowledged file is whole and every deleted one is gone`, async () => {
      const { kept, deleted, storedSizes, injected } = await soak({
        operations: 1000,
        kills: 1,
        outages: 1,
        seed: 1,
        redis,
        createOnly: redis,
        waitFor: INJECTED,
      })
      assert.ok(kept > 10 && deleted > 20, `${kept} kept, ${deleted} deleted`)
      assert.ok(storedSizes > 0, 'No size was stored.')
      for (const fault of INJECTED) assert.ok(injected[fault], `There were no ${fault}.`)
    })
  }
})
