import type { Settings } from '../config/options'
import { TIMED_OUT, within } from '../defog/waiting'
import { purgeTargets } from '../protocol/purge'
import type { Host } from '../storage/host'
import { type Job, jobFor } from './job'
import { Unfinished } from './progress'
import type { Runner } from './runner'

/** One attempt of a job stops after this many failed calls, so that a hook whose service is down is not flooded. */
const MAX_FAILED_CALLS = 4

/** Calls the app's `onDelete` hook. The calls are jobs with their own runner, so a slow hook delays no delete. */
export class DeleteHook {
  constructor(
    private readonly jobs: Runner,
    private readonly settings: Pick<Settings, 'onDelete' | 'limits'>,
  ) {}

  /** Records a job that calls `onDelete` for these paths. With `wait`, it also waits for the first attempt. */
  async schedule(
    host: Host,
    { paths, base, held }: Pick<Job, 'paths' | 'base' | 'held'>,
    { wait }: { wait: boolean },
  ): Promise<void> {
    if (!this.settings.onDelete) return
    const id = await this.jobs.record({ ...jobFor('notify', host, paths, held), base })
    // A failed call does not fail the delete, because the job retries the call.
    if (wait) await this.jobs.attempt(id, (job) => this.perform(host, job)).catch(() => {})
    else this.jobs.run(id)
  }

  /**
   * Does a `notify` job. The first call gets all the paths. A failure halves the number of paths in the next call, and a
   * success doubles it. A path for which the hook always fails thus ends up alone, and blocks no other path.
   */
  async perform(host: Host, job: Job): Promise<void> {
    const waiting = [...job.paths]
    const failures: { paths: string[]; error: unknown }[] = []
    let batchSize = job.batchSize ?? waiting.length
    while (waiting.length > 0 && failures.length < MAX_FAILED_CALLS) {
      const paths = waiting.splice(0, batchSize)
      try {
        await this.#call(host, [...paths], job)
        batchSize = paths.length * 2
      } catch (error) {
        failures.push({ paths, error })
        batchSize = Math.ceil(paths.length / 2)
      }
    }
    if (!failures[0]) return
    const paths = [...waiting, ...failures.flatMap((failure) => failure.paths)]
    throw new Unfinished({ ...job, paths, batchSize }, failures[0].error)
  }

  /** A hook that takes longer than `idleTimeout` counts as failed. */
  async #call(host: Host, paths: string[], { base = '', held }: Job): Promise<void> {
    const { onDelete, limits } = this.settings
    const context = { host: host.name, ...purgeTargets(base, host.name, paths), ...(held && { held }) }
    const call = Promise.resolve(onDelete?.(paths, context))
    const result = await within(limits.idleTimeout * 1000, call, { ref: false })
    if (result === TIMED_OUT) throw new Error(`onDelete did not finish in ${limits.idleTimeout} s.`)
  }
}
