import { AttacheError } from '../protocol/errors'
import type { Host } from './hosts'
import { backUp, jobFor } from './perform'
import type { Service } from './service'

const MAX_NAMED = 1000

/** Copies files to the backup store. It is journalled even when it runs at once, so that a crash cannot leave it half done. */
export async function backUpFiles(service: Service, host: Host, paths: string[]): Promise<void> {
  if (!host.backup || paths.length === 0) return
  const id = await service.jobs.record(jobFor('backup', host, paths))
  if (service.settings.backupAsync) return service.jobs.run(id)
  const missing = (await service.jobs.attempt(id, () => backUp(service, host, paths))) ?? []
  if (missing.length === 0) return
  const names = missing.slice(0, MAX_NAMED).map((path) => JSON.stringify(path))
  const more = missing.length > MAX_NAMED ? ` and ${missing.length - MAX_NAMED} more` : ''
  throw new AttacheError('not_found', `Neither store has ${names.join(', ')}${more}. The rest are backed up.`)
}
