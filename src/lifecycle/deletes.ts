import type { Settings } from '../config/options'
import { isDiskFull } from '../defog/file-cache'
import { isBucketFull } from '../defog/stores/s3-replies'
import { AttacheError } from '../protocol/errors'
import { removeRecords } from '../storage/file-records'
import { type Host, isOwn } from '../storage/host'
import { Staging } from '../storage/staging'
import type { Counters } from '../util/stats'
import type { DeleteHook } from './delete-hook'
import { type Job, jobFor } from './job'
import type { LateWrites } from './late-writes'
import type { Peers } from './peers'
import { JobProgress } from './progress'
import { removeSizes } from './remove-sizes'
import type { Runner } from './runner'
import type { Tombstones } from './tombstones'

interface Dependencies {
  jobs: Runner
  tombstones: Tombstones
  lateWrites: LateWrites
  hook: DeleteHook
  peers: Peers | undefined
  counters: Pick<Counters, 'deletes'>
  settings: Pick<Settings, 'inlineJob' | 'viewUrl' | 'basePath'>
}

const RECOVERY_BATCH = 1000

async function addMarker({ store, markers }: Host, path: string): Promise<void> {
  await markers.add(path).catch(async (error: Error) => {
    if (!isDiskFull(error.cause) && !isBucketFull(Object(error.cause))) throw error
    // The store has no room for the delete marker, so delete the file first.
    await store.delete(path)
    await markers.add(path)
  })
}

/**
 * Removes files from all stores. Each location is a separate step, so a store that fails or hangs does not block the others.
 * Gives the paths whose delete marker was written (`marked`), and the paths that are gone from the main store (`removed`).
 */
async function deleteFromStores(
  host: Host,
  paths: string[],
  progress: JobProgress,
): Promise<{ marked: string[]; removed: string[] }> {
  const { store, backup, directUploads } = host
  const marked: string[] = []
  const removed = await progress.step(paths, async (path) => {
    // Write the marker first, so that a write that finishes after this delete is sure to find the marker.
    await addMarker(host, path)
    marked.push(path)
    await store.delete(path)
  })
  await removeSizes(host, marked, progress)
  if (directUploads) await progress.step(marked, async (path) => Staging.of(store, path)?.removeIfAny())
  if (backup) await progress.step(marked, (path) => backup.delete(path))
  // The claim goes last. Until the file is in no store, the claim stops other records from taking it.
  await progress.step(progress.done, (path) => removeRecords(host, path))
  return { marked, removed }
}

const unfinished = (cause: unknown): AttacheError =>
  new AttacheError(
    'store_unavailable',
    'The store cannot delete the files now. This node no longer serves them, and keeps trying. Send the delete again to be sure.',
    { cause },
  )

/** Deletes files: accepts the request, and does the job that removes the files from the stores. */
export class Deletes {
  constructor(private readonly deps: Dependencies) {}

  /**
   * Resolves once the files are no longer served and their removal is recorded as a job. `base` is the start of view URLs. If
   * this throws, nothing is deleted. With `wait` or `inlineJob`, it waits for the stores, and an error says that it will retry.
   */
  async request(host: Host, given: string[], base: string, { wait = false } = {}): Promise<void> {
    const { jobs, peers, counters, settings } = this.deps
    const paths = given.filter((path) => isOwn(host, path))
    if (paths.length === 0) return
    const id = await jobs.record({ ...jobFor('delete', host, paths), base })
    try {
      await this.#stopServing(host, paths)
    } catch (error) {
      await jobs.forget(id)
      throw error
    }
    peers?.announce('pending', host, paths)
    counters.deletes += paths.length
    if (!settings.inlineJob && !wait) return jobs.run(id)
    await jobs
      .attempt(id, (job) => this.perform(host, job, { wait: true }))
      .catch((cause) => Promise.reject(unfinished(cause)))
  }

  /** Repeats the first steps of a delete, because its process may have crashed before it wrote tombstones or purged the cache. */
  async restoreTombstones(host: Host, { paths }: Job): Promise<void> {
    const { tombstones } = this.deps
    if (!paths.every((path) => tombstones.isOnDisk(host, path))) await tombstones.add(host, paths)
    await host.cache.purge(paths)
  }

  /** Makes new delete jobs for all files that have a tombstone, because their jobs may have been lost. */
  async recover(host: Host): Promise<void> {
    const { jobs, tombstones, settings } = this.deps
    const paths: string[] = []
    try {
      for await (const path of tombstones.findFiles(host)) paths.push(path)
    } finally {
      // Record the jobs even if listing the backup store failed, so that the main store's files are still deleted.
      for (let at = 0; at < paths.length; at += RECOVERY_BATCH) {
        const job = jobFor('delete', host, paths.slice(at, at + RECOVERY_BATCH))
        jobs.run(await jobs.record({ ...job, base: settings.viewUrl ?? settings.basePath }))
      }
    }
  }

  /** Does a delete job. It is safe to run twice. With `wait`, it also waits for `onDelete`. */
  async perform(host: Host, job: Job, options = { wait: false }): Promise<void> {
    const progress = new JobProgress(job)
    const { marked, removed } = await deleteFromStores(host, job.paths, progress)
    if (marked.length > 0) await this.deps.lateWrites.afterDelete(host, marked)
    await this.#finish(host, removed, progress.done)
    // Call `onDelete` even if the backup store still has a copy. The marker hides that copy, so the app can purge its CDN now.
    const notified = new Set(job.notified)
    const newlyRemoved = removed.filter((path) => !notified.has(path))
    if (newlyRemoved.length > 0) await this.deps.hook.schedule(host, { paths: newlyRemoved, base: job.base }, options)
    for (const path of newlyRemoved) notified.add(path)
    progress.throwIfUnfinished({ notified: progress.left.filter((path) => notified.has(path)) })
  }

  /** Does this node's part for the paths that a worker has deleted. `rest` is the part of the job that the worker still has. */
  async finishAfterWorker(host: Host, job: Job, rest: Job): Promise<void> {
    const withWorker = new Set(rest.paths)
    const paths = job.paths.filter((path) => !withWorker.has(path))
    if (paths.length === 0) return
    const progress = new JobProgress({ ...job, paths })
    // If the store is a folder, a worker on another machine deleted from its own folder, and not from ours.
    if (host.store.isLocal) await deleteFromStores(host, paths, progress)
    await this.#finish(host, paths, progress.done)
    progress.throwIfUnfinished({
      paths: [...progress.left, ...rest.paths],
      notified: [...progress.left, ...(rest.notified ?? [])],
    })
  }

  /** Stops all processes of this node from serving these files. If this throws, all the files are still served. */
  async #stopServing(host: Host, paths: string[]): Promise<void> {
    const { tombstones } = this.deps
    const added = await tombstones.add(host, paths)
    try {
      await host.cache.purge(paths)
    } catch (error) {
      await tombstones.remove(host, added)
      throw error
    }
  }

  /** Purges the `removed` files from the cache, and removes the tombstones of the files that are `done` in every store. */
  async #finish(host: Host, removed: string[], done: string[]): Promise<void> {
    // A running view may have cached a file again, so purge before removing the tombstones.
    if (removed.length > 0) await host.cache.purge(removed)
    if (done.length === 0) return
    await this.deps.tombstones.remove(host, done)
    this.deps.peers?.announce('done', host, done)
  }
}
