// The same container format can hold pictures, video or sound. This file finds the real type from brands and tracks.
import { parseBox } from '../../formats/boxes'
import type { Span } from '../../formats/bytes'
import { ELEMENT, parseElement, TRACK_TYPE } from '../../formats/ebml'
import { inBlocks, type Ranges, rangesOfBytes } from '../ranges'

/** Brands are the format names in a file's `ftyp` box. The first row that has one of a file's brands gives its type. */
const PICTURE_BRANDS: [type: string, brands: string[]][] = [
  ['image/avif', ['avif', 'avis']],
  ['image/heic', ['heic', 'heix', 'heim', 'heis', 'hevc', 'hevx', 'hevm', 'hevs']],
  ['image/heif', ['mif1', 'mif2', 'msf1']],
]

/** For each container: its content type if it has a video track, and its content type if it has only sound. */
const CONTAINERS: [video: string, audio: string][] = [
  ['video/mp4', 'audio/mp4'],
  ['video/quicktime', 'audio/mp4'],
  ['video/3gpp', 'audio/mp4'],
  ['video/3gpp2', 'audio/mp4'],
  ['video/webm', 'audio/webm'],
  ['video/x-matroska', 'audio/x-matroska'],
]

/** The brands of audio books. They count as audio even with a video track, which holds the pictures of their chapters. */
const AUDIO_BOOK = /^(?:M4B|F4B) $/
/** In a Windows Media file, this id marks a video stream, which may come after the sound. */
const ASF_VIDEO_STREAM = Buffer.from('c0ef19bc4d5bcf11a8fd00805f5c442b', 'hex')
/** The most boxes or elements to read. Real files finish their list of tracks well before this limit. */
const MAX_PARTS = 400
const BLOCK_BYTES = 64 << 10
const MAX_BLOCKS = 32

/** The type of an MP4 box, or the id of a WebM element. */
type PartType = string | number

/** Where each kind of container lists its tracks, and how to get from a track to the value that tells video from audio. */
const LAYOUTS = {
  mp4: {
    parse: parseBox,
    list: ['moov'],
    track: 'trak',
    kind: ['mdia', 'hdlr'],
    kindOf: (content: Buffer) => content.toString('latin1', 8, 12),
    video: 'vide',
    audio: 'soun',
  },
  webm: {
    parse: parseElement,
    list: [ELEMENT.segment, ELEMENT.tracks],
    track: ELEMENT.track,
    kind: [ELEMENT.trackType],
    kindOf: (content: Buffer) => content[0],
    ...TRACK_TYPE,
  },
}

/** Returns 'video' if any track is video, or else 'audio' if any is sound. Undefined if the list cannot be read whole. */
async function mainTrackKind(whole: Ranges, container: 'mp4' | 'webm'): Promise<'video' | 'audio' | undefined> {
  const layout = LAYOUTS[container]
  let [parts, blocks] = [0, 0]
  const counted: Ranges['read'] = (start, length) => {
    blocks++
    return whole.read(start, length)
  }
  const file = inBlocks({ size: whole.size, read: counted }, BLOCK_BYTES, 4)
  const isOverLimit = (): boolean => parts > MAX_PARTS || blocks > MAX_BLOCKS

  async function* inside({ start, end }: Span): AsyncGenerator<Span & { type: PartType }> {
    for (let at = start; at < Math.min(end, file.size) && !isOverLimit(); parts++) {
      const part = layout.parse(await file.read(at, 16), at, end)
      if (!part) return
      yield part
      at = part.end
    }
  }
  async function find(parent: Span, [name, ...rest]: PartType[]): Promise<Span | undefined> {
    if (!name) return parent
    for await (const part of inside(parent)) if (part.type === name) return find(part, rest)
    return undefined
  }

  const list = await find({ start: 0, end: file.size }, layout.list)
  if (!list || list.end > file.size) return undefined
  const kinds = new Set<unknown>()
  for await (const track of inside(list)) {
    const kind = track.type === layout.track && (await find(track, layout.kind))
    if (kind) kinds.add(layout.kindOf(await file.read(kind.start, 12)))
  }
  if (isOverLimit()) return undefined
  return (['video', 'audio'] as const).find((kind) => kinds.has(layout[kind]))
}

function brandsOf(start: Buffer): string[] {
  const box = parseBox(start, 0, start.length)
  if (box?.type !== 'ftyp') return []
  // The second value is a version number, not a brand.
  return (start.toString('latin1', box.start, Math.min(box.end, 256)).match(/.{4}/gs) ?? []).toSpliced(1, 1)
}

const containerOf = (type: string): [string, string] | undefined => CONTAINERS.find((types) => types.includes(type))

/** Corrects a container's type by its tracks, wherever in the file they are listed. */
export async function typeByTracks(type: string, file: Ranges): Promise<string> {
  const [video, audio] = containerOf(type) ?? []
  if (!video || !audio) return type
  const kind = await mainTrackKind(file, /webm|matroska/.test(type) ? 'webm' : 'mp4')
  if (kind !== 'video') return kind === 'audio' ? audio : type
  return type === audio && AUDIO_BOOK.test(brandsOf(await file.read(0, 16))[0] ?? '') ? audio : video
}

/** Corrects `type` by the brands and tracks in `head`, the start of the file. `named` is the type of the file's extension. */
export async function containerType(type: string, head: Uint8Array, named: string): Promise<string> {
  if (type.endsWith('ms-asf')) return Buffer.from(head).includes(ASF_VIDEO_STREAM) ? 'video/x-ms-asf' : type
  const start = rangesOfBytes(head)
  const audio = containerOf(type)?.[1]
  if (audio || /^image\/(?:avif|hei[cf])$/.test(type)) {
    const brands = brandsOf(await start.read(0, 256))
    const picture = PICTURE_BRANDS.find(([, known]) => known.some((brand) => brands.includes(brand)))
    if (picture) return picture[0]
  }
  // For a 3GPP file whose tracks are not in `head`, the extension decides between audio and video.
  return typeByTracks(type.startsWith('video/3gpp') && named === audio ? audio : type, start)
}
