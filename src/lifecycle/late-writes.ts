import type { Logger } from '../defog/logger'
import { removeLateRecords, removeRecords } from '../storage/file-records'
import type { Host } from '../storage/host'
import { MARKER_LIFETIME_MS } from '../storage/markers'
import type { OpenWrite, WriteTarget } from '../storage/open-writes'
import { allDespiteFailures, eachDespiteFailures } from '../util/despite-failures'

/** How long to watch for a late write. S3 refuses requests that are over 15 minutes old, so no write arrives later. */
const WATCH_MS = 20 * 60_000
const FIRST_PAUSE_MS = 500
const MAX_WATCHED = 10_000

/** Lets a write tell `LateWrites` that it was retried. */
export interface WriteReport {
  /** Call this when the write is retried, because the earlier attempt may still reach the store later. */
  onRetried(): void
}

/**
 * Stops a slow write from bringing a deleted file back. It works across nodes that share only the store:
 *
 * - A delete first writes a marker to the store, and then removes the file.
 * - A write to a path that others may know first records itself as "open", and looks for the marker after writing. The record
 *   is closed only when no attempt of the write can still reach the store.
 * - Stored sizes and a file's records follow the same steps, but their open writes do not affect the file itself.
 * - A file with both a marker and an open write counts as deleted. No node serves it, and any node may remove it.
 */
export class LateWrites {
  readonly #watched = new Map<string, NodeJS.Timeout>()
  #closed = false

  constructor(private readonly logger: Logger) {}

  /** Runs a write, and undoes it if the file has been deleted meanwhile. Gives undefined in that case. */
  async guard<T>(
    host: Host,
    path: string,
    target: WriteTarget,
    write: (report: WriteReport) => Promise<T>,
  ): Promise<T | undefined> {
    const id = await host.openWrites.open(path, target)
    let retried = false
    let settled = false
    try {
      const result = await write({ onRetried: () => (retried = true) })
      const undone = await this.#undoIfDeleted(host, path, target)
      if (!retried) settled = (await host.openWrites.close(id).catch(() => false)) !== false
      return undone ? undefined : result
    } finally {
      if (!settled) this.#watch(host, path, target)
    }
  }

  /** Call this after deleting files from the stores. It watches the files that an unfinished write could bring back. */
  async afterDelete(host: Host, paths: string[]): Promise<void> {
    // A failure here is safe: readers still hide such a file, and `review` removes it later.
    for (const { target, isFor } of await host.openWrites.list().catch(() => [])) {
      const path = paths.find(isFor)
      if (path) this.#watch(host, path, target)
    }
  }

  /**
   * Checks all open writes, such as those of dead processes, and closes the writes that are a day old. Then it removes expired
   * delete markers. A marker stays if the check of a write to its path failed, because that write may still need undoing.
   */
  async review(host: Host): Promise<void> {
    const writes = await host.openWrites.list()
    const unsettled = new Set(writes)
    await allDespiteFailures(
      () => eachDespiteFailures(writes, (write) => this.#reviewOne(host, write).then(() => unsettled.delete(write))),
      () => host.markers.removeExpired(new Set([...unsettled].map(({ hash }) => hash))),
    )
  }

  async #reviewOne(host: Host, write: OpenWrite): Promise<void> {
    const [path, age] = [(await host.openWrites.read(write))?.path, Date.now() - write.openedAt]
    const deleted = path !== undefined && (await this.#undoIfDeleted(host, path, write.target))
    if (deleted && age < WATCH_MS) this.#watch(host, path, write.target)
    if (age > MARKER_LIFETIME_MS) await host.openWrites.close(write.id)
  }

  close(): void {
    this.#closed = true
    for (const timer of this.#watched.values()) clearTimeout(timer)
  }

  async #undoIfDeleted(host: Host, path: string, target: WriteTarget): Promise<boolean> {
    const { store, backup, markers, sizes, cache } = host
    if (!(await markers.has(path))) return false
    if (target === 'sizes') return sizes.removeAll([path]).then(() => true)
    // Keep the backup if the main store has the file. Either the app stored it again, or the running delete will remove both.
    if (target !== 'store' && (await store.head(path))) return false
    if (target === 'record') return removeLateRecords(host, path).then(() => true)
    await allDespiteFailures(
      () => target === 'store' && store.delete(path),
      () => backup?.delete(path),
      () => cache.purge([path]),
    )
    await removeRecords(host, path)
    return true
  }

  /** Checks repeatedly, at growing intervals, whether an open write has brought a deleted file back, and removes the file. */
  #watch(host: Host, path: string, target: WriteTarget, pauseMs = FIRST_PAUSE_MS): void {
    const key = `${host.name} ${target} ${path}`
    clearTimeout(this.#watched.get(key))
    this.#watched.delete(key)
    if (this.#closed || pauseMs > WATCH_MS || this.#watched.size >= MAX_WATCHED) return
    const look = async (): Promise<void> => {
      try {
        const isOpen = (await host.openWrites.list(path)).some((write) => write.target === target)
        if (!isOpen) return void (this.#watched.get(key) === timer && this.#watched.delete(key))
        await this.#undoIfDeleted(host, path, target)
      } catch (err) {
        this.logger.debug({ host: host.name, path, err }, 'could not look for a late write')
      }
      if (this.#watched.get(key) === timer) this.#watch(host, path, target, pauseMs * 1.5)
    }
    const timer = setTimeout(look, pauseMs).unref()
    this.#watched.set(key, timer)
  }
}
