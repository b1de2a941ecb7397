import cluster from 'node:cluster'
import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { type AttacheOptions, defaultRenderMemory, MIN_RENDER_MEMORY } from '../config/options'
import { configError, parse, whole } from '../config/schemas'
import { PLAYGROUND } from '../config/vhosts'
import type { Logger } from '../defog/logger'
import { type Attache, createAttache } from '../server/attache'
import { isLoopback } from '../util/addresses'
import { optionsFrom, vhostsFrom } from './environment'
import { createLogger } from './logger'
import { type ProcessCounts, parseCounts, ROLE, supervise } from './processes'
import { type Address, drain, listen, webServer } from './serve'

const CLOSE_AFTER_MS = 2000
const DEVELOPMENT_MODE = 'This is development mode, so uploads and deletes for localhost need no token.'
const NO_HOSTS =
  'No hosts are configured, so uploads and deletes are refused. Set VHOST, or run `attache init`. Development mode needs a loopback address, and a NODE_ENV other than production.'
const FLAGS = {
  port: { type: 'string', short: 'p' },
  host: { type: 'string' },
  concurrency: { type: 'string', short: 'c' },
} as const

/** Resolves at the first SIGTERM or SIGINT. A second Ctrl-C does not wait for the requests in flight. */
function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let interrupts = 0
    process.on('SIGTERM', resolve).on('SIGINT', () => (interrupts++ ? process.exit(130) : resolve()))
  })
}

function checkCounts(counts: ProcessCounts, options: AttacheOptions, logger: Logger): ProcessCounts {
  if (options.redisUrl ? counts.web + (counts.worker ?? 0) === 0 : counts.web === 0) {
    throw configError(
      '-c',
      options.redisUrl ? 'it names no process' : 'a worker takes jobs from Redis, so web=0 needs REDIS_URL',
    )
  }
  if (options.redisUrl) return counts
  if (counts.worker && cluster.isPrimary)
    logger.warn({}, 'no worker is started: without REDIS_URL, the web processes run the jobs')
  return { web: counts.web }
}

/** Runs one process until it is told to stop. Without an address, the process only runs jobs. */
async function work(
  attache: Attache,
  address: Address | undefined,
  development: boolean,
  stopping: Promise<void>,
  onReady: (url?: string) => void,
): Promise<void> {
  await attache.start()
  const server = address && webServer(attache, development)
  onReady(server && (await listen(server, address)))
  await stopping
  // After a short wait, close attache. That stops slow resizes, which could keep their requests open for a minute.
  const closing = setTimeout(() => attache.close().catch(() => {}), CLOSE_AFTER_MS)
  if (server) await drain(server)
  clearTimeout(closing)
  await attache.close()
}

export async function start(args: string[]): Promise<void> {
  const { env } = process
  const stopping = stopSignal()
  const { values } = parseArgs({ args, options: FLAGS })
  const port = parse(values.port ? '-p' : 'PORT', whole(0, 65_535), values.port ?? (env.PORT || 9292))
  const [logger, vhosts, given] = [await createLogger(env.LOG_LEVEL), await vhostsFrom(env), optionsFrom(env)]
  const counts = checkCounts(parseCounts(values.concurrency), given, logger)
  const alone = counts.web + (counts.worker ?? 0) === 1
  const role = cluster.isWorker ? env[ROLE] : counts.web ? 'web' : 'worker'
  const hasHosts = vhosts !== undefined
  const host = values.host ?? (hasHosts ? undefined : '127.0.0.1')
  const development = !hasHosts && isLoopback(host ?? '') && env.NODE_ENV !== 'production'
  if (!hasHosts && cluster.isPrimary) logger.warn({}, development ? DEVELOPMENT_MODE : NO_HOSTS)
  const address = role === 'web' ? { port, host } : undefined

  // The cores and the default memory for renderers are shared among the web processes.
  const renderMemory = Math.max(MIN_RENDER_MEMORY, Math.floor(defaultRenderMemory() / (counts.web || 1)))
  const limits = { renderMemory, ...(counts.worker === undefined && { videoMemory: renderMemory }), ...given.limits }
  const resizePool = { size: Math.ceil(availableParallelism() / (counts.web || 1)), ...given.resizePool }
  const consumeJobs = role === 'worker' || counts.worker === undefined
  const attache = createAttache(development ? PLAYGROUND : hasHosts ? vhosts : { '*': null }, {
    ...given,
    resizePool,
    limits,
    consumeJobs,
    logger,
  })
  const announce = (url?: string): void => logger.info({}, url ? `listening on ${url}` : 'taking jobs from Redis')
  if (env.METRICS_PORT) {
    const { registryOf, serveMetrics } = await import('./metrics')
    const registry = alone || cluster.isWorker ? registryOf(attache) : undefined
    const metrics = { port: parse('METRICS_PORT', whole(0, 65_535), env.METRICS_PORT), host }
    if (cluster.isPrimary) logger.info({}, `metrics at ${await serveMetrics(metrics, registry)}/metrics`)
  }
  if (cluster.isPrimary && !alone) return supervise(counts, stopping, logger, announce)
  await work(attache, address, development, stopping, alone ? announce : (url) => process.send?.({ ready: true, url }))
}
