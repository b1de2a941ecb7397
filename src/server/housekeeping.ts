import type { CacheFolder } from '../defog/file-cache'
import type { Logger } from '../defog/logger'
import type { LateWrites } from '../lifecycle/late-writes'
import { removeExpiredStaging } from '../lifecycle/stagings'
import { closeOldUploads } from '../owners/closing'
import { keepsOwners } from '../owners/owning-host'
import type { SweepOptions } from '../records/sweep'
import type { Host } from '../storage/host'
import { removeExpiredUploads } from '../storage/tus/staged'
import type { Background } from '../util/background'

interface Needs {
  hosts: ReadonlyMap<string, Host>
  cacheFolder: CacheFolder
  lateWrites: LateWrites
  sweep(host: Host, options: SweepOptions): Promise<unknown>
  background: Background
  logger: Logger
}

const HOUR_MS = 3_600_000
const RETRY_AFTER_TICKS = 10

/** Removes the unfinished uploads, open writes and delete markers that have been in the store for over a day. */
export async function removeExpired(host: Host, lateWrites: LateWrites): Promise<void> {
  const records = lateWrites.review(host)
  await Promise.all([removeExpiredUploads(host.store), host.directUploads && removeExpiredStaging(host), records])
  if (keepsOwners(host)) await closeOldUploads(host)
}

/** Evicts from the cache every `seconds`, and removes expired records and unsaved uploads hourly. Gives a stop function. */
export function startHousekeeping(
  { hosts, cacheFolder, lateWrites, sweep, background, logger }: Needs,
  seconds: number,
): () => void {
  let nextTidyAt = 0
  let hours = 0
  const evict = (): void => background.run('evict from the cache', () => cacheFolder.evict())

  function tidy(): void {
    if (Date.now() < nextTidyAt) return
    nextTidyAt = Date.now() + HOUR_MS
    // After a power cut the ledger may lack its last records, and the files that they named would never be evicted.
    if (++hours % 24 === 0) cacheFolder.recount().catch(() => {})
    background.run("drop the ledger's history", () => cacheFolder.dropHistory())
    for (const host of hosts.values()) {
      Promise.all([removeExpired(host, lateWrites), host.fields && sweep(host, {})]).catch((err: unknown) => {
        nextTidyAt = Math.min(nextTidyAt, Date.now() + seconds * RETRY_AFTER_TICKS * 1000)
        logger.warn({ host: host.name, err }, 'could not remove expired uploads and markers')
      })
    }
  }

  // The first cleanup comes later, so that starting up sends no request to a store.
  evict()
  const timer = setInterval(() => {
    evict()
    tidy()
  }, seconds * 1000).unref()
  return () => clearInterval(timer)
}
