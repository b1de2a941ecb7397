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

/** CPU time of a process and all its threads, in milliseconds. Linux only. */
export function cpuOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'latin1')
    .replace(/^.*\) /s, '')
    .split(' ')
  return (Number(fields[11]) + Number(fields[12])) * 10
}

/** Sets a flag in the exit code, so that a missed target cannot pass unnoticed. */
export function report(work, result, target = '', met = true) {
  console.log(`| ${work} | ${result} | ${target}${met ? '' : ': **missed**'} |`)
  if (!met) process.exitCode = 1
}
