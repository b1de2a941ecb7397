// Decides ffmpeg's arguments for an MP4 that every browser plays: H.264 and AAC, with its index first and no metadata.
import { availableParallelism } from 'node:os'
import type { Size } from '../../protocol/geometry'
import type { VideoSettings } from '../../protocol/video'
import type { PlacedWatermark } from '../edits/watermark'
import { deinterlacing, hasAlpha, hasReservedTags, inBt709, isWide, taggingOfCopy, toBt709 } from './colour'
import type { AudioStream, VideoStream } from './streams'

/** A result's size and settings, decided from the source's metadata. */
export interface Mp4Plan extends Size, Omit<VideoSettings, 'preset' | 'redirect'> {
  /** The size to which the picture is scaled. If it is larger than the result, its middle is kept. */
  scaled: Size
  /** The colour of transparent parts, as six hex digits. */
  background: string
  isHighEffort: boolean
  /** `png` is the path of the mark at its final size. */
  watermark?: (PlacedWatermark & { png?: string | undefined }) | undefined
}

const DEFAULT_QUALITY = 75
const MAX_RATE = 60
const KEYFRAME_SECONDS = 2
/** The most bits for each pixel of a frame, which only noise and confetti reach. */
const MAX_BITS_A_PIXEL = 0.25
export const THREADS = String(Math.min(availableParallelism(), 8))

/** The constant rate that is nearest to the stream's. ffmpeg's log rounds the rates of NTSC. */
export function rateOf({ rates: { average, base }, isInterlaced }: VideoStream): number {
  const isUsable = (rate: number | undefined): rate is number => rate !== undefined && rate <= MAX_RATE + 1
  // With interlacing or a repeated field, the base rate counts fields.
  const countsFields = isInterlaced !== false && average !== undefined && Math.abs((base ?? 0) / average - 2) < 0.01
  // A recording of a screen has frames only while something moves, so its low average says little.
  const byAverage = !average || (average < 23 && !countsFields) ? 30 : Math.min(average, MAX_RATE)
  const rate = isUsable(base) && !countsFields ? base : byAverage
  return [24, 30, 60].map((whole) => whole / 1.001).find((ntsc) => Math.abs(ntsc - rate) < 0.011) ?? Math.max(rate, 1)
}

/** Whether the stream is already what the plan would make of it. */
export function videoFits(stream: VideoStream, plan: Mp4Plan): boolean {
  const { codec, profile = '', pixels, width, height, pixelShape, rotation, isInterlaced, colour } = stream
  const isPlayable =
    codec === 'h264' && /^(?:(?:Constrained )?Baseline|Main|High)$/.test(profile) && pixels === 'yuv420p'
  const isPlain =
    !isWide(stream) && !hasAlpha(stream) && !hasReservedTags(stream) && !colour.isFullRange && !isInterlaced
  const isSameSize = [plan, plan.scaled].every((size) => size.width === width && size.height === height)
  const isUnchanged = !plan.watermark && plan.quality === undefined && plan.maxSeconds === undefined
  return isPlayable && isPlain && isSameSize && pixelShape === 1 && rotation === undefined && isUnchanged
}

/** ffmpeg unescapes a filter's value twice: once as a part of the graph, and once as an option. */
function asFilterValue(text: string): string {
  const escaped = (plain: string): string => plain.replace(/[^\w/.-]/gu, '\\$&')
  return escaped(escaped(text))
}

/** The filters from the scaled picture to the result. */
function finishing({ width, height, scaled, watermark }: Mp4Plan): string[] {
  const crop = scaled.width > width || scaled.height > height ? [`crop=${width}:${height}`] : []
  const tags = 'setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv'
  // A frame's side data may hold a camera's notes, such as its position.
  const last = ['setsar=1', tags, 'sidedata=mode=delete']
  if (!watermark) return [...crop, ...last]
  const mark = [
    `movie=${asFilterValue(`file:${watermark.png}`)}:f=png_pipe`,
    'format=rgba',
    `colorchannelmixer=aa=${watermark.opacity}`,
    ...inBt709(watermark, 'yuva420p'),
  ]
  return [
    ...crop,
    `${tags}[picture];${mark.join(',')}[mark];[picture][mark]overlay=${watermark.left}:${watermark.top}`,
    ...last,
  ]
}

function encoding(filters: string[], rate: number, plan: Mp4Plan): string[] {
  const { width, height, quality = DEFAULT_QUALITY, isHighEffort } = plan
  const mostBits = Math.max(
    500_000,
    Math.round(width * height * Math.max(rate, 30) * MAX_BITS_A_PIXEL * (quality / DEFAULT_QUALITY) ** 4),
  )
  return [
    ...['-filter_threads', THREADS, '-vf', [...filters, ...finishing(plan)].join(',')],
    ...['-c:v', 'libx264', '-threads', THREADS, '-preset', isHighEffort ? 'slow' : 'veryfast', '-pix_fmt', 'yuv420p'],
    ...['-crf', (42 - quality / 4).toFixed(2), '-maxrate', String(mostBits), '-bufsize', String(2 * mostBits)],
    ...[
      '-g',
      String(Math.max(Math.round(rate * KEYFRAME_SECONDS), 50)),
      '-colorspace',
      'bt709',
      '-color_primaries',
      'bt709',
    ],
    ...['-color_trc', 'bt709', '-color_range', 'tv'],
  ]
}

export function videoArguments(stream: VideoStream, plan: Mp4Plan, { isCopied }: { isCopied: boolean }): string[] {
  const map = ['-map', `0:${stream.index}`]
  if (isCopied) {
    // The units of type 6 are notes, in which some cameras keep their position.
    const changes = ['filter_units=remove_types=6', ...taggingOfCopy(stream)]
    return [...map, '-c:v', 'copy', '-tag:v', 'avc1', '-bsf:v', changes.join(',')]
  }
  const rate = rateOf(stream)
  const filters = [
    ...deinterlacing(stream),
    `fps=fps=${rate}:start_time=0`,
    ...toBt709(stream, plan.scaled, plan.background),
  ]
  return [...map, ...encoding(filters, rate, plan)]
}

export const animationArguments = (rate: number, plan: Mp4Plan): string[] => encoding(inBt709(plan.scaled), rate, plan)

export function audioArguments(audios: AudioStream[], plan: Mp4Plan, { mayCopy }: { mayCopy: boolean }): string[] {
  const audio = audios.find(({ isDefault }) => isDefault) ?? audios[0]
  if (!audio || plan.muted) return []
  const map = ['-map', `0:${audio.index}`]
  if (mayCopy && audio.codec === 'aac' && audio.profile === 'LC' && audio.isMonoOrStereo)
    return [...map, '-c:a', 'copy']
  // Silence fills a late start and any gap, so that the sound stays in step.
  const filters = 'aresample=48000:async=1:first_pts=0'
  return [...map, '-af', filters, '-c:a', 'aac', '-b:a', '128k', ...(audio.isMonoOrStereo ? [] : ['-ac', '2'])]
}

/** `seconds` is the most that is written. */
export const fileArguments = (target: string, seconds: number): string[] => [
  ...['-t', String(seconds), '-map_metadata', '-1', '-map_chapters', '-1', '-fflags', '+bitexact'],
  ...[
    '-max_muxing_queue_size',
    '4096',
    '-movflags',
    '+faststart',
    '-progress',
    'pipe:1',
    '-f',
    'mp4',
    '-y',
    `file:${target}`,
  ],
]
