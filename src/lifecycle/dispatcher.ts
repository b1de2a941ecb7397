import type { Host } from '../storage/host'
import { eachDespiteFailures } from '../util/despite-failures'
import type { Backups } from './backups'
import type { Cleanups } from './cleanups'
import type { DeleteHook } from './delete-hook'
import type { Deletes } from './deletes'
import type { Job } from './job'
import type { Peers } from './peers'
import type { SharedState } from './redis-jobs'
import type { JobHandler, JobOutcome } from './runner'

interface Performer {
  perform(host: Host, job: Job): Promise<void>
}

interface Dependencies {
  hosts: ReadonlyMap<string, Host>
  deletes: Deletes
  hook: DeleteHook
  backups: Backups
  cleanups: Cleanups
  erasures: Performer
  /** It is there if a host has a video preset. */
  converter: Performer | undefined
  peers: Peers | undefined
}

const TRIES_BETWEEN_ANNOUNCEMENTS = 8

/** The part of a job that the workers have yet to finish. */
function restOf(job: Job, state: SharedState): Job {
  if (state.outcome === 'done') return { ...job, paths: [] }
  const { paths, notified } = state.rest
  const left = new Set(paths)
  return { ...job, ...(notified && { notified }), paths: job.paths.filter((path) => left.has(path)) }
}

/** Decides who does a job: a worker that takes it from Redis, or this process. */
export class Dispatcher implements JobHandler {
  constructor(private readonly deps: Dependencies) {}

  /**
   * Makes one attempt at a job. With Redis, a worker on any node does the work, but the job stays in this node's journal until
   * it is done. So this node can do the work itself if Redis is down, and can send the job again if Redis loses it.
   */
  async advance(job: Job, id: string, tries: number, keepOnly: (rest: Job) => Promise<void>): Promise<JobOutcome> {
    const { peers, deletes } = this.deps
    const host = this.deps.hosts.get(job.host)
    if (!host) throw new Error(`The job is for the host ${job.host}, which is not configured here.`)
    const deleting = job.kind === 'delete'
    if (deleting && tries === 0) await deletes.restoreTombstones(host, job)
    const workerMayDoIt = deleting || ['backup', 'notify', 'convert'].includes(job.kind)
    const state = workerMayDoIt ? await peers?.offer(id, host, job).catch(() => undefined) : undefined
    const rest = state ? restOf(job, state) : job
    // Announce the delete again now and then, because Redis may have been down or have lost its data.
    if (deleting && rest.paths.length > 0 && (tries + 1) % TRIES_BETWEEN_ANNOUNCEMENTS === 0) {
      peers?.announce('pending', host, rest.paths)
    }
    if (!state) return this.perform(host, job).then(() => 'done')
    if (deleting) await deletes.finishAfterWorker(host, job, rest)
    if (rest.paths.length === 0) return 'done'
    await keepOnly(rest)
    return state.outcome
  }

  /** Recovers lost jobs. Only deletes can be recovered, from their tombstones. */
  recover(): Promise<void> {
    return eachDespiteFailures(this.deps.hosts.values(), (host) => this.deps.deletes.recover(host))
  }

  /** Does a job in this process. */
  async perform(host: Host, job: Job): Promise<void> {
    const { deletes, hook, backups, cleanups, erasures, converter } = this.deps
    const byKind = {
      delete: deletes,
      notify: hook,
      backup: backups,
      convert: converter,
      erase: erasures,
      discard: cleanups,
      abandon: cleanups,
    }
    await byKind[job.kind]?.perform(host, job)
  }
}
