import pMap from 'p-map'
import type { Deletes } from '../lifecycle/deletes'
import { type Job, jobFor } from '../lifecycle/job'
import type { Runner } from '../lifecycle/runner'
import type { Tombstones } from '../lifecycle/tombstones'
import { AttacheError } from '../protocol/errors'
import { randomHex } from '../protocol/paths'
import type { Host } from '../storage/host'
import type { OwnedFile } from '../storage/owner-records'
import { Staging } from '../storage/staging'
import { allDespiteFailures, eachDespiteFailures } from '../util/despite-failures'
import { eachAtOnce } from '../util/each-at-once'
import { removeIdleAccount } from './closing'
import { type OwningHost, owningHost } from './owning-host'

interface Needs {
  jobs: Runner
  deletes: Deletes
  tombstones: Tombstones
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
  async perform(host: Host, { erasure, base = '' }: Job, onProgress?: OnProgress): Promise<void> {
    if (erasure) await new Erasure(this.needs, owningHost(host, 'erase'), { ...erasure, base, onProgress }).run()
  }
}

/** One attempt at an `erase` job. A failure stops only its own step, so that as much as possible is no longer served. */
class Erasure {
  readonly #deleted = new Set<string>()

  constructor(
    private readonly needs: Needs,
    private readonly host: OwningHost,
    private readonly order: NonNullable<Job['erasure']> & { base: string; onProgress: OnProgress | undefined },
  ) {}

  async run(): Promise<void> {
    const { host, order } = this
    await host.owners.files.markErased(order.owner, order.id)
    for (let round = 0, before = -1; before < this.#deleted.size && round < ROUNDS; round++) {
      before = this.#deleted.size
      await allDespiteFailures(
        () => this.#endUploads(),
        () => this.#deleteFiles({ withBackup: false }),
        () => host.backup && this.#deleteFiles({ withBackup: true }),
      )
    }
    await removeIdleAccount(host, order.owner)
    // A file's name can be personal too.
    if (this.#deleted.size > 0) await host.cache.dropHistory()
  }

  /** A job that is retried much later must spare what the subject has uploaded since. */
  #onlyOld<File extends OwnedFile>(files: (File | undefined)[]): File[] {
    return files.filter((file) => file !== undefined && file.at <= this.order.at + CLOCK_SLACK_MS) as File[]
  }

  async #endUploads(): Promise<void> {
    const { store, owners } = this.host
    const open = this.#onlyOld(await owners.uploads.of(this.order.owner))
    await this.#delete(open)
    await eachAtOnce(open, async (upload) => {
      if (upload.info && !upload.tus) await Staging.of(store, upload.path)?.removeIfAny()
      await owners.uploads.remove(upload)
    })
  }

  async #deleteFiles(stores: { withBackup: boolean }): Promise<void> {
    const [{ files }, { owner }] = [this.host.owners, this.order]
    const sizes = [...(await files.sizesOf(owner, stores))]
    const batches = Array.from({ length: Math.ceil(sizes.length / BATCH) }, () => sizes.splice(0, BATCH))
    await eachDespiteFailures(batches, async (batch) => {
      await this.#delete(this.#onlyOld(await pMap(batch, (entry) => files.read(owner, ...entry), { concurrency: 16 })))
    })
  }

  async #delete(files: OwnedFile[]): Promise<void> {
    const { host, order } = this
    const all = new Set(files.map(({ path }) => path))
    // A file with a tombstone has a delete job already, which would only be doubled.
    const paths = [...all].filter((path) => !this.needs.tombstones.isOnDisk(host, path))
    await this.needs.deletes.request(host, paths, order.base, { wait: true })
    if (paths.length < all.size) throw new Error('An earlier delete of some of the files is not finished.')
    // A delete finds neither half a record, nor the folder of an unfinished tus upload.
    await eachAtOnce(files, (file) => host.owners.files.remove(file))
    for (const path of paths) this.#deleted.add(path)
    order.onProgress?.(this.#deleted.size)
  }
}
