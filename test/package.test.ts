import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { api } from './support/api'
import { installPacked } from './support/packed'
import { assertQuarters, photo } from './support/pictures'
import { launch, run } from './support/processes'
import { describe } from './support/suite'

describe('the packed package', { setUp: () => ({ app: installPacked() }) }, (test) => {
  test('its command serves in development mode, on loopback', async ({ app }) => {
    const program = launch(join(app, 'node_modules/attache-kit/dist/cli.cjs'), ['start', '-p', '0'], { cwd: app })
    const server = api((await program.until(/listening on (http:\/\/127\.0\.0\.1:\d+)/))[1])
    await assertQuarters(await server.view((await server.upload(await photo(), 'a.jpg')).path, '50x50#'))
    assert.match(program.output, /anyone may upload and delete/)
  })

  for (const [file, load] of [
    ['app.mjs', 'await import'],
    ['app.cjs', 'require'],
  ]) {
    test(`${load} loads it, and after close the process exits`, async ({ app }) => {
      writeFileSync(
        join(app, file),
        `(async () => {
          const attache = (${load}('attache-kit')).createAttache({ '*': { SECRET_KEY: 'key' } })
          ;(await import('attache-kit/node')).toNode(attache)
          const receipt = await attache.upload(Buffer.from('text'), { name: 'a.txt' })
          console.log((await attache.read(receipt, '100')).headers.get('content-type'))
          await attache.delete(receipt)
          await attache.close()
        })()`,
      )
      assert.deepEqual(await run(process.execPath, [file], { cwd: app }), { code: 0, output: 'image/png\n' })
    })
  }
})
