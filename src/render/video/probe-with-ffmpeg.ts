import { hasAlpha, isHdr } from './colour'
import type { MediaInput } from './input'
import type { MediaMetadata } from './probe'
import { shownSize, streamsOf } from './streams'

/** The size and duration of a video in a container that only ffmpeg reads. Of several videos, the largest counts. */
export async function probeWithFfmpeg(
  { ffmpeg, input }: { ffmpeg: string; input: MediaInput },
  limit: number,
): Promise<MediaMetadata> {
  const { videos, seconds = 0 } = await streamsOf(ffmpeg, input, performance.now() + limit * 1000)
  const durationMs = Math.round(seconds * 1000) || undefined
  const [largest] = videos.toSorted((a, b) => b.width * b.height - a.width * a.height)
  if (!largest?.width || !largest.height) return { durationMs }
  const video = { durationMs, hdr: isHdr(largest), codec: largest.codec, stream: { place: videos.indexOf(largest) } }
  return { durationMs, picture: { ...shownSize(largest), frames: 1, alpha: hasAlpha(largest), decodeBytes: 0, video } }
}
