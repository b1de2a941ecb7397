// Whether a node's memory and descriptors stay level.
import assert from 'node:assert/strict'
import { readdirSync, readlinkSync } from 'node:fs'
import { childrenOf, median, memoryOf } from '../../../bench/measure'
import { eventually } from '../../support/suite'

const isSocket = (target) => target.startsWith('socket:')

const descriptorsOf = (pid) =>
  readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`)
    } catch {
      return [] // It has just been closed.
    }
  })

/**
 * Renderers come and go, so their sum says little. Each is measured alone, apart from the node's own process.
 * What is live is what the node printed after the collection that the sample before asked for.
 */
export function sampleOf({ program: { child, output } }) {
  const [, live] = [...output.matchAll(/live megabytes: ([\d.]+)\n/g)].at(-1) ?? []
  child.kill('SIGUSR2')
  const descriptors = descriptorsOf(child.pid)
  const renderers = childrenOf(child.pid).flatMap((pid) => {
    try {
      return memoryOf(pid)
    } catch {
      return [] // It has just ended.
    }
  })
  return {
    megabytes: memoryOf(child.pid),
    liveMegabytes: live && Number(live),
    openFiles: descriptors.filter((target) => !isSocket(target)).length,
    sockets: descriptors.filter(isSocket).length,
    renderers: renderers.length,
    largestRenderer: renderers.length ? Math.max(...renderers) : undefined,
  }
}

/**
 * Compares the medians of the first and the second half of one node's samples, and gives them. The noisy levels count only in
 * a long run. In a short one, a renderer may meet its first large photo in the second half, and grow by half.
 */
export function checkLevels(samples, isLong) {
  const halves = [samples.slice(0, samples.length / 2), samples.slice(samples.length / 2)]
  const medians = (field) => halves.map((half) => Math.round(median(half.flatMap((sample) => sample[field] ?? []))))
  const levels = Object.fromEntries(Object.keys(samples[0]).map((field) => [field, medians(field)]))
  const { megabytes, liveMegabytes, openFiles, sockets, renderers, largestRenderer } = levels
  const steady = {
    'live memory': !(liveMegabytes[1] <= liveMegabytes[0] * 1.1 + 10),
    'open files': openFiles[1] > openFiles[0] + 10,
  }
  const noisy = {
    // A node that was restarted late is still warming up.
    memory: megabytes[1] > megabytes[0] * 1.25 + 25,
    // They vary widely under load. `socketsAtRest` is the exact check.
    sockets: sockets[1] > sockets[0] * 2 + 15,
    renderers: renderers[1] > renderers[0] + 2,
    // A half with no renderer gives NaN, and no verdict.
    "a renderer's memory": largestRenderer[1] > largestRenderer[0] * 1.5,
  }
  const grown = { ...steady, ...(isLong && noisy) }
  for (const [what, has] of Object.entries(grown)) assert.ok(!has, `Not level: ${what}. ${JSON.stringify(levels)}`)
  return levels
}

/**
 * Under load, the number of sockets follows the last burst, since an idle connection stays for ten seconds. So a leak is looked for
 * at rest, between two looks for late writes. A node then has its standard streams, its listener, Redis, a few connections for late writes, and four for each renderer.
 */
export const socketsAtRest = ({ name, program: { child } }) =>
  eventually(() => {
    const { length } = descriptorsOf(child.pid).filter(isSocket)
    assert.ok(length <= 14 + 4 * childrenOf(child.pid).length, `${name} has ${length} sockets at rest.`)
    return length
  }, 180)
