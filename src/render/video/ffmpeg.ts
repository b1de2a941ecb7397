import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { dirname } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { ffmpegFailed } from '../failures'
import { watchProgram } from '../process/program'

/** ffmpeg gets only the variables that it needs to find its libraries. In particular, it gets no proxy settings. */
const INHERITED = /^(?:PATH|SystemRoot|(?:DY)?LD_LIBRARY_PATH)$/i
const MAX_LOG_LENGTH = 256 << 10

/** ffmpeg's messages for errors that are caused by ffmpeg or the machine, and not by the file. */
const OUR_FAULT =
  /Unrecognized option|Option .*not found|Protocol not found|Unknown input format|No such file|Permission denied|Connection|Cannot allocate|Too many open|temporarily unavailable|Stream ends prematurely|No space left/i
const LACKS =
  /Decoder \(codec (?!none)\w+\) not found|no decoder found for: (?!none)\w+|No such filter: '\w+'|Unknown (?:en|de)coder '[\w-]+'/i

/** This build of ffmpeg lacks a codec or a filter. Another build may have it. */
export class FfmpegLacks extends Error {}

/** ffmpeg works, and could do nothing with this file. */
export class NoFrame extends Error {}

export interface FfmpegRun {
  program: string
  args: string[]
  /** When to kill it, as a time of `performance.now()`. */
  deadline: number
  /** With `info`, the log describes ffmpeg and the input. */
  level?: 'error' | 'info'
  onOutput?(chunk: Buffer): void
  /** What ffmpeg reads from `pipe:0`. */
  feed?: AsyncIterable<Uint8Array>
}

export interface Ended {
  code: number | null
  log: string
  /** The error for a run that did not give what was wanted. It tells the file's fault from ours. */
  failure(): Error
}

function failureOf(code: number | null, signal: string | null, log: string): Error {
  const lack = LACKS.exec(log)
  if (lack) return new FfmpegLacks(lack[0])
  // Exit codes 126 and 127 mean that ffmpeg could not start, and 255 that it got a signal.
  if (signal || [126, 127, 255].includes(code ?? 0) || (code !== 0 && !log) || OUR_FAULT.test(log)) {
    return ffmpegFailed(`It ended with ${signal ?? code}. ${log.slice(-2000)}`)
  }
  return new NoFrame(`ffmpeg found no frame. ${log.split('\n').at(-1)?.slice(0, 200)}`.trim())
}

export async function runFfmpeg({
  program,
  args,
  deadline,
  level = 'error',
  onOutput,
  feed,
}: FfmpegRun): Promise<Ended> {
  const ms = Math.max(1, Math.ceil(deadline - performance.now()))
  // With `-timelimit`, the kernel ends ffmpeg even if the host and the renderer are both killed. It counts the time of all cores.
  const cpuSeconds = (Math.ceil(ms / 1000) + 1) * availableParallelism()
  const always = ['-nostdin', '-nostats', '-loglevel', level, '-timelimit', String(cpuSeconds)]
  const child = spawn(program, [...always, ...args], {
    cwd: dirname(program),
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name))),
    stdio: [feed ? 'pipe' : 'ignore', 'pipe', 'pipe'],
    windowsHide: true,
  })
  watchProgram(child.pid ?? 0)
  child.on('exit', () => watchProgram(0))
  const timer = setTimeout(() => child.kill('SIGKILL'), ms)

  let log = ''
  child.stdout?.on('data', (chunk: Buffer) => onOutput?.(chunk))
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    log = (log + text).slice(-MAX_LOG_LENGTH)
  })
  let feedFailure: unknown
  async function* watched(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      for await (const chunk of chunks) yield chunk
    } catch (error) {
      feedFailure = error
    }
  }
  // ffmpeg may stop reading early, so a failed write is normal.
  if (feed && child.stdin) pipeline(watched(feed), child.stdin).catch(() => {})
  const [code, signal] = await once(child, 'close')
    .catch((cause: unknown) => Promise.reject(ffmpegFailed(cause)))
    .finally(() => clearTimeout(timer))

  if (child.killed) throw new Error('timeout')
  if (feedFailure) throw feedFailure
  // Remove the input's address from the log, since it holds a secret or a local path.
  if (args.includes('-i')) log = log.replaceAll(args[args.indexOf('-i') + 1] as string, 'the input').trim()
  // At the level `info`, indented lines quote the file's own texts, which must not pass for an error of ours.
  return { code, log, failure: () => failureOf(code, signal, log.replace(/^ .*\n/gm, '')) }
}
