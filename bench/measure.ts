import { readFileSync } from 'node:fs'

export function median(values) {
  const sorted = [...values].sort((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length

/** The median, and the quartiles around it. */
export function spread(values, digits = 2) {
  const sorted = [...values].sort((a, b) => a - b)
  const at = (fraction) => sorted[Math.round(fraction * (sorted.length - 1))].toFixed(digits)
  return `${median(values).toFixed(digits)} (${at(0.25)}–${at(0.75)})`
}

/** Runs the contenders in turns, so that a noisy neighbour hits all alike. Gives each one's results. */
export async function interleaved(turns, contenders) {
  const names = Object.keys(contenders)
  const results = Object.fromEntries(names.map((name) => [name, []]))
  for (let turn = 0; turn < turns; turn++) {
    for (const at of names.keys()) {
      const name = names[(at + turn) % names.length]
      results[name].push(await contenders[name](turn))
    }
  }
  return results
}

export const ratios = (ours, theirs) => ours.map((value, at) => value / theirs[at])

export async function timed(work) {
  const started = performance.now()
  await work()
  return performance.now() - started
}

/** Resident memory now (`VmRSS`) or at its peak (`VmHWM`), in MB. Linux only. */
export function memoryOf(pid, field = 'VmRSS') {
  return (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'latin1'))[1]) * 1024) / 1e6
}

/** A read of /proc, or '' for a process that has just ended. */
function procFile(pid, name) {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1')
  } catch {
    return ''
  }
}

/** The processes that this one has started, such as its renderers. Linux only. */
export const childrenOf = (pid) => procFile(pid, `task/${pid}/children`).split(' ').filter(Boolean).map(Number)

/** `memoryOf` a process and its children, added up. */
export function familyMemoryOf(pid, field = 'VmRSS') {
  const kilobytes = [pid, ...childrenOf(pid)].map((each) =>
    Number(new RegExp(`${field}:\\s+(\\d+)`).exec(procFile(each, 'status'))?.[1] ?? 0),
  )
  return (kilobytes.reduce((sum, each) => sum + each) * 1024) / 1e6
}

/** Runs `work`, and gives the most that `familyMemoryOf` was meanwhile, looking every 10 ms. */
export async function peakMemoryDuring(pid, work) {
  let peak = 0
  const timer = setInterval(() => (peak = Math.max(peak, familyMemoryOf(pid))), 10)
  await work().finally(() => clearInterval(timer))
  return peak
}

/** CPU time of a process and its children, living or ended, in milliseconds. Linux only. */
export function cpuOf(pid) {
  const ticks = [pid, ...childrenOf(pid)].flatMap((each) =>
    procFile(each, 'stat')
      .replace(/^.*\) /s, '')
      .split(' ')
      .slice(11, 15),
  )
  return ticks.reduce((sum, each) => sum + Number(each), 0) * 10
}

function duration(ms) {
  if (ms < 1) return `${(ms * 1000).toFixed(0)} µs`
  return ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(1)} s`
}

export const costText = (cpuMs, megabytes) => `${duration(cpuMs)}, ${megabytes.toFixed(0)} MB`

/**
 * Starts to watch a program and its renderers. The function that it gives tells their CPU time since then for each of
 * `count` pieces of work, and the sum of their peaks of memory.
 */
export function meter({ child: { pid } }) {
  const before = cpuOf(pid)
  return (count = 1) => costText((cpuOf(pid) - before) / count, familyMemoryOf(pid, 'VmHWM'))
}

/**
 * `interleaved`, for contenders that are `[program, work]`. Each one's results carry the `cost` of a piece of work,
 * and `countOf` tells from the results how many pieces were done.
 */
export async function compared(turns, contenders, countOf = (results) => results.length) {
  const entries = Object.entries(contenders)
  const meters = entries.map(([, [program]]) => meter(program))
  const results = await interleaved(turns, Object.fromEntries(entries.map(([name, [, work]]) => [name, work])))
  for (const [at, [name]] of entries.entries()) results[name].cost = meters[at](countOf(results[name]))
  return results
}

export const TABLE_HEAD = `| Work | Result | Target | Our CPU, memory | The peer's |\n${'| --- '.repeat(5)}|`

/** Prints a row. It sets a flag in the exit code, so that a missed target cannot pass unnoticed. */
export function report(work, result, { target = '', met = true, ours = '', theirs = '' } = {}) {
  console.log(`| ${work} | ${result} | ${target}${met ? '' : ': **missed**'} | ${ours} | ${theirs} |`)
  if (!met) process.exitCode = 1
}
