import { Readable } from 'node:stream'
import { eachAtOnce } from '../jobs/each-at-once'
import type { Job } from '../jobs/job'
import { tombstoneOf } from '../jobs/tombstones'
import { viewPath } from '../protocol/view-url'
import { markerOf } from './backed-store'
import type { Host } from './hosts'
import type { Service } from './service'

export const tombstonesOf = ({ store, prefix }: Host, paths: string[]): string[] =>
  paths.map((path) => tombstoneOf(store.id, prefix + path))

export async function purge(host: Host, paths: string[]): Promise<void> {
  for (const [at, path] of paths.entries()) {
    host.mirror.forget(host.prefix + path)
    if (at % 200 === 199) await new Promise(setImmediate)
  }
}

/** From here on, no process of this node serves these files. */
export async function bury(service: Service, host: Host, paths: string[]): Promise<void> {
  await service.tombstones.add(tombstonesOf(host, paths))
  await purge(host, paths)
}

async function deleteFromStores(host: Host, path: string): Promise<void> {
  const { store, backup } = host
  const key = host.prefix + path
  // The marker comes first: a backup that copies after our deletes is then sure to find it.
  if (backup) await store.write(markerOf(host, key), Readable.from([]), { size: 0 })
  await store.delete(key)
  await backup?.delete(key)
}

async function remove(service: Service, host: Host, { paths, base = '' }: Job): Promise<void> {
  const tombstones = tombstonesOf(host, paths)
  // A crash may have come between the job and its tombstones.
  if (!tombstones.every((name) => service.tombstones.has(name))) await bury(service, host, paths)
  await eachAtOnce(paths, (path) => deleteFromStores(host, path))
  // A view that was in flight may have cached a file again.
  await purge(host, paths)
  await service.tombstones.remove(tombstones)
  const prefixes = paths.map((path) => base + viewPath(path, '-').replace(/-\/[^/]*$/, ''))
  await service.settings.onDelete?.(paths, { host: host.name, prefixes })
}

async function discard(host: Host, path: string): Promise<void> {
  await host.store.delete(host.prefix + path)
  await purge(host, [path])
  await abandon(host, path)
}

async function abandon({ store, prefix }: Host, path: string): Promise<void> {
  await store.abandon?.(prefix + path)
}

export async function perform(service: Service, job: Job): Promise<void> {
  const host = service.hosts.get(job.host)
  if (!host) throw new Error(`The job is for the host ${job.host}, which is no longer configured.`)
  if (job.kind === 'delete') return remove(service, host, job)
  await eachAtOnce(job.paths, (path) => (job.kind === 'discard' ? discard(host, path) : abandon(host, path)))
}
