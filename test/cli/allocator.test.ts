import assert from 'node:assert/strict'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { installPacked } from '../support/packed'
import { launch, run } from '../support/processes'
import { describe } from '../support/suite'

/** Uses and frees 24 MB a few times, and prints how many megabytes of it the process has kept. */
const KEPT = `
  import koffi from 'koffi'
  import { tuneAllocator } from './src/cli/allocator.ts'
  const libc = koffi.load('libc.so.6')
  const [malloc, memset, free] = ['void *malloc(size_t)', 'void *memset(void *, int, size_t)', 'void free(void *)'].map((each) => libc.func(each))
  if (process.env.TUNE) await tuneAllocator(process.env, { debug() {} })
  const before = process.memoryUsage.rss()
  for (let round = 0; round < 3; round++) free(memset(malloc(24e6), 1, 24e6))
  console.log((process.memoryUsage.rss() - before) / 1e6)`

async function keepsIt(env) {
  const { code, output } = await run(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', KEPT], { env })
  assert.equal(code, 0, output)
  return Number(output) > 12
}

describe("glibc's allocator", { needs: ['glibc'] }, (test) => {
  test('gives back a large block once it is tuned, unless the user has set its thresholds', async () => {
    const chosen = { MALLOC_MMAP_THRESHOLD_: '30000000', MALLOC_TRIM_THRESHOLD_: '60000000' }
    assert.deepEqual(
      [await keepsIt({}), await keepsIt({ TUNE: '1' }), await keepsIt({ TUNE: '1', ...chosen })],
      [true, false, true],
    )
  })

  test('is tuned by the packed command, which also starts without koffi', async () => {
    const app = installPacked()
    async function outputOfStart() {
      const command = join(app, 'node_modules/attache-kit/dist/cli.cjs')
      const program = launch(command, ['start', '-p', '0'], { cwd: app, env: { LOG_LEVEL: 'debug' } })
      await program.until(/listening on/)
      return program.output
    }
    assert.match(await outputOfStart(), /fixed the allocator's thresholds/)
    rmSync(join(app, 'node_modules/koffi'), { recursive: true })
    assert.match(await outputOfStart(), /left the allocator as it is/)
  })
})
