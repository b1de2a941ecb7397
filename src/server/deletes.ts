import { AttacheError } from '../protocol/errors'
import { checkPath } from '../protocol/paths'
import type { Host } from './hosts'
import { bury, jobFor, perform } from './perform'
import type { Service } from './service'

/** Checks every path before anything is done, and drops repeats. */
export function checkPaths({ settings }: Service, paths: string[]): string[] {
  if (paths.length > settings.limits.paths) {
    throw new AttacheError(
      'too_large',
      `One request takes at most ${settings.limits.paths} paths. Send them in batches.`,
    )
  }
  return [...new Set(paths.map(checkPath))]
}

/** Resolves once the files are no longer served, and their removal is sure to follow. */
export async function deleteFiles(service: Service, host: Host, given: string[], base: string): Promise<void> {
  const paths = given.filter((path) => !host.isForeign(path))
  if (paths.length === 0) return
  const id = await service.jobs.record({ ...jobFor('delete', host, paths), base })
  try {
    await bury(service, host, paths)
  } catch (error) {
    service.jobs.run(id)
    throw error
  }
  service.peers?.tell('buried', host, paths)
  service.counters.deletes += paths.length
  if (service.settings.inlineJob) await service.jobs.attempt(id, (job) => perform(service, job))
  else service.jobs.run(id)
}
