import type { Settings } from '../../config/options'
import { isFfmpegFailure } from '../../render/failures'
import type { Renderer, RunOptions } from '../../render/renderer'
import type { FrameRequest } from '../../render/video/frame'
import { type MediaInput, needsFfmpeg } from '../../render/video/input'
import type { MediaMetadata } from '../../render/video/probe'
import { Pool } from '../../util/pool'
import type { Ranges } from '../ranges'
import { findProgram } from './find-program'
import { withRangeServer } from './range-server'

/** This machine cannot make the poster, though the video may be valid. The icon that is sent instead must not be cached. */
export class NoPoster extends Error {}

/** Limits the range servers, since each one holds a port and a few megabytes. */
const RANGE_SERVERS = { size: 8, waiting: 4096 }

/** Reads the metadata and frames of video and audio files through a renderer, from this disk or from a store. */
export class Videos {
  readonly #servers: Pool
  readonly #warned = new Set<string>()

  constructor(
    private readonly renderer: Renderer,
    private readonly settings: Pick<Settings, 'ffmpegPath' | 'resizePool' | 'logger'>,
  ) {
    const { size, timeout } = settings.resizePool
    // A range server stays open while its task waits for a renderer. So one video may have only as many servers as there are
    // renderers, and at least as many remain for other videos.
    this.#servers = new Pool('reads of large videos', {
      size: Math.max(RANGE_SERVERS.size, 2 * size),
      sizeForOne: size,
      waiting: RANGE_SERVERS.waiting,
      timeout,
    })
  }

  /** Throws `NoPoster` if the type needs ffmpeg, and that is missing or broken. */
  async probe(type: string, file: Ranges, options: RunOptions): Promise<MediaMetadata> {
    const ffmpeg = needsFfmpeg(type) && (await this.findFfmpeg())
    return this.#withInput(type, file, options, (input) =>
      this.renderer.run(ffmpeg ? { kind: 'probeWithFfmpeg', ffmpeg, input } : { kind: 'probeMedia', input }, options),
    ).catch((error: unknown) => {
      if (!isFfmpegFailure(error)) throw error
      const reason = 'ffmpeg failed, so a video gets no size, duration or poster.'
      this.settings.logger.warn({ err: error.cause }, reason)
      throw new NoPoster(reason)
    })
  }

  /** The path of ffmpeg. Throws `NoPoster` if it is missing. */
  async findFfmpeg(): Promise<string> {
    const { ffmpegPath } = this.settings
    const found = await findProgram(ffmpegPath)
    if (found) return found
    throw this.#noPoster(
      `${ffmpegPath} was not found, so the sizes of videos are icons. For posters, install ffmpeg, or set ffmpegPath (FFMPEG_PATH).`,
    )
  }

  async writeFrame(
    type: string,
    file: Ranges,
    frame: Omit<FrameRequest, 'ffmpeg' | 'input'>,
    options: RunOptions,
  ): Promise<void> {
    const ffmpeg = await this.findFfmpeg()
    const { lacks } = await this.#withInput(type, file, options, (input) =>
      this.renderer.run({ kind: 'frame', ffmpeg, input, ...frame }, options),
    )
    if (lacks)
      throw this.#noPoster(`${ffmpeg} says "${lacks}", so the sizes of such videos are icons. Install a fuller build.`)
  }

  #withInput<T>(type: string, file: Ranges, options: RunOptions, use: (input: MediaInput) => Promise<T>): Promise<T> {
    const { size, path } = file
    if (path) return use({ type, size, path })
    const turn = { signal: options.signal, original: options.original, priority: options.urgent ? 1 : 0 }
    return this.#servers.run(() => withRangeServer(file, (url) => use({ type, size, url })), turn)
  }

  #noPoster(reason: string): NoPoster {
    if (!this.#warned.has(reason)) this.settings.logger.warn({}, reason)
    this.#warned.add(reason)
    return new NoPoster(reason)
  }
}
