// Converts a video or an animation to an MP4.
import { stat, writeFile } from 'node:fs/promises'
import { constants, setPriority } from 'node:os'
import { isFfmpegFailure } from '../failures'
import type { Picture } from '../picture'
import { isRendererProcess } from '../process/program'
import { openAnimation } from './animation'
import { decoderOptions } from './colour'
import { FfmpegLacks, type FfmpegRun, NoFrame, runFfmpeg } from './ffmpeg'
import { demuxerOf, inputArguments, isVideo, type MediaInput } from './input'
import {
  animationArguments,
  audioArguments,
  fileArguments,
  type Mp4Plan,
  THREADS,
  videoArguments,
  videoFits,
} from './mp4-plan'
import { probeMedia } from './probe'
import { chosenVideo, streamsOf } from './streams'

export interface Mp4Request {
  /** The path of the ffmpeg program. */
  ffmpeg: string
  /** An animation is always on this disk. */
  input: MediaInput
  picture: Picture
  result: Mp4Plan
  /** A source that turns out to be longer than this is refused. */
  mostSeconds: number
  target: string
  /** A file to which the progress is written, as a number from 0 to 1. */
  progress: string
}

export interface Mp4Outcome {
  /** What this build of ffmpeg is missing. */
  lacks?: string
  isTooLong?: boolean
}

/** Sound may run a little past the last frame. */
const SLACK_SECONDS = 1

async function encode(
  request: Mp4Request,
  run: Omit<FfmpegRun, 'program'>,
  seconds: number | undefined,
): Promise<Mp4Outcome> {
  const { ffmpeg: program, result, mostSeconds, target } = request
  // A header may understate the duration, so ffmpeg stops a little after the limit.
  const most = Math.min(result.maxSeconds ?? Infinity, mostSeconds + 2 * SLACK_SECONDS)
  let written = 0
  function onOutput(chunk: Buffer): void {
    const microseconds = [...String(chunk).matchAll(/^out_time_us=(\d+)$/gm)].at(-1)?.[1]
    written = Math.max(written, Number(microseconds ?? 0) / 1e6)
    if (seconds) writeFile(request.progress, String(Math.min(1, written / Math.min(seconds, most)))).catch(() => {})
  }
  const { code, failure } = await runFfmpeg({
    ...run,
    program,
    args: [...run.args, ...fileArguments(target, most)],
    onOutput,
  })
  // ffmpeg may end with 0 after its input has broken off, or the disk has filled.
  if (code !== 0 || isFfmpegFailure(failure())) throw failure()
  return { isTooLong: written > mostSeconds + SLACK_SECONDS }
}

async function fromAnimation(request: Mp4Request, path: string, deadline: number): Promise<Mp4Outcome> {
  const { input, picture, result, mostSeconds } = request
  const { rate, seconds, frames } = await openAnimation({ path, type: input.type, picture }, result.background)
  if (Math.min(seconds, result.maxSeconds ?? Infinity) > mostSeconds) return { isTooLong: true }
  const raw = [
    '-f',
    'rawvideo',
    '-pix_fmt',
    'rgb24',
    '-s',
    `${picture.width}x${picture.height}`,
    '-framerate',
    String(rate),
  ]
  const args = [...raw, '-protocol_whitelist', 'pipe', '-i', 'pipe:0', ...animationArguments(rate, result)]
  return encode(request, { args, deadline, feed: frames }, seconds)
}

async function fromVideo(request: Mp4Request, deadline: number): Promise<Mp4Outcome> {
  const { ffmpeg, input, picture, result } = request
  const streams = await streamsOf(ffmpeg, input, deadline)
  const stream = chosenVideo(streams, picture)
  const demuxer = demuxerOf(input.type)
  // A copy would keep what an edit list has cut away. Other containers do not give each frame its time.
  const mayCopy = !picture.video?.isTrimmed && (demuxer === 'mov' || demuxer === 'matroska')
  const isCopied = mayCopy && videoFits(stream, result)
  const outputs = [
    ...videoArguments(stream, result, { isCopied }),
    ...audioArguments(streams.audios, result, { mayCopy: mayCopy && demuxer === 'mov' }),
  ]
  const args = [...inputArguments(input, ['-threads', THREADS, ...decoderOptions(stream)]), ...outputs]
  return encode(request, { args, deadline }, streams.seconds)
}

/** ffmpeg writes an MP4 even if it could decode no frame. */
async function checkHasFrames({ target }: Mp4Request): Promise<void> {
  const { picture } = await probeMedia({ type: 'video/mp4', path: target, size: (await stat(target)).size })
  if (!picture) throw new NoFrame('ffmpeg found no frame.')
}

export async function writeMp4(request: Mp4Request, seconds: number): Promise<Mp4Outcome> {
  const { input } = request
  const deadline = performance.now() + seconds * 1000
  // ffmpeg inherits this priority. Only a renderer of its own may take it, and never the host.
  if (isRendererProcess()) setPriority(constants.priority.PRIORITY_LOW)
  try {
    const outcome = await (!isVideo(input.type) && 'path' in input
      ? fromAnimation(request, input.path, deadline)
      : fromVideo(request, deadline))
    if (!outcome.isTooLong) await checkHasFrames(request)
    return outcome
  } catch (error) {
    if (error instanceof FfmpegLacks) return { lacks: error.message }
    throw error
  }
}
