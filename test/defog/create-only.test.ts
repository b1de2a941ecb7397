import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { run } from '../support/processes'
import { describe, ROOT, tempDir } from '../support/suite'

const KEYS = 300
// Each writer goes on to the first key that it has not tried, so one that lags soon catches up, and then they collide.
const WRITER = `
  import { existsSync, writeFileSync } from 'node:fs'
  import { localStore } from '${join(ROOT, 'src/defog/stores/local.ts')}'
  const [localRoot, name, other] = process.argv.slice(1)
  const store = localStore({ localRoot })
  writeFileSync(localRoot + '/' + name, '')
  while (!existsSync(localRoot + '/' + other));
  const won = []
  for (let key = 0; key < ${KEYS}; key++) {
    const body = (async function* () { yield Buffer.from(name) })()
    await store.write('keys/' + key, body, { ifVersion: null }).then(() => won.push(key), () => {})
  }
  console.log(JSON.stringify(won))`

describe('a folder store', {}, (test) => {
  test.slow('lets only one of two processes create a file', async () => {
    const root = tempDir()
    const write = (...names) =>
      run(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', WRITER, root, ...names])
    const [a, b] = (await Promise.all([write('a', 'b'), write('b', 'a')])).map(({ output }) => JSON.parse(output))
    assert.equal(a.length + b.length, KEYS)
    for (const key of a) assert.equal(readFileSync(join(root, 'keys', String(key)), 'utf8'), 'a')
    assert.deepEqual(readdirSync(join(root, '.attache/tmp')), [])
  })
})
