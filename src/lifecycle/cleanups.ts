import { StoreError } from '../defog/errors'
import type { Logger } from '../defog/logger'
import { removeRecords } from '../storage/file-records'
import { type Host, keepsSizes } from '../storage/host'
import { allDespiteFailures } from '../util/despite-failures'
import { type Job, jobFor } from './job'
import { JobProgress } from './progress'
import type { Runner } from './runner'

/** Removes an upload that got no receipt, with its cached files and stored sizes. */
export function discardFile(host: Host, path: string): Promise<void> {
  const { store, cache, sizes } = host
  return allDespiteFailures(
    () => store.delete(path).then(() => removeRecords(host, path)),
    () => cache.purge([path]),
    () => keepsSizes(host) && sizes.removeAll([path]),
  )
}

/** Removes what failed uploads leave in the store. */
export class Cleanups {
  constructor(
    private readonly jobs: Runner,
    private readonly logger: Logger,
  ) {}

  /** Runs a multipart write. If this process dies meanwhile, a job removes the parts. */
  async guardParts<T>(host: Host, path: string, write: () => Promise<T>): Promise<T> {
    const id = await this.jobs.record(jobFor('abandon', host, [path]))
    let storeFailed = false
    try {
      return await write()
    } catch (error) {
      storeFailed = error instanceof StoreError
      throw error
    } finally {
      // If the store failed, the request to abort the write may have failed too, so run the job.
      if (storeFailed) this.jobs.run(id)
      else await this.jobs.forget(id).catch(() => this.jobs.run(id))
    }
  }

  /** Removes an upload that got no receipt. If the store is down, a job removes the file later. Never throws. */
  async discard(host: Host, path: string, { wait }: { wait: boolean }): Promise<void> {
    try {
      const id = await this.jobs.record(jobFor('discard', host, [path]))
      if (wait) await this.jobs.attempt(id, (job) => this.perform(host, job)).catch(() => {})
      else this.jobs.run(id)
    } catch (err) {
      this.logger.error({ host: host.name, path, err }, 'an upload without a receipt may remain in the store')
    }
  }

  /** Does a `discard` or an `abandon` job. It is safe to run twice. */
  async perform(host: Host, job: Job): Promise<void> {
    const progress = new JobProgress(job)
    if (job.kind === 'discard') await progress.step(job.paths, (path) => discardFile(host, path))
    await progress.step(job.paths, (path) => host.store.abandon(path))
    progress.throwIfUnfinished()
  }
}
