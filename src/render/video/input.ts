/** A video or audio file for a task: on this disk, or at a loopback URL where the host serves its ranges. */
export type MediaInput = { type: string; size: number } & ({ path: string } | { url: string })

/** The only demuxer that ffmpeg may use for each type. None of them follows a reference to another file. */
const DEMUXERS: Record<string, string | undefined> = {
  'video/mp4': 'mov',
  'video/quicktime': 'mov',
  'video/3gpp': 'mov',
  'video/3gpp2': 'mov',
  'video/webm': 'matroska',
  'video/x-matroska': 'matroska',
  'video/x-msvideo': 'avi',
  'video/x-ms-asf': 'asf',
  'video/x-flv': 'flv',
  'video/ogg': 'ogg',
  'video/mp2t': 'mpegts',
  'video/MP1S': 'mpeg',
  'video/MP2P': 'mpeg',
  'video/mpeg': 'mpegvideo',
}

const SOUND = /^audio\/(?:mp4|webm|x-matroska|mpeg|ogg|wav|flac|aac)$/
const MAX_DECODED_PIXELS = 8192 * 8192

export const demuxerOf = (type: string): string | undefined => DEMUXERS[type]

export const isVideo = (type: string): boolean => demuxerOf(type) !== undefined

/** Whether only ffmpeg can tell this video's size and duration. */
export const needsFfmpeg = (type: string): boolean => /^(?!mov|matroska)./.test(demuxerOf(type) ?? '')

/** Whether the type is video or audio whose duration can be read. */
export const isTimed = (type: string): boolean => isVideo(type) || SOUND.test(type)

/** The arguments that open the input, and nothing else. `options` are further options of the input. */
export function inputArguments(input: MediaInput, options: string[] = []): string[] {
  const demuxer = demuxerOf(input.type) as string
  const [protocols, address] = 'url' in input ? ['http,tcp', input.url] : ['file', `file:${input.path}`]
  return [
    ...['-f', demuxer, '-format_whitelist', demuxer, '-protocol_whitelist', protocols],
    ...(demuxer === 'mov' ? ['-enable_drefs', '0'] : []),
    ...['-max_pixels', String(MAX_DECODED_PIXELS), ...options, '-i', address],
  ]
}

/** Without this option, ffmpeg visits every fragment of a fragmented MP4 before it decodes the first. */
export const fromTheStart = ({ type }: MediaInput): string[] =>
  demuxerOf(type) === 'mov' ? ['-fflags', '+ignidx'] : []
