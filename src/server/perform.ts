import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Store } from '../defog/stores/store'
import { eachAtOnce } from '../jobs/each-at-once'
import type { Job } from '../jobs/job'
import { tombstoneOf } from '../jobs/tombstones'
import { viewPath } from '../protocol/view-url'
import { markerOf } from './backed-store'
import type { Host } from './hosts'
import type { Service } from './service'
import { LEDGER_LAG_MS } from './views/hot'

export const jobFor = (kind: Job['kind'], host: Host, paths: string[]): Job => ({ v: 1, kind, host: host.name, paths })

export const tombstonesOf = (host: Host, paths: string[]): string[] => paths.map((path) => tombstoneOf(host, path))

export async function purge(host: Host, paths: string[]): Promise<void> {
  for (const [at, path] of paths.entries()) {
    host.mirror.forget(host.prefix + path)
    if (at % 200 === 199) await new Promise(setImmediate)
  }
}

/** Purges, and waits until every process of this node is sure to have noticed. */
async function purgeEverywhere(host: Host, paths: string[]): Promise<void> {
  await purge(host, paths)
  const noticed = performance.now() + LEDGER_LAG_MS
  while (performance.now() <= noticed) await sleep(LEDGER_LAG_MS)
}

/** From here on, no process of this node serves these files. */
export async function bury(service: Service, host: Host, paths: string[]): Promise<void> {
  await service.tombstones.add(tombstonesOf(host, paths))
  await purgeEverywhere(host, paths)
}

/** A crash may have come between a delete's job and its tombstones. */
export async function buryAgain(service: Service, host: Host, paths: string[]): Promise<void> {
  if (!tombstonesOf(host, paths).every((name) => service.tombstones.isOnDisk(name))) await bury(service, host, paths)
}

/** Once the stores have dropped the files. A view that was in flight may have cached one again, so purge first. */
export async function clearTombstones(service: Service, host: Host, paths: string[]): Promise<void> {
  await purgeEverywhere(host, paths)
  await service.tombstones.remove(tombstonesOf(host, paths))
}

export async function deleteFromStores(host: Host, path: string): Promise<void> {
  const { store, backup } = host
  const key = host.prefix + path
  // The marker comes first: a backup that copies after our deletes is then sure to find it.
  if (backup) await store.write(markerOf(host, key), Readable.from([]), { size: 0 })
  await store.delete(key)
  await backup?.delete(key)
}

async function remove(service: Service, host: Host, { paths, base = '' }: Job): Promise<void> {
  await eachAtOnce(paths, (path) => deleteFromStores(host, path))
  await clearTombstones(service, host, paths)
  service.peers?.tell('gone', host, paths)
  const prefixes = paths.map((path) => base + viewPath(path, '-').replace(/-\/[^/]*$/, ''))
  await service.settings.onDelete?.(paths, { host: host.name, prefixes })
}

/** Gives whether the backup store has the file now. */
async function copy({ store, given }: Host, backup: Store, key: string): Promise<boolean> {
  if (await store.copy?.(key, given.backup ?? backup, key)) return true
  const found = await store.read(key)
  if (!found) return (await backup.head(key)) !== undefined
  const { size, md5, contentType } = found.file
  await backup.write(key, found.body, { size, md5, contentType }).finally(() => found.body.destroy())
  return true
}

/** Gives the paths that neither store has. */
export async function backUp(service: Service, host: Host, paths: string[]): Promise<string[]> {
  const { store, backup } = host
  const kept = new Set<string>()
  await eachAtOnce(paths, async (path) => {
    if (!backup || host.isForeign(path)) return
    const key = host.prefix + path
    const copied = !service.tombstones.has(tombstoneOf(host, path)) && (await copy(host, backup, key))
    // A delete on any node may have come between our read and our write.
    if (await store.head(markerOf(host, key))) await backup.delete(key)
    else if (copied) kept.add(path)
  })
  return paths.filter((path) => !kept.has(path))
}

async function abandon({ store, prefix }: Host, path: string): Promise<void> {
  await store.abandon?.(prefix + path)
}

async function discard(host: Host, path: string): Promise<void> {
  await host.store.delete(host.prefix + path)
  await purge(host, [path])
  await abandon(host, path)
}

export function hostOfJob({ hosts }: Service, job: Job): Host {
  const host = hosts.get(job.host)
  if (host) return host
  throw new Error(`The job is for the host ${job.host}, which is not configured here.`)
}

/** Does a job's work in the stores. Doing it twice does no harm. */
export async function perform(service: Service, job: Job): Promise<void> {
  const host = hostOfJob(service, job)
  if (job.kind === 'delete') return remove(service, host, job)
  if (job.kind !== 'backup')
    return eachAtOnce(job.paths, (path) => (job.kind === 'discard' ? discard : abandon)(host, path))
  const missing = await backUp(service, host, job.paths)
  if (missing.length)
    service.logger.warn({ host: host.name, paths: missing.slice(0, 100) }, 'neither store has these files to back up')
}
