import { createReadStream } from 'node:fs'
import { get, type IncomingMessage } from 'node:http'
import { buffer } from 'node:stream/consumers'
import type * as Mediabunny from 'mediabunny'
import { requireAsset } from '../../assets'
import { AttacheError } from '../../protocol/errors'
import { lazily } from '../libraries'
import type { Picture } from '../picture'
import { demuxerOf, isVideo, type MediaInput } from './input'
import { movieSeconds } from './movie-length'

export interface MediaMetadata {
  /** Set only for a video. */
  picture?: Picture
  durationMs?: number
}

/** A file that does not state its duration must be read to its end. From a store, at most this many bytes are read. */
const MAX_REMOTE_BYTES = 64 << 20
/** The limit for a single read. No real file's index is larger. */
const MAX_READ_BYTES = 64 << 20

const loadMediabunny = lazily('the video reader', async () => requireAsset<typeof Mediabunny>('mediabunny.cjs'))

async function readPart(input: MediaInput, start: number, end: number): Promise<Buffer> {
  try {
    if ('path' in input) return await buffer(createReadStream(input.path, { start, end: end - 1 }))
    const options = { agent: false, headers: { range: `bytes=${start}-${end - 1}` } }
    return await buffer(
      await new Promise<IncomingMessage>((got, fail) => get(input.url, options, got).on('error', fail)),
    )
  } catch (cause) {
    if ('path' in input) throw cause
    throw new AttacheError('busy', 'The file could not be read. Try again shortly.', { cause })
  }
}

/** ffmpeg's names for the codecs that mediabunny names otherwise, or knows only by the container's id. */
const CODECS: [RegExp, string][] = [
  [/^avc$/, 'h264'],
  [/^mp4v$|^V_MPEG4\/ISO\/(?:ASP|SP|AP)$/, 'mpeg4'],
  [/^[sh]263$/, 'h263'],
  [/^jpeg$|^mjp[ab]$|^V_MJPEG$/, 'mjpeg'],
  [/^ap(?:c[hnso]|4[hx])$|^V_PRORES$/, 'prores'],
  [/^rle $/, 'qtrle'],
  [/^png $/, 'png'],
  [/^V_MPEG2$/, 'mpeg2video'],
  [/^V_THEORA$/, 'theora'],
]
/** An edit list that hides less than this only makes up for an encoder's delay. */
const TRIMMED_SECONDS = 0.25

async function codecOf(track: Mediabunny.InputVideoTrack): Promise<string> {
  const known = await track.getCodec()
  const name = known ?? String(await track.getInternalCodecId())
  return CODECS.find(([pattern]) => pattern.test(name))?.[1] ?? known ?? 'unknown'
}

/** The track that a player shows. A track of one frame is a cover, unless there is no other. */
async function mainTrack(tracks: Mediabunny.InputVideoTrack[]): Promise<Mediabunny.InputVideoTrack | undefined> {
  if (tracks.length < 2) return tracks[0]
  const rankOf = async (track: Mediabunny.InputVideoTrack): Promise<number> =>
    ((await track.computePacketStats(2)).packetCount > 1 ? 2 : 0) + ((await track.getDisposition()).default ? 1 : 0)
  const ranks = await Promise.all(tracks.map((track) => rankOf(track).catch(() => 0)))
  return tracks[ranks.indexOf(Math.max(...ranks))]
}

async function pictureOf(
  track: Mediabunny.InputVideoTrack,
  known: Omit<NonNullable<Picture['video']>, 'hdr'>,
): Promise<Picture> {
  const [width, height] = [Math.round(await track.getDisplayWidth()), Math.round(await track.getDisplayHeight())]
  if (![width, height].every((side) => side > 0 && side < 2 ** 31)) throw new Error('The video has no size.')
  const transfer = await track.getColorSpace().then(
    (space) => String(space.transfer),
    () => '',
  )
  const codec = await codecOf(track)
  const alpha = codec === 'qtrle' || codec === 'png' || (await track.canBeTransparent().catch(() => false))
  const startsEarly = (await track.getFirstTimestamp().catch(() => 0)) < -TRIMMED_SECONDS
  const video = {
    ...known,
    codec,
    hdr: transfer === 'pq' || transfer === 'hlg',
    isTrimmed: known.isTrimmed || startsEarly,
  }
  return { width, height, frames: 1, alpha, decodeBytes: 0, video }
}

async function durationOf(
  file: Mediabunny.Input,
  input: MediaInput,
): Promise<{ durationMs?: number; isTrimmed?: boolean }> {
  const whole = (await file.getDurationFromMetadata()) || (await file.computeDuration())
  const isMp4 = demuxerOf(input.type) === 'mov' || input.type === 'audio/mp4'
  const played = (isMp4 && (await movieSeconds(input.size, (start, end) => readPart(input, start, end)))) || whole
  const isTrimmed = played < whole - TRIMMED_SECONDS
  const ms = Math.round((isTrimmed ? played : whole) * 1000)
  return { durationMs: ms > 0 && Number.isSafeInteger(ms) ? ms : undefined, isTrimmed }
}

/** Reads the duration, and a video's upright size, from the file's index. It decodes nothing, and needs no ffmpeg. */
export async function probeMedia(input: MediaInput): Promise<MediaMetadata> {
  const { Input, CustomSource, MP4, QTFF, WEBM, MATROSKA, WAVE, OGG, FLAC, MP3, ADTS } = await loadMediabunny()
  let left = 'url' in input ? MAX_REMOTE_BYTES : Infinity
  let ourFailure: unknown
  const source = new CustomSource({
    getSize: () => input.size,
    async read(start, end) {
      left -= end - start
      if (left < 0 || end - start > MAX_READ_BYTES) throw new Error('Too much of the file would have to be read.')
      return readPart(input, start, end).catch((error: unknown) => {
        ourFailure = error
        throw error
      })
    },
    prefetchProfile: 'fileSystem',
    handleUnhandledError: () => {},
  })
  const file = new Input({ source, formats: [MP4, QTFF, WEBM, MATROSKA, WAVE, OGG, FLAC, MP3, ADTS] })
  try {
    const tracks = await file.getVideoTracks()
    const track = isVideo(input.type) ? await mainTrack(tracks) : undefined
    const { durationMs, isTrimmed } = await durationOf(file, input).catch((error: unknown) => {
      if (error instanceof AttacheError) ourFailure ??= error
      return { durationMs: undefined, isTrimmed: false }
    })
    const stream = track && (demuxerOf(input.type) === 'mov' ? { id: track.id } : { place: tracks.indexOf(track) })
    const picture = track && (await pictureOf(track, { durationMs, isTrimmed, stream }))
    if (ourFailure) throw ourFailure
    return { picture, durationMs }
  } catch (cause) {
    // A damaged file can make the reader throw any error, even a TypeError, which `failureOf` would blame on the server.
    throw ourFailure ?? new Error(`The file's index cannot be read: ${cause}`)
  } finally {
    file.dispose()
  }
}
