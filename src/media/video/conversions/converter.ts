// Does a `convert` job: takes the turn, has ffmpeg make the MP4, and stores it.
import { createReadStream } from 'node:fs'
import { readFile, stat } from 'node:fs/promises'
import type { Settings } from '../../../config/options'
import { Conflict, NoCloudFile } from '../../../defog/errors'
import type { Spool } from '../../../defog/file-cache'
import { Queue } from '../../../defog/queue'
import type { Cleanups } from '../../../lifecycle/cleanups'
import type { Job } from '../../../lifecycle/job'
import type { LateWrites, WriteReport } from '../../../lifecycle/late-writes'
import type { Tombstones } from '../../../lifecycle/tombstones'
import { AttacheError, shuttingDown } from '../../../protocol/errors'
import { isTooCostly, RenderStopped, Undecodable } from '../../../render/failures'
import { Renderer } from '../../../render/renderer'
import type { MediaInput } from '../../../render/video/input'
import type { Mp4Request } from '../../../render/video/mp4'
import type { Host } from '../../../storage/host'
import { type ConversionRecord, VideoFiles } from '../../../storage/video-files'
import { newCounters } from '../../../util/stats'
import { largeBytes, type MetadataReader, rangesOfStored } from '../../describe/metadata'
import type { Sizes } from '../../sizes/sizes'
import { findProgram, INSTALL_FFMPEG } from '../find-program'
import { withRangeServer } from '../range-server'
import { convertiblePicture, type Order, planOf, tooLong, withOrder } from './order'
import { Turn } from './turn'

export interface ConverterNeeds {
  metadata: MetadataReader
  sizes: Sizes
  tombstones: Tombstones
  lateWrites: LateWrites
  cleanups: Cleanups
  settings: Pick<Settings, 'ffmpegPath' | 'limits' | 'logger'>
}

/** A conversion that has begun this often without ending gets a rest, so that one file cannot hold up the others. */
const MAX_TRIES = 5
/** How long a failure is the answer. After that, a view starts the job again, since a limit or ffmpeg may have changed. */
const FAILED_MS = { file: 24 * 3_600_000, limit: 3_600_000, machine: 60_000 }

/** This machine, or its build of ffmpeg, cannot do the conversion. */
class Unable extends Error {}

export class Converter {
  readonly #queue: Queue
  readonly #closing = new AbortController()
  /** Processes of their own, so that a conversion takes no renderer from a picture. */
  readonly #renderer: Renderer

  constructor(private readonly needs: ConverterNeeds) {
    const { limits, logger } = needs.settings
    this.#queue = new Queue({ concurrency: limits.videoJobs })
    const resizePool = { size: limits.videoJobs, waiting: limits.videoJobs, timeout: limits.videoTimeout }
    const own = { resizeTimeout: limits.videoTimeout, renderMemory: limits.videoMemory }
    this.#renderer = new Renderer({ resizePool, limits: own, logger }, newCounters())
  }

