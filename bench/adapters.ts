// The memory that a large upload takes through each adapter.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { FRAMEWORKS } from '../test/adapters/frameworks'
import { api } from '../test/support/api'
import { putStream } from './load'
import { memoryOf, report } from './measure'

const block = randomBytes(1e6)
const digestOf = async (chunks) => {
  const hash = createHash('sha1')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}
const blocks = Array(300).fill(block)

for (const name of ['Express 5', 'Koa', 'Next.js', 'Bun']) {
  const program = await (await FRAMEWORKS[name]())({ vhosts: { '*': null } })
  const server = api(program.url)
  await server.upload(block)
  const before = memoryOf(program.child.pid)
  const { path } = await putStream(`${program.url}/upload`, blocks)
  const grown = memoryOf(program.child.pid, 'VmHWM') - before
  assert.equal(await digestOf((await server.view(path)).body), await digestOf(blocks))
  report(`A 300 MB upload through ${name}`, `memory grows by ${grown.toFixed(0)} MB`, 'under 150 MB', grown < 150)
  await program.stop()
}
process.exit()
