import type { Settings } from '../config/options'
import { InvalidKey } from '../defog/errors'
import { AttacheError } from '../protocol/errors'
import { backUpRecords } from '../storage/file-records'
import { type Host, isOwn } from '../storage/host'
import type { OwnedFile } from '../storage/owner-records'
import { type Job, jobFor } from './job'
import type { LateWrites, WriteReport } from './late-writes'
import { JobProgress } from './progress'
import type { Runner } from './runner'
import type { Tombstones } from './tombstones'

interface Dependencies {
  jobs: Runner
  tombstones: Tombstones
  lateWrites: LateWrites
  settings: Pick<Settings, 'backupAsync' | 'logger'>
}

/** The paths that can never be backed up, so a retry is pointless. */
interface NotBackedUp {
  /** Files that are in neither the main store nor the backup store. */
  missing: string[]
  /** Files whose names the backup store does not accept. */
  refused: string[]
}

const MAX_NAMED = 1000
const MAX_LOGGED = 100

function named(paths: string[]): string {
  const names = paths.slice(0, MAX_NAMED).map((path) => JSON.stringify(path))
  return names.join(', ') + (paths.length > MAX_NAMED ? ` and ${paths.length - MAX_NAMED} more` : '')
}

/** Copies files to the backup store. */
export class Backups {
  constructor(private readonly deps: Dependencies) {}

  /** Backs up these files. The job is written to the journal even if it runs at once, so that it is finished after a crash. */
  async request(host: Host, paths: string[]): Promise<void> {
    const { jobs, settings } = this.deps
    if (!host.backup || paths.length === 0) return
    const id = await jobs.record(jobFor('backup', host, paths))
    if (settings.backupAsync) return jobs.run(id)
    const { missing = [], refused = [] } = (await jobs.attempt(id, (job) => this.#copy(host, job))) ?? {}
    if (refused.length > 0) {
      throw new AttacheError('invalid_path', `The backup store cannot hold ${named(refused)}. The rest are backed up.`)
    }
    if (missing.length > 0) {
      throw new AttacheError('not_found', `Neither store has ${named(missing)}. The rest are backed up.`)
    }
  }

  /** Does a backup job. It is safe to run twice. */
  async perform(host: Host, job: Job): Promise<void> {
    this.#log(host, await this.#copy(host, job))
  }

  async #copy(host: Host, job: Job): Promise<NotBackedUp> {
    const { tombstones, lateWrites } = this.deps
    const { store, backup } = host
    const [kept, refused] = [new Set<string>(), new Set<string>()]
    const progress = new JobProgress(job)
    await progress.step(job.paths, async (path) => {
      if (!backup || !isOwn(host, path) || tombstones.has(host, path)) return
      const copy = async (report: WriteReport): Promise<boolean> => {
        try {
          return (await store.copyTo(backup, path, report)) || (await backup.head(path)) !== undefined
        } catch (error) {
          if (!(error instanceof InvalidKey)) throw error
          if (await store.head(path)) refused.add(path)
          return false
        }
      }
      let owned: OwnedFile | undefined
      async function copyWithRecords(report: WriteReport): Promise<boolean> {
        const [isCopied, record] = await Promise.all([copy(report), backUpRecords(host, path)])
        owned = record
        return isCopied
      }
      const isKept = await lateWrites.guard(host, path, 'backup', copyWithRecords)
      if (isKept) kept.add(path)
      // A delete that came between the two halves of that record could not find the second.
      else if (isKept === undefined && owned) await host.owners?.files.remove(owned)
    })
    const notKept = progress.done.filter((path) => !kept.has(path))
    const notBackedUp = {
      missing: notKept.filter((path) => !refused.has(path)),
      refused: notKept.filter((path) => refused.has(path)),
    }
    // Log these paths now, because they are removed from the job and the next attempt will not see them.
    if (progress.left.length > 0) this.#log(host, notBackedUp)
    progress.throwIfUnfinished()
    return notBackedUp
  }

  #log(host: Host, { missing, refused }: NotBackedUp): void {
    const { logger } = this.deps.settings
    const fields = (paths: string[]): object => ({ host: host.name, paths: paths.slice(0, MAX_LOGGED) })
    if (missing.length > 0) logger.warn(fields(missing), 'neither store has these files to back up')
    if (refused.length > 0) logger.error(fields(refused), 'the backup store cannot hold files with these names')
  }
}
