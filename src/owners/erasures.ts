import pMap from 'p-map'
import type { Deletes } from '../lifecycle/deletes'
import { type Job, jobFor } from '../lifecycle/job'
import type { Runner } from '../lifecycle/runner'
import { AttacheError } from '../protocol/errors'
import { randomHex } from '../protocol/paths'
import type { Host } from '../storage/host'
import type { OwnedFile } from '../storage/owner-records'
import { Staging } from '../storage/staging'
import { eachAtOnce } from '../util/each-at-once'
import { type OwningHost, owningHost } from './owning-host'

interface Needs {
  jobs: Runner
  deletes: Deletes
}

/** Is told how many files an erasure has deleted so far. */
export type OnProgress = (files: number) => void

const BATCH = 500
/** A save that was running may cut a picture during a round. The next round finds that one. */
const ROUNDS = 3
/** How far the clocks of two nodes may differ. */
const CLOCK_SLACK_MS = 60_000

const unfinished = (cause: unknown): AttacheError =>
  new AttacheError(
    'store_unavailable',
    'The store cannot delete all the files now. This node keeps trying. Call erase again to be sure.',
    { cause },
  )

/** Deletes all that one owner has, as a job in the journal. */
export class Erasures {
  constructor(private readonly needs: Needs) {}

  /** Resolves once everything is gone. If it throws, the job goes on in the background. */
  async request(host: OwningHost, owner: string, base: string, onProgress?: OnProgress): Promise<void> {
    const { jobs } = this.needs
    const erasure = { owner, id: randomHex(8), at: Date.now() }
    const id = await jobs.record({ ...jobFor('erase', host, []), base, erasure })
    await jobs
      .attempt(id, (job) => this.perform(host, job, onProgress))
      .catch((cause: unknown) => Promise.reject(unfinished(cause)))
  }

  /** Does an `erase` job. It is safe to run twice. */
  async perform(given: Host, { erasure, base = '' }: Job, onProgress?: OnProgress): Promise<void> {
    if (!erasure) return
    const host = owningHost(given, 'erase')
    const { files, uploads, accounts } = host.owners
    const { owner } = erasure
    // A job that is retried much later must spare what the subject has uploaded since.
    const isOld = (file: OwnedFile | undefined): boolean => file !== undefined && file.at <= erasure.at + CLOCK_SLACK_MS
    const deleted = new Set<string>()
    const remove = async (batch: OwnedFile[]): Promise<void> => {
      const paths = [...new Set(batch.map(({ path }) => path))]
      await this.needs.deletes.request(host, paths, base, { wait: true })
      // A delete finds neither half a record, nor the folder of an unfinished tus upload.
      await eachAtOnce(batch, (file) => files.remove(file))
      for (const path of paths) deleted.add(path)
      onProgress?.(deleted.size)
    }

    await files.markErased(owner, erasure.id)
    for (let round = 0, foundAny = true; foundAny && round < ROUNDS; round++) {
      const open = (await uploads.of(owner)).filter(isOld)
      foundAny = open.length > 0
      if (foundAny) await remove(open)
      await eachAtOnce(open, async (upload) => {
        if (upload.info && !upload.tus) await Staging.of(host.store, upload.path)?.removeIfAny()
        await uploads.remove(upload)
      })
      const sizes = [...(await files.sizesOf(owner))]
      for (let at = 0; at < sizes.length; at += BATCH) {
        const read = await pMap(sizes.slice(at, at + BATCH), (entry) => files.read(owner, ...entry), {
          concurrency: 16,
        })
        const batch = read.filter(isOld) as OwnedFile[]
        if (batch.length > 0) await remove(batch)
        foundAny ||= batch.length > 0
      }
    }
    await accounts.remove(owner)
  }
}
