import { writeFile } from 'node:fs/promises'
import { FINE_JPEG } from '../encoders'
import type { Picture } from '../picture'
import { openPixels } from '../pixels'
import { decoderOptions, deinterlacing, hasAlpha, toRgb } from './colour'
import { FfmpegLacks, NoFrame, runFfmpeg } from './ffmpeg'
import { fromTheStart, inputArguments, type MediaInput } from './input'
import { chosenVideo, streamsOf, type VideoStream } from './streams'

export interface FrameRequest {
  /** The path of the ffmpeg program. */
  ffmpeg: string
  input: MediaInput
  picture: Picture
  /** The time of the frame, in seconds. By default, an early frame that is not blank is chosen. */
  time?: number
  /** Where to write the frame: as a PNG if the picture has transparency, and otherwise as a JPEG. */
  target: string
}

type Source = FrameRequest & { stream: VideoStream; deadline: number }

/** The seconds at which to look for a poster. In a short video, the fractions of its length in `SHARES` are used. */
const EARLY = [0, 1, 2, 5, 10]
const SHARES = [0, 0.25, 0.5, 0.75, 0.95]
const LATEST_EARLY = 10
/** A frame is blank if the standard deviation of every channel, out of 255, is below this. */
const BLANK_BELOW = 10
/** After a blank start, the video is taken to be fading in for as long as its contrast grows by this factor. */
const STILL_FADING = 1.05
const SAMPLED_PIXELS = 20_000
/** If a seek lands after the wanted frame, the next try seeks this many seconds earlier. */
const SEEK_BACK = 15

/** Picks the frame that is on screen at time 0. Past the end, it picks the last frame. */
const FRAME_ON_SCREEN = 'tpad=stop_mode=clone:stop=-1,fps=fps=1:start_time=0:round=up'
/** Drops the frames after time 0, so that a seek which has landed too late gives no frame at all. */
const NOT_LATER = 'trim=end=0.001'

const channelsOf = (stream: VideoStream): 3 | 4 => (hasAlpha(stream) ? 4 : 3)

/** Seeks to `from`, or with 0 starts at the beginning, and decodes up to `time`. */
async function decodeFrom(source: Source, from: number, time: number): Promise<Buffer> {
  const { ffmpeg: program, input, picture, stream, deadline } = source
  const seeking = [
    ...(time <= LATEST_EARLY ? fromTheStart(input) : []),
    ...(from ? ['-noaccurate_seek', '-ss', from.toFixed(4)] : []),
  ]
  const shift = `setpts=PTS-${(time - from).toFixed(4)}/TB`
  const filters = [
    ...deinterlacing(stream),
    shift,
    ...(from ? [NOT_LATER] : []),
    FRAME_ON_SCREEN,
    ...toRgb(stream, picture),
  ]
  const output = [
    '-map',
    `0:${stream.index}`,
    '-filter_threads',
    '1',
    '-vf',
    filters.join(','),
    '-frames:v',
    '1',
    '-threads',
    '1',
  ]
  const format = ['-pix_fmt', hasAlpha(stream) ? 'rgba' : 'rgb24', '-f', 'rawvideo', 'pipe:1']
  const pixels = Buffer.allocUnsafe(picture.width * picture.height * channelsOf(stream))
  const args = [
    ...inputArguments(input, ['-threads', '1', ...decoderOptions(stream), ...seeking]),
    ...output,
    ...format,
  ]
  let filled = 0
  const onOutput = (chunk: Buffer): void => {
    filled += chunk.copy(pixels, filled)
  }
  const { code, failure } = await runFfmpeg({ program, args, deadline, onOutput })
  if (code !== 0 || filled !== pixels.length) throw failure()
  return pixels
}

/** A seek lands too late in a file that starts between keyframes, and in one with no index. */
async function frameAt(source: Source, time: number): Promise<Buffer> {
  for (const from of [time, time - SEEK_BACK].filter((each) => each > 0)) {
    const pixels = await decodeFrom(source, from, time).catch(ifNoFrame)
    if (pixels) return pixels
  }
  return decodeFrom(source, 0, time)
}

function ifNoFrame(error: unknown): undefined {
  if (!(error instanceof NoFrame)) throw error
}

function contrastOf(pixels: Buffer, channels: number): number {
  // An odd step, so that the samples do not line up in columns.
  const step = channels * (Math.floor(pixels.length / channels / SAMPLED_PIXELS) | 1)
  const deviations = Array.from({ length: channels }, (_, channel) => {
    let [count, sum, squares] = [0, 0, 0]
    for (let at = channel; at < pixels.length; at += step, count++) {
      sum += pixels[at] as number
      squares += (pixels[at] as number) ** 2
    }
    return Math.sqrt(Math.max(0, squares / count - (sum / count) ** 2))
  })
  return Math.max(...deviations)
}

/** The first frame, unless that is blank. Then it is the first early frame after the fade, or else the least blank. */
async function earlyFrame(source: Source): Promise<Buffer> {
  const seconds = (source.picture.video?.durationMs ?? Infinity) / 1000
  let best: { pixels: Buffer; contrast: number } | undefined
  for (const time of seconds < LATEST_EARLY ? SHARES.map((share) => share * seconds) : EARLY) {
    // A file that is cut short still has the frames before the cut.
    const pixels = await frameAt(source, time).catch((error: unknown) =>
      best ? ifNoFrame(error) : Promise.reject(error),
    )
    if (!pixels) break
    const contrast = contrastOf(pixels, channelsOf(source.stream))
    if (best && best.contrast >= BLANK_BELOW && contrast < best.contrast * STILL_FADING) break
    if (!best || contrast > best.contrast) best = { pixels, contrast }
    if (time === 0 && contrast >= BLANK_BELOW) break
  }
  return best?.pixels as Buffer
}

/** Writes one frame of a video. If this build of ffmpeg cannot decode the video, `lacks` says what is missing. */
export async function writeFrame(request: FrameRequest, seconds: number): Promise<{ lacks?: string }> {
  const { ffmpeg, input, picture, time, target } = request
  const deadline = performance.now() + seconds * 1000
  try {
    const stream = chosenVideo(await streamsOf(ffmpeg, input, deadline), picture)
    const source = { ...request, stream, deadline }
    const data = await (time === undefined ? earlyFrame(source) : frameAt(source, time))
    const image = await openPixels({ data, width: picture.width, height: picture.height, channels: channelsOf(stream) })
    const encoded = picture.alpha
      ? image.png({ compressionLevel: 1 })
      : image.flatten({ background: 'white' }).jpeg(FINE_JPEG)
    await writeFile(target, await encoded.toBuffer())
    return {}
  } catch (error) {
    if (error instanceof FfmpegLacks) return { lacks: error.message }
    throw error
  }
}
