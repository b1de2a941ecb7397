// Runs the test files, and adds up what uvu reports. Arguments filter the files by name.
// Each file gets a process of its own. With --fast, the files share one process for each core: see support/fast.ts.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { availableParallelism, tmpdir } from 'node:os'
import { join, sep } from 'node:path'

const PROCESS_TIMEOUT_MS = 15 * 60_000
/** Tests of whole apps and of heavy load, longest first. A full run starts with them, and a fast run leaves them out. */
const LONG = ['toolchains', 'frameworks', 'docs.test.ts', 'examples', 'serverless', 'adapters', 'faults', 'browser']

const isFast = process.argv.includes('--fast')
const filters = process.argv.slice(2).filter((word) => word !== '--fast')
const isLong = (file) => LONG.includes(file.split(sep)[1])
const rankOf = (file) => (isLong(file) ? LONG.indexOf(file.split(sep)[1]) : LONG.length)
// `outside` holds only packages.
const files = readdirSync('test', { withFileTypes: true })
  .filter(({ name }) => name !== 'outside')
  .flatMap((item) =>
    item.isDirectory()
      ? readdirSync(join('test', item.name), { recursive: true }).map((name) => join(item.name, name))
      : item.name,
  )
  .map((name) => join('test', name))
  .filter((file) => /\.test\.tsx?$/.test(file) && (!filters.length || filters.some((part) => file.includes(part))))
  .filter((file) => !(isFast && isLong(file)))
  .sort((a, b) => rankOf(a) - rankOf(b) || a.localeCompare(b))
const totals = { passed: 0, failed: files.length ? 0 : 1, skipped: 0, skippedForSamples: 0 }

const env = {
  ...process.env,
  NO_COLOR: '1',
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
  NEXT_TELEMETRY_DISABLED: '1',
  // For what the test files make once and share.
  TEST_RUN_DIR: mkdtempSync(join(tmpdir(), 'attache-run-')),
}
process.on('exit', () => rmSync(env.TEST_RUN_DIR, { recursive: true, force: true }))

async function run({ name, args }) {
  const started = Date.now()
  const child = spawn(process.execPath, ['--import', 'tsx', ...args], { env, timeout: PROCESS_TIMEOUT_MS })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
  const [code] = await once(child, 'close')
  const count = (label) => Number(new RegExp(`^\\s*${label}:\\s+(\\d+)`, 'm').exec(output)?.[1] ?? 0)
  const [passed, skipped] = [count('Passed'), count('Skipped')]
  // A file that crashes, hangs or runs nothing has failed, whatever it counted. In a fast run, a share may be empty.
  const hasRun = isFast ? /^\s*Total:/m.test(output) : passed + skipped > 0
  const failed = count('Total') - passed || (code !== 0 || !hasRun ? 1 : 0)
  totals.passed += passed
  totals.failed += failed
  totals.skipped += skipped
  for (const [, tests] of output.matchAll(/^SKIPPED .* \((\d+)\): needs samples$/gm))
    totals.skippedForSamples += Number(tests)
  console.log(
    `${failed ? 'FAIL' : 'ok  '} ${name}: ${passed} passed in ${((Date.now() - started) / 1000).toFixed(1)} s`,
  )
  // The start of each failure comes first, since a long log is often shown only in part.
  const summary = failed ? /FAIL .*(?:\n.*){3}/g : /^(?:SKIPPED|SLOW|SIZE) .*/gm
  for (const [lines] of output.matchAll(summary)) console.log(`     ${lines.slice(0, 1000)}`)
  if (failed) console.log(output)
}

// Tests spend much of their time waiting, so one process more than there are cores keeps the cores busy.
const width = Math.min(availableParallelism() + (isFast ? 0 : 1), 4)
const jobs = isFast
  ? Array.from({ length: width }, (_, share) => ({
      name: `share ${share + 1} of ${width}`,
      args: ['test/support/fast.ts', ...files.filter((_, at) => at % width === share)],
    }))
  : files.map((file) => ({ name: file, args: [file] }))

async function work() {
  while (jobs.length) await run(jobs.shift())
}
await Promise.all(Array.from({ length: width }, work))

if (totals.passed + totals.skipped === 0) totals.failed ||= 1
// The samples are not in the repository, so CI may lack them, unless SAMPLES_DIR says where they are.
const skipsFail = process.env.CI && totals.skipped > (process.env.SAMPLES_DIR ? 0 : totals.skippedForSamples)
if (skipsFail) console.log('In CI, a skipped test is a failure.')
console.log(`${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`)
process.exitCode = totals.failed || skipsFail ? 1 : 0
