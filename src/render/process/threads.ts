// Extra threads for one task. Only a renderer process starts them, never the host.
import { availableParallelism } from 'node:os'
import { Worker } from 'node:worker_threads'
import { assetFolder } from '../../assets'

/** More would gain little, and each takes memory. */
const MAX_THREADS = 4
export const THREAD_BYTES = 24 << 20

export interface ThreadData<Work> {
  work: Work
  assets: string
}

let script: string | undefined

/** `path` is the renderer's own script, which does the work when it is given `ThreadData`. */
export function allowThreads(path: string): void {
  script = path
}

/** How many threads a task may have, the main one included. */
export const threadCount = (): number => (script ? Math.min(MAX_THREADS, availableParallelism()) : 1)

/**
 * Runs `here` while other threads are given `work`, `wanted` threads in all if there are the cores. A thread that fails
 * just ends, the main one too, so the caller must check that all the work was done.
 */
export async function inThreads(wanted: number, work: unknown, here: () => void): Promise<void> {
  const ends: Promise<unknown>[] = []
  const workerData: ThreadData<unknown> = { work, assets: assetFolder() }
  try {
    while (script && ends.length + 1 < Math.min(wanted, threadCount())) {
      const worker = new Worker(script, { workerData }).on('error', () => {})
      ends.push(new Promise((resolve) => worker.once('exit', resolve)))
    }
    here()
  } catch {
    // The caller finds the work undone.
  }
  await Promise.all(ends)
}
