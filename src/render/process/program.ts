// A task may run a program, such as ffmpeg. The program's memory counts as its renderer's. If either the host or the renderer
// dies, the other kills the program.
import { readFileSync, writeSync } from 'node:fs'

/** A line on the renderer's standard output, with the program's process id. The id is 0 once the program has ended. */
export const PROGRAM_LINE = /^program (\d+)$/gm

/** The program's process id, shared between a renderer's main thread and its watchdog. Undefined in the host. */
let shared: Int32Array | undefined

export function keepProgramIn(memory: Int32Array): void {
  shared = memory
}

export const isRendererProcess = (): boolean => shared !== undefined

export const currentProgram = (): number => (shared ? Atomics.load(shared, 0) : 0)

/** Tells the watchdog and the host that a program has started. A `pid` of 0 says that it has ended. */
export function watchProgram(pid: number): void {
  if (!shared) return
  Atomics.store(shared, 0, pid)
  try {
    writeSync(1, `\nprogram ${pid}\n`)
  } catch {
    // The host has ended. The watchdog will notice that soon.
  }
}

/** Does nothing if `pid` is 0. */
export function killProgram(pid: number): void {
  try {
    if (pid > 0) process.kill(pid, 'SIGKILL')
  } catch {
    // The program has already ended.
  }
}

/** A program's private memory, without the code that its processes share. Known only on Linux, and 0 elsewhere. */
export function bytesOfProgram(pid: number): number {
  try {
    return pid && 1024 * Number(/^RssAnon:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1] ?? 0)
  } catch {
    return 0
  }
}
