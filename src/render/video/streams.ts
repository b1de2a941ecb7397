// Asks ffmpeg what a file holds. Its description is read from its log, because many installs have no ffprobe.
import type { Size } from '../../protocol/geometry'
import type { Picture } from '../picture'
import { NoFrame, runFfmpeg } from './ffmpeg'
import { fromTheStart, inputArguments, type MediaInput } from './input'

interface Stream {
  /** Its number among all the file's streams. */
  index: number
  codec: string
  profile: string | undefined
  isDefault: boolean
}

export interface VideoStream extends Stream, Size {
  /** In an MP4, the track's id. */
  id: number | undefined
  pixels: string
  /** The major version of the ffmpeg that has described it. */
  version: number
  /** The shape of a pixel, as its width divided by its height. */
  pixelShape: number
  /** ffmpeg's names for the colour tags. They are `unknown` where the file has none. */
  colour: { matrix: string; primaries: string; transfer: string; isFullRange: boolean }
  /** Undefined if the file does not say. */
  isInterlaced: boolean | undefined
  /** The degrees by which a player turns it. It is undefined if the picture is neither turned nor mirrored. */
  rotation: number | undefined
  /** WebM keeps transparency beside the picture. */
  hasSideAlpha: boolean
  /** The average frames a second, and the rate of which all frames' times are multiples. */
  rates: { average: number | undefined; base: number | undefined }
}

export interface AudioStream extends Stream {
  isMonoOrStereo: boolean
}

export interface Streams {
  /** Cover pictures are left out. */
  videos: VideoStream[]
  audios: AudioStream[]
  seconds: number | undefined
}

const STREAM =
  /^ {2,4}Stream #0:(\d+)(?:\[0x([\da-f]+)\])?.*?: (Video|Audio): (\w+)(?: \((?!\S+ \/ 0x|lib)([^)]*)\))?(.*)$/

function colourOf(notes: string[]): VideoStream['colour'] {
  const tags = notes.find((note) => /^(?!tv$|pc$|progressive$|.* )/.test(note))?.split('/') ?? []
  const [matrix = 'unknown', primaries = matrix, transfer = matrix] = tags
  return { matrix, primaries, transfer, isFullRange: notes.includes('pc') }
}

/** `details` is the rest of the stream's line, and `more` has the lines below it. */
function videoOf(
  stream: Stream,
  id: string | undefined,
  details: string,
  more: string,
): Omit<VideoStream, 'version'> | undefined {
  const [, pixels, notes = '', width, height] = /, (\w+)(?:\((.*?)\))?, (\d+)x(\d+)/.exec(details) ?? []
  if (!pixels || details.includes('(attached pic)')) return undefined
  // The container's shape comes after the codec's, and overrides it.
  const [, across, down] = [...details.matchAll(/SAR (\d+):(\d+)/g)].at(-1) ?? []
  const rate = (unit: string): number | undefined =>
    Number(new RegExp(`, ([\\d.]+) ${unit}`).exec(details)?.[1]) || undefined
  const degrees = /^ +display ?matrix: rotation of (\S+) degrees/im.exec(more)?.[1]
  return {
    ...stream,
    id: id === undefined ? undefined : Number.parseInt(id, 16),
    pixels,
    width: Number(width),
    height: Number(height),
    pixelShape: Number(across) / Number(down) || 1,
    colour: colourOf(notes.split(', ').filter(Boolean)),
    isInterlaced: / first/.test(notes) || (notes.includes('progressive') ? false : undefined),
    rotation: degrees === undefined ? undefined : Number(degrees) || 0,
    hasSideAlpha: /^ +alpha_mode *: 1$/im.test(more),
    rates: { average: rate('fps'), base: rate('tbr') },
  }
}

export function streamsIn(log: string): Streams {
  const streams: Streams = { videos: [], audios: [], seconds: undefined }
  const [, hours, minutes, seconds] = /^ {2}Duration: (\d+):(\d\d):([\d.]+),/m.exec(log) ?? []
  streams.seconds = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds) || undefined
  // ffmpeg 5 has libavcodec 59, and so on. A build's own version may be a commit.
  const version = Number(/^ {2}libavcodec +(\d+)/m.exec(log)?.[1] ?? 0) - 54
  for (const block of log.split(/^(?= {2,4}Stream #)/m)) {
    const [, index, id, kind, codec, profile, details = ''] = STREAM.exec(block.split(/\r?\n/, 1)[0] ?? '') ?? []
    if (!codec) continue
    const stream = { index: Number(index), codec, profile, isDefault: details.includes('(default)') }
    const video = kind === 'Video' && videoOf(stream, id, details, block)
    if (video) streams.videos.push({ ...video, version })
    if (kind === 'Audio' && codec !== 'none' && / Hz, (?!0 channels)/.test(details))
      streams.audios.push({ ...stream, isMonoOrStereo: /Hz, (?:mono|stereo|[12] channels)/.test(details) })
  }
  return streams
}

export async function streamsOf(program: string, input: MediaInput, deadline: number): Promise<Streams> {
  // With no output, ffmpeg describes its input and then ends with an error.
  const args = inputArguments(input, ['-threads', '1', ...fromTheStart(input)])
  const { log, code, failure } = await runFfmpeg({ program, args, deadline, level: 'info' })
  if (code !== 1 || !log.includes('At least one output file must be specified')) throw failure()
  return streamsIn(log)
}

export function chosenVideo({ videos }: Streams, picture: Picture): VideoStream {
  const choice = picture.video?.stream
  const chosen = choice && ('id' in choice ? videos.find(({ id }) => id === choice.id) : videos[choice.place])
  const video = chosen ?? videos[0]
  if (!video) throw new NoFrame('ffmpeg found no frame. It knows no video stream in the file.')
  return video
}

/** The size at which a player shows the stream. */
export function shownSize({ width, height, pixelShape, rotation = 0 }: VideoStream): Size {
  const [wide, high] = pixelShape >= 1 ? [width * pixelShape, height] : [width, height / pixelShape]
  const isSideways = Math.abs(Math.round(rotation / 90)) % 2 === 1
  return { width: Math.round(isSideways ? high : wide), height: Math.round(isSideways ? wide : high) }
}
