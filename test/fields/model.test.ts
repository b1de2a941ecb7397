// MODEL_SEEDS=50 plays that many seeds on each kind of store. A failure prints the last steps.
import assert from 'node:assert/strict'
import { describe } from '../support/suite'
import { play } from './model-play'

const SEEDS = Number(process.env.MODEL_SEEDS ?? 1)
const STORES = {
  'one store': { rounds: 30 },
  'a backup store': { rounds: 20, backup: true },
  'no create-only writes': { rounds: 15, createOnly: false },
}

describe('tabs that save at once, fail and retry', { needs: ['build'] }, (test) => {
  for (const [at, [name, options]] of Object.entries(STORES).entries()) {
    for (let seed = at + 1; seed <= SEEDS * 3; seed += 3) {
      test(`with ${name}, no file is lost, missing, shared or left over (seed ${seed})`, async () => {
        const counts = await play({ seed, ...options }).catch((error) => {
          console.error(error.trace?.slice(-150).join('\n'))
          throw error
        })
        for (const what of ['saves', 'repeats', 'failed commits', 'saves with a cut picture', 'switches'])
          assert.ok(counts[what], `There were no ${what}.`)
      })
    }
  }
})