  /** It is safe to run twice. It resolves once the video is stored or has failed, or another job has taken it. */
  async perform(host: Host, { paths: [path = ''], conversion }: Job): Promise<void> {
    const { tombstones, settings } = this.needs
    if (!conversion || !host.presets.get(conversion.preset)?.transform.video) return
    const ffmpeg = await findProgram(settings.ffmpegPath)
    if (!ffmpeg) throw new Error(`${settings.ffmpegPath} was not found. ${INSTALL_FFMPEG}`)
    const convert = (order: Order): Promise<void> => this.#convertOnce(order, conversion.id, ffmpeg)
    await this.#queue.add(async () => {
      this.#closing.signal.throwIfAborted()
      if (tombstones.has(host, path)) return
      await withOrder(host, path, conversion.preset, tombstones, convert).catch((error: unknown) => {
        if (!(error instanceof NoCloudFile)) throw error
        // An earlier try may have been killed while the file was deleted.
        return host.sizes.removeAll([path])
      })
    })
  }

  /** Stops the conversions. Their jobs stay, for the next process. */
  async close(): Promise<void> {
    this.#closing.abort(shuttingDown())
    await this.#renderer.close()
  }

  async #convertOnce(order: Order, job: string, ffmpeg: string): Promise<void> {
    const { host, file, name } = order
    const files = new VideoFiles(host.store, file.path, name)
    // This node's cache may not know yet that another node has deleted the file.
    if (!(await host.cache.isStored(file.path))) return host.sizes.removeAll([file.path])
    if (await files.result()) return files.removeRecord()
    // An error is returned, and not thrown, to tell `guard` that no write is on its way.
    const outcome = await this.needs.lateWrites.guard(host, file.path, 'sizes', async (report) => {
      const guarded = new VideoFiles(host.store, file.path, name, report.onRetried)
      const turn = await Turn.take(guarded, job, this.#closing.signal)
      return turn && this.#inTurn(order, files, turn, { ffmpeg, report })
    })
    // An upload that is refused is removed with no delete marker.
    if (!(await host.cache.isStored(file.path))) return host.sizes.removeAll([file.path])
    if (outcome) throw outcome.error
  }

  /** Gives the error, if the job must be tried again. */
  async #inTurn(
    order: Order,
    files: VideoFiles,
    turn: Turn,
    { ffmpeg, report }: { ffmpeg: string; report: WriteReport },
  ): Promise<{ error: unknown } | undefined> {
    const { host, file, preset } = order
    let spool: Spool | undefined
    try {
      if (turn.tries > MAX_TRIES)
        throw new Unable(`The conversion was cut short ${MAX_TRIES} times. The log has the causes.`)
      // Another job may have finished since the last look.
      if (!(await files.result())) {
        spool = await host.cache.spool(file.path)
        const [target, progress] = [spool.derivedPath('video'), spool.derivedPath('progress')]
        turn.keep(async () => Number(await readFile(progress, 'utf8')) || undefined)
        await this.#convert(order, { ffmpeg, target, progress }, AbortSignal.any([turn.lost, this.#closing.signal]))
        await this.#store(host, files.path, target, report)
      }
      await turn.end()
      return undefined
    } catch (error) {
      const failure = this.#lastingFailure(error)
      if (failure)
        this.needs.settings.logger.warn(
          { host: host.name, path: file.path, preset, err: error },
          failure.failure as string,
        )
      // Only a crash counts as a try. A shutdown or a store that is down says nothing about the file.
      const hasCrashed = error instanceof AttacheError && error.code === 'busy' && !this.#closing.signal.aborted
      await turn.end(failure ?? { until: 0, tries: turn.tries - (hasCrashed ? 0 : 1) })
      return failure || turn.lost.aborted ? undefined : { error }
    } finally {
      await spool?.discard()
    }
  }

  async #convert(
    order: Order,
    paths: Pick<Mp4Request, 'ffmpeg' | 'target' | 'progress'>,
    signal: AbortSignal,
  ): Promise<void> {
    const { metadata, sizes, settings } = this.needs
    const { file, transform, mark } = order
    const found = await metadata.metadataOf(file, signal)
    const picture = convertiblePicture(found, transform, settings.limits)
    const result = planOf(picture, transform, mark && (await sizes.watermarkImageOf(mark, signal)))
    const mostSeconds = settings.limits.videoSeconds
    const run = (input: MediaInput): Promise<void> =>
      sizes.withWatermarkAt(mark, result.watermark, signal, async (png) => {
        const watermark = result.watermark && { ...result.watermark, png }
        const task = { kind: 'mp4', ...paths, input, picture, result: { ...result, watermark }, mostSeconds } as const
        const { lacks, isTooLong } = await this.#renderer.run(task, { original: file.id, signal })
        if (lacks) throw new Unable(`ffmpeg says "${lacks}". Install a fuller build.`)
        if (isTooLong) throw tooLong(mostSeconds)
      })
    const about = { type: found.type, size: file.size }
    if (picture.video && file.size > largeBytes(file.cache) && !file.peek())
      return withRangeServer(rangesOfStored(file), (url) => run({ ...about, url }), Infinity)
    return (await file.open(signal)).withPath((path) => run({ ...about, path }))
  }

  async #store(host: Host, path: string, made: string, { onRetried }: WriteReport): Promise<void> {
    const { size } = await stat(made)
    const body = createReadStream(made)
    // The first result stays, since a player may be reading it in ranges.
    const write = (): Promise<unknown> =>
      host.store.write(path, body, { size, contentType: 'video/mp4', ifVersion: null, onRetried })
    try {
      await this.needs.cleanups.guardParts(host, path, write)
    } catch (error) {
      if (error instanceof Conflict && (await host.store.head(path))) return
      onRetried()
      throw error
    } finally {
      body.destroy()
    }
  }

  /** The record of a failure that another try would only repeat. */
  #lastingFailure(error: unknown): Pick<ConversionRecord, 'failure' | 'until'> | undefined {
    const { videoTimeout, videoMemory } = this.needs.settings.limits
    const lasting = (failure: string, ms: number): Pick<ConversionRecord, 'failure' | 'until'> => ({
      failure,
      until: Date.now() + ms,
    })
    if (error instanceof Unable) return lasting(error.message, FAILED_MS.machine)
    if (error instanceof Undecodable) return lasting(`The video cannot be converted. ${error.message}`, FAILED_MS.file)
    if (isTooCostly(error))
      return lasting(
        `The conversion takes more memory than limits.videoMemory, which is ${Math.round(videoMemory / 2 ** 20)} MB.`,
        FAILED_MS.limit,
      )
    if (error instanceof RenderStopped && !error.cause)
      return lasting(
        `The conversion takes longer than limits.videoTimeout, which is ${videoTimeout} s.`,
        FAILED_MS.limit,
      )
    const isRefusal =
      error instanceof AttacheError && (error.code === 'not_converted' || error.code === 'invalid_format')
    return isRefusal ? lasting(error.message, FAILED_MS.limit) : undefined
  }
}
