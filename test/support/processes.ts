import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { opened } from './open-hosts'
import { after, eventually, ROOT, tempDir } from './suite'

const running = new Set()
// First, so that nothing still writes to the scratch folder while it is removed.
process.prependListener('exit', () => {
  for (const child of running) killGroup(child, 'SIGKILL')
})

function killGroup(child, signal) {
  try {
    process.kill(-child.pid, signal)
  } catch {
    // It has ended already.
  }
}

const parentOf = (pid) => Number(/^PPid:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1])
const isOwn = (pid) => pid > 1 && (parentOf(pid) === process.pid || isOwn(parentOf(pid)))

/** Kills a process whose id a test has read somewhere. A wrong id is refused: 0, for one, would kill the whole test run. Linux only. */
export function killOwn(pid) {
  assert.ok(isOwn(pid), `This test did not start process ${pid}.`)
  process.kill(pid, 'SIGKILL')
}

/** These may not be in use yet. */
const givenPorts = new Set()

/** A port below the range that the system hands out, so that it stays free across a restart. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000)
    if (givenPorts.has(port)) continue
    givenPorts.add(port)
    const server = createServer().listen(port, '127.0.0.1')
    if (await once(server, 'listening').catch(() => false)) {
      await once(server.close(), 'close')
      return port
    }
  }
}

/** Starts a program in a process group of its own, which ends with the test. */
export function launch(command, args, { env = {}, cwd = ROOT } = {}) {
  const { PATH, HOME, TMPDIR } = process.env
  const quiet = {
    AWS_EC2_METADATA_DISABLED: 'true',
    METADATA_SERVER_DETECTION: 'none',
    NEXT_TELEMETRY_DISABLED: '1',
    DO_NOT_TRACK: '1',
    NO_COLOR: '1',
  }
  const child = spawn(command, args, { cwd, detached: true, env: { PATH, HOME, TMPDIR, ...quiet, ...env } })
  running.add(child)
  const exited = once(child, 'close').then(([code]) => {
    running.delete(child)
    return code
  })
  const program = {
    child,
    output: '',
    exited,
    stop(signal = 'SIGKILL') {
      if (running.has(child)) killGroup(child, signal)
      return exited
    },
    async until(pattern, seconds = 60) {
      const match = await eventually(() => {
        if (!pattern.test(program.output) && running.has(child)) throw new Error(`No ${pattern} in:\n${program.output}`)
        return pattern.exec(program.output)
      }, seconds)
      if (!match) throw new Error(`${command} ended before ${pattern}:\n${program.output}`)
      return match
    },
  }
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => (program.output = (program.output + chunk).slice(-200_000)))
  }
  after(() => program.stop())
  return program
}

/** Runs a program to its end. */
export async function run(command, args, options) {
  const program = launch(command, args, options)
  return { code: await program.exited, output: program.output }
}

export const CLI = join(ROOT, 'dist/cli.cjs')

/** `attache start` on loopback, from the built command. */
export async function startCli({
  vhosts,
  env = {},
  args = [],
  port = 0,
  cwd = tempDir(),
  through = [],
  cli = CLI,
} = {}) {
  const [command, ...before] = [...through, process.execPath]
  const program = launch(command, [...before, cli, 'start', '-p', String(port), '--host', '127.0.0.1', ...args], {
    cwd,
    env: { ...(vhosts && { VHOST: JSON.stringify(opened(vhosts)) }), ...env },
  })
  const [, url] = await program.until(/listening on (http:[^\s"]+)|taking jobs/)
  return Object.assign(program, { url, cwd })
}
