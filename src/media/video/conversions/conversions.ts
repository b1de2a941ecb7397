// Says how far a conversion is, and starts its job if nobody has.
import { setTimeout as sleep } from 'node:timers/promises'
import { LRUCache } from 'lru-cache'
import type { Settings } from '../../../config/options'
import type { StoredFile } from '../../../defog/stores/store'
import { type Job, jobFor } from '../../../lifecycle/job'
import type { JobHandler, JobOutcome, Runner } from '../../../lifecycle/runner'
import { AttacheError } from '../../../protocol/errors'
import { randomHex } from '../../../protocol/paths'
import type { VideoStatus } from '../../../protocol/video'
import { VideoFiles } from '../../../storage/video-files'
import type { MetadataReader } from '../../describe/metadata'
import { findProgram, INSTALL_FFMPEG } from '../find-program'
import { convertiblePicture, type Order } from './order'

interface Needs {
  jobs: Runner
  metadata: MetadataReader
  /** Whether a worker on another machine may take the jobs. */
  hasWorkers: boolean
  settings: Pick<Settings, 'ffmpegPath' | 'limits'>
}

export interface Conversion extends VideoStatus {
  result?: StoredFile & { path: string }
}

/** How long a view waits for its video, and how often it looks. */
const WAIT_MS = 2000
const LOOK_MS = 200

const keyOf = ({ host, paths, conversion }: Job): string => JSON.stringify([host, paths[0], conversion?.preset])

export class Conversions {
  /** The files that have a job in this process's journal. An entry expires, since another process may take its job over. */
  readonly #jobs = new LRUCache<string, Promise<unknown>>({ max: 10_000, ttl: 15 * 60_000 })
  /** All who wait for one video share their looks at the store. */
  readonly #looks = new Map<string, Promise<Conversion>>()

  constructor(private readonly needs: Needs) {}

  /** Starts the jobs in the journal. `handler` makes each attempt. */
  start(handler: JobHandler): void {
    const advance: JobHandler['advance'] = async (job, ...rest): Promise<JobOutcome> => {
      this.#jobs.set(keyOf(job), Promise.resolve())
      const outcome = await handler.advance(job, ...rest)
      if (outcome === 'done') this.#jobs.delete(keyOf(job))
      return outcome
    }
    this.needs.jobs.start({ advance })
  }

  /** Starts the job, unless the video is ready, has failed, or is being made. Throws a 400 for a file that does not move. */
  async status(order: Order): Promise<Conversion> {
    const { metadata, settings, hasWorkers } = this.needs
    const known = await this.#look(order)
    if (known) return known
    try {
      const found = await metadata.metadataOf(order.file, undefined)
      if (!found.needsFfmpeg) convertiblePicture(found, order.transform, settings.limits)
    } catch (error) {
      if (error instanceof AttacheError && error.status === 422) return { state: 'failed', reason: error.message }
      throw error
    }
    if (!hasWorkers && !(await findProgram(settings.ffmpegPath)))
      return { state: 'failed', reason: `This server has no ffmpeg, and no Redis to reach a worker. ${INSTALL_FFMPEG}` }
    await this.#startJob(order)
    return { state: 'pending' }
  }

  /** Like `status`, but waits a little for a video that is pending. */
  async afterShortWait(order: Order, signal: AbortSignal | undefined): Promise<Conversion> {
    const deadline = performance.now() + WAIT_MS
    const key = `${order.file.id} ${order.name}`
    let conversion = await this.status(order)
    while (conversion.state === 'pending' && performance.now() < deadline && !signal?.aborted) {
      const look =
        this.#looks.get(key) ??
        sleep(LOOK_MS)
          .then(async (): Promise<Conversion> => (await this.#look(order)) ?? { state: 'pending' })
          .finally(() => this.#looks.delete(key))
      this.#looks.set(key, look)
      conversion = await look
    }
    return conversion
  }

  /** What the store says, or undefined if it has no result and no record that still holds. */
  async #look({ host, file, name }: Order): Promise<Conversion | undefined> {
    const files = new VideoFiles(host.store, file.path, name)
    const [result, record] = await Promise.all([files.result(), files.record()])
    if (result) return { state: 'ready', result: { ...result, path: files.path } }
    if (!record || record.until <= Date.now()) return undefined
    if (record.failure) return { state: 'failed', reason: record.failure }
    return { state: 'pending', progress: Math.floor((record.progress ?? 0) * 100) / 100 }
  }

  async #startJob({ host, file, preset }: Order): Promise<void> {
    const { jobs } = this.needs
    const job = { ...jobFor('convert', host, [file.path]), conversion: { preset, id: randomHex(8) } }
    const key = keyOf(job)
    const record = (): Promise<void> =>
      jobs.record(job).then(
        (id) => jobs.run(id),
        (error: unknown) => {
          this.#jobs.delete(key)
          throw error
        },
      )
    const started = this.#jobs.get(key) ?? record()
    this.#jobs.set(key, started)
    await started
  }
}
