// `npm run soak`: the long form. test/faults/README.md lists the options.
import assert from 'node:assert/strict'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { cleanUp } from '../../support/suite'
import { FAULTS, soak } from './soak'

const options = {
  seed: { type: 'string', default: '1' },
  operations: { type: 'string', default: '100000' },
  redis: { type: 'string', default: 'with,without' },
  faults: { type: 'string', default: FAULTS.join() },
  cli: { type: 'string' },
  'create-only': { type: 'string' },
}
const { values } = parseArgs({ options })
const ways = values.redis.split(',')
assert.match(values.redis, /^(?:with|without|with,without)$/)
assert.match(values['create-only'] ?? 'yes', /^(?:yes|no)$/)
const operations = Number(values.operations) / ways.length

for (const way of ways) {
  const started = Date.now()
  const limit = setTimeout(() => assert.fail(`The soak ${way} Redis made no progress in 20 minutes.`), 20 * 60_000)
  const seconds = () => Math.round((Date.now() - started) / 1000)
  const result = await soak({
    operations,
    kills: Math.floor(operations / 2000),
    outages: Math.floor(operations / 8000),
    seed: Number(values.seed),
    redis: way === 'with',
    createOnly: values['create-only'] ? values['create-only'] === 'yes' : way === 'with',
    faults: values.faults.split(',').filter((fault) => fault !== 'none'),
    cli: values.cli && resolve(values.cli),
    onProgress(done) {
      limit.refresh()
      if (done % 10_000 === 0) console.log(`${done} operations ${way} Redis, in ${seconds()} s`)
    },
  })
  console.log(`Passed ${way} Redis, in ${seconds()} s:`)
  console.dir(result, { depth: null })
  await cleanUp()
  clearTimeout(limit)
}
process.exit()
