import cluster from 'node:cluster'
import { configError } from '../config/schemas'
import type { Logger } from '../defog/logger'
import { AttacheError } from '../protocol/errors'

/** The number of processes of each kind. Without `worker`, the web processes also run the jobs. */
export interface ProcessCounts {
  web: number
  worker?: number
}

export const ROLE = 'ATTACHE_ROLE'
const RESTART_MS = 500

export function parseCounts(text = ''): ProcessCounts {
  const counts: ProcessCounts = { web: 1 }
  for (const part of text.split(',').filter(Boolean)) {
    const [, role, count] = /^\s*(web|worker)=(\d{1,3})\s*$/.exec(part) ?? []
    if (!role) throw configError('-c', 'it must look like web=2,worker=1')
    counts[role as keyof ProcessCounts] = Number(count)
  }
  return counts
}

/** Forks the processes, replaces any that dies, and resolves when all have stopped. `onReady` gets the server's URL. */
export function supervise(
  counts: ProcessCounts,
  stopping: Promise<unknown>,
  logger: Logger,
  onReady: (url?: string) => void,
): Promise<void> {
  const roles = [...Array(counts.web).fill('web'), ...Array(counts.worker ?? 0).fill('worker')] as string[]
  let starting = roles.length
  let running = 0
  let stopped = false
  let failure: Error | undefined
  let url: string | undefined
  return new Promise((resolve, reject) => {
    const end = (): void => (failure ? reject(failure) : resolve())
    function stop(): void {
      stopped = true
      for (const worker of Object.values(cluster.workers ?? {})) worker?.process.kill('SIGTERM')
      if (running === 0) end()
    }
    function fork(role: string): void {
      if (stopped) return
      const worker = cluster.fork({ [ROLE]: role })
      running++
      worker.on('error', () => {})
      worker.on('message', (message: { ready?: true; url?: string; error?: string }) => {
        if (message.error && starting > 0) {
          failure ??= new AttacheError('invalid_config', message.error)
          return stop()
        }
        if (!message.ready) return
        url ??= message.url
        if (--starting === 0) onReady(url)
      })
      worker.on('exit', (code, signal) => {
        if (--running === 0 && stopped) end()
        if (stopped) return
        logger.error({ role, code, signal }, 'a process died, and is replaced')
        setTimeout(fork, RESTART_MS, role)
      })
    }
    roles.forEach(fork)
    void stopping.then(stop)
  })
}
