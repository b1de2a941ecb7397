// The player for a video preset. Its second source is the original, which a browser tries if the first is not ready.
import { nameOf } from '../protocol/paths'
import type { Preset } from '../protocol/presets'
import type { Link, Markup } from './image-markup'
import { type FileRef, fieldsOf, pathOf } from './sources'

const LABELS = {
  pending: 'This video is being prepared. It will play here shortly.',
  failed: 'This video cannot be played here.',
  reload: 'If the video does not play, reload this page in a minute.',
  download: 'Download the video',
}

/** The player's words for visitors. */
export type VideoLabels = { [Key in keyof typeof LABELS]?: string | undefined }

/** With its codec named, a browser passes over a file of which it would play only the sound. */
const CODECS: Record<string, string> = {
  h264: 'avc1.42E01E',
  hevc: 'hvc1.1.6.L93.B0',
  av1: 'av01.0.05M.08',
  vp9: 'vp09.00.10.08',
  vp8: 'vp8',
}

/** The `type` of the original as a source. It is undefined if no browser plays such a file. */
function sourceTypeOf(file: FileRef): string | undefined {
  const { content_type: type, codec } = fieldsOf(file)
  const name = type || pathOf(file)
  const container = /(?:mp4|m4v|mov|quicktime|3gpp?2?)$/i.test(name)
    ? 'mp4'
    : /(?:webm|mkv|matroska)$/i.test(name) && 'webm'
  if (!container || (codec && !CODECS[codec])) return undefined
  // Browsers take H.264 in Matroska only under the name of MP4.
  return codec
    ? `video/${/^(?:h264|hevc)$/.test(codec) ? 'mp4' : container}; codecs="${CODECS[codec]}"`
    : `video/${container}`
}

/** `props` are those of the `<video>`. An animation plays by itself, as a picture would, and has no words. */
export function videoMarkup(
  file: FileRef,
  preset: Preset,
  { isAnimation, labels, props }: { isAnimation: boolean; labels: VideoLabels | undefined; props: Markup['props'] },
  link: Link,
): Markup {
  const words = (key: keyof typeof LABELS): string => labels?.[key] ?? LABELS[key]
  const sources: Markup[] = [{ tag: 'source', props: { src: link(preset), type: 'video/mp4' } }]
  const playing = isAnimation ? { autoPlay: true, loop: true, muted: true } : { controls: true, preload: 'metadata' }
  const video = {
    tag: 'video',
    props: { ...props, ...playing, playsInline: true, 'data-attache-video': '' },
    children: sources,
  }
  if (isAnimation) return video

  // The original would show what such a preset leaves out or marks.
  const offersOriginal = !link.hidesOriginal && !preset.watermark && !preset.muted && !preset.maxSeconds
  const type = offersOriginal && sourceTypeOf(file)
  if (type) sources.push({ tag: 'source', props: { src: link('original'), type } })
  const href = link(offersOriginal ? 'original' : preset, { download: true })
  const download = (hidden: boolean): Markup => ({
    tag: 'a',
    props: { href, download: offersOriginal ? nameOf(pathOf(file)) : '', hidden },
    children: [words('download')],
  })
  const message = (state: 'pending' | 'failed' | 'reload'): Markup => ({
    tag: 'span',
    props: { 'data-state': state, hidden: true },
    children: [`${words(state)} `],
  })
  const className = 'attache-video-note'
  const note = {
    tag: 'p',
    props: { className, role: 'status', hidden: true },
    children: [message('pending'), message('failed'), message('reload'), download(true)],
  }
  const withoutScript = { tag: 'p', props: { className }, children: [`${words('reload')} `, download(false)] }
  return { ...video, after: [note, { tag: 'noscript', props: {}, children: [withoutScript] }] }
}
