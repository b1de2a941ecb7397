import { eachAtOnce } from '../jobs/each-at-once'
import type { Job } from '../jobs/job'
import type { Outcome } from '../jobs/runner'
import { buryAgain, clearTombstones, deleteFromStores, hostOfJob, perform } from './perform'
import type { Service } from './service'

/**
 * Takes a journalled job one step on. With Redis, the work is a worker's, on any node, but the job stays in this node's
 * journal until it is done. So if Redis is down the work is done here, and if Redis forgets it is told again.
 */
export async function advance(service: Service, job: Job, id: string, tries: number): Promise<Outcome> {
  const { peers } = service
  const host = hostOfJob(service, job)
  const deleting = job.kind === 'delete'
  if (deleting && tries === 0) await buryAgain(service, host, job.paths)
  const shared = peers && (deleting || job.kind === 'backup')
  const state = shared && (await peers.offer(id, host, job).catch(() => undefined))
  // Said again now and then, for a Redis that was down, or has lost its data.
  if (deleting && state !== 'done' && tries % 8 === 7) peers?.tell('buried', host, job.paths)
  if (!state) return perform(service, job).then(() => 'done')
  if (state !== 'done' || !deleting) return state

  // A worker on another machine may have had its own folder of that name.
  if (host.store.id.startsWith('file:')) await eachAtOnce(job.paths, (path) => deleteFromStores(host, path))
  await clearTombstones(service, host, job.paths)
  peers?.tell('gone', host, job.paths)
  return 'done'
}
