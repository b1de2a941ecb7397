// Runs each test file in a process of its own, and adds up what uvu reports. Arguments filter the files by name.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'

const FILE_TIMEOUT_MS = 15 * 60_000
const filters = process.argv.slice(2)
const files = readdirSync('test', { recursive: true })
  .map((name) => join('test', name))
  .filter((file) => /\.test\.tsx?$/.test(file) && (!filters.length || filters.some((part) => file.includes(part))))
  .sort()
const totals = { passed: 0, failed: files.length ? 0 : 1, skipped: 0 }

async function run(file) {
  const started = Date.now()
  const env = {
    ...process.env,
    NO_COLOR: '1',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    NEXT_TELEMETRY_DISABLED: '1',
  }
  const child = spawn(process.execPath, ['--import', 'tsx', file], { env, timeout: FILE_TIMEOUT_MS })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
  const [code] = await once(child, 'close')
  const count = (label) => Number(new RegExp(`^\\s*${label}:\\s+(\\d+)`, 'm').exec(output)?.[1] ?? 0)
  const [passed, skipped] = [count('Passed'), count('Skipped')]
  // A file that crashes, hangs or runs nothing has failed, whatever it counted.
  const failed = count('Total') - passed || (code !== 0 || passed + skipped === 0 ? 1 : 0)
  totals.passed += passed
  totals.failed += failed
  totals.skipped += skipped
  console.log(
    `${failed ? 'FAIL' : 'ok  '} ${file}: ${passed} passed in ${((Date.now() - started) / 1000).toFixed(1)} s`,
  )
  if (failed) console.log(output)
  else for (const [line] of output.matchAll(/^(?:SKIPPED|SLOW|SIZE) .*/gm)) console.log(`     ${line}`)
}

async function work() {
  while (files.length) await run(files.shift())
}
await Promise.all(Array.from({ length: Math.min(availableParallelism(), 4) }, work))

const skipsFail = process.env.CI && totals.skipped > 0
if (skipsFail) console.log('In CI, a skipped test is a failure.')
console.log(`${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`)
process.exitCode = totals.failed || skipsFail ? 1 : 0
