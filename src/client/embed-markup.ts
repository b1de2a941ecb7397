import { isWord, parseGeometry, sizeFor } from '../protocol/geometry'
import { ICON_SIZE } from '../protocol/icon'
import { pickOperations } from '../protocol/operation-options'
import { isPrivate, nameOf } from '../protocol/paths'
import type { Preset } from '../protocol/presets'
import { THUMBNAIL } from '../protocol/view-url'
import { DEFAULT_GEOMETRY, imageMarkup, type Link, type Markup, type MarkupOptions } from './image-markup'
import { type FileRef, fieldsOf, pathOf, sourceSizeOf } from './sources'
import type { GeometryOrPreset } from './url'
import { type VideoLabels, videoMarkup } from './video-markup'

export interface EmbedMarkupOptions extends MarkupOptions {
  /** For a video: the URL of another poster, or false for none. */
  poster?: string | false | undefined
  /** For a video preset: the player's words, in your language. */
  labels?: VideoLabels | undefined
}

type Kind = 'image' | 'video' | 'audio' | 'pdf' | 'other'

/** Finds the kind of file by its extension, when only the path is known. */
const BY_NAME: [Kind, RegExp][] = [
  ['image', /\.(?:jpe?g|jfif|png|gif|webp|avif|hei[cf]|tiff?|bmp|psd|svg|ico|jxl|nef|cr[23]|arw|dng)$/i],
  ['video', /\.(?:mp4|m4v|mov|webm|ogv|mkv|3gp|avi|wmv|mpe?g|mts|m2ts)$/i],
  ['audio', /\.(?:mp3|m4a|aac|wav|og[ga]|opus|flac)$/i],
  ['pdf', /\.pdf$/i],
]

/** The videos that browsers may play as they are, by content type or by extension. */
const MAY_PLAY = /^video\/(?:mp4|quicktime|3gpp2?|webm|ogg|(?:x-)?matroska)$|\.(?:mp4|m4v|mov|webm|ogv|mkv|3gp)$/i

export function kindOf(file: FileRef): Kind {
  const { content_type: type, geometry } = fieldsOf(file)
  if (!type) return BY_NAME.find(([, names]) => names.test(pathOf(file)))?.[0] ?? 'other'
  // A null geometry means that the server could not read the image.
  if (type.startsWith('image/')) return geometry === null ? 'other' : 'image'
  return type === 'application/pdf'
    ? 'pdf'
    : ((/^(?:video|audio)(?=\/)/.exec(type)?.[0] as Kind | undefined) ?? 'other')
}

/** The width and height that are written in a geometry, if they are in pixels. */
function boxOf(geometry: string | undefined): { width?: number; height?: number } {
  const parsed = geometry && !isWord(geometry) && parseGeometry(geometry)
  if (!parsed || parsed.mode === 'percent' || parsed.mode === 'area') return {}
  return { width: parsed.x || undefined, height: parsed.y || (parsed.mode === 'crop' ? parsed.x : undefined) }
}

/** The size of a video or a PDF, fitted to the geometry. If the file's size is unknown, the geometry's size is used. */
function frameOf(file: FileRef, geometry: string | undefined, pad: unknown): { width?: number; height?: number } {
  const size = sourceSizeOf(file)
  if (!size || pad) return boxOf(geometry)
  return geometry && !isWord(geometry) ? sizeFor(size, parseGeometry(geometry)) : size
}

function posterOf(
  file: FileRef,
  given: GeometryOrPreset | undefined,
  options: EmbedMarkupOptions,
  link: Link,
): unknown {
  if (options.poster !== undefined) return options.poster || undefined
  const preset = typeof given === 'object' ? given : undefined
  const hasTime = [options, preset ?? {}].some((each) => 'time' in pickOperations(each))
  // Such a poster would be an icon. With no poster, the browser shows the first frame, which looks better.
  if ((link.noPosters ?? isPrivate(pathOf(file))) && !hasTime && preset?.format !== 'mp4') return undefined
  const geometry = preset ?? (given && !isWord(`${given}`) ? given : (link.defaultSize ?? DEFAULT_GEOMETRY))
  return imageMarkup(file, geometry, options, link).img.props.src
}

/** The preset, if it makes a video of this file. A GIF or a WebP that turns out to be still shows as its poster. */
export function videoPresetFor(file: FileRef, given: GeometryOrPreset | undefined, link: Link): Preset | undefined {
  const isVideo = kindOf(file) === 'video'
  const preset = given ?? (isVideo ? link.videoPreset : undefined)
  const moves = isVideo || /(?:^image\/|\.)(?:gif|webp)$/i.test(fieldsOf(file).content_type || pathOf(file))
  return moves && typeof preset === 'object' && preset.format === 'mp4' ? preset : undefined
}

/** The element that suits a file's type. */
export function embedMarkup(
  file: FileRef,
  given: GeometryOrPreset | undefined,
  options: EmbedMarkupOptions,
  link: Link,
): Markup {
  const kind = kindOf(file)
  const video = videoPresetFor(file, given, link)
  if (video) {
    const poster = posterOf(file, video, options, link) as string | undefined
    const props = {
      'aria-label': options.alt || nameOf(pathOf(file)),
      ...frameOf(file, `${video.geometry}`, false),
      poster,
    }
    return videoMarkup(file, video, { isAnimation: kind === 'image', labels: options.labels, props }, link)
  }
  if (kind === 'image') return imageMarkup(file, given ?? link.defaultSize ?? DEFAULT_GEOMETRY, options, link).img
  const preset = typeof given === 'object' ? given : undefined
  const geometry = (preset?.geometry ?? given)?.toString()
  const name = nameOf(pathOf(file))
  const label = options.alt || name
  const player = { src: link('original'), controls: true, preload: 'metadata', 'aria-label': label }
  if (kind === 'audio') return { tag: 'audio', props: player, children: [] }
  const frame = frameOf(file, geometry, options.pad || preset?.pad)
  // Any other video would give a dead player, so it gets its poster and a download link.
  if (kind === 'video' && MAY_PLAY.test(fieldsOf(file).content_type || pathOf(file))) {
    const poster = posterOf(file, given, options, link) as string | undefined
    return { tag: 'video', props: { ...player, ...frame, playsInline: true, poster }, children: [] }
  }
  if (kind === 'pdf') {
    const { width = '100%', height = 600 } = frame
    const props = { title: label, width, height, loading: 'lazy', src: link('original') }
    return { tag: 'iframe', props, children: [] }
  }
  const icon = geometry && !isWord(geometry) ? geometry : THUMBNAIL
  const showsFrame = kind === 'video' && !(link.noPosters ?? isPrivate(pathOf(file)))
  const img = {
    tag: 'img',
    props: {
      alt: '',
      ...(preset?.pad ? boxOf(icon) : sizeFor((showsFrame && sourceSizeOf(file)) || ICON_SIZE, parseGeometry(icon))),
      loading: 'lazy',
      src: link(preset ?? icon, preset?.format === 'mp4' ? { format: 'png' } : undefined),
      style: { display: 'block' },
    },
  }
  const anchor = {
    tag: 'a',
    props: { href: link('original', { download: true }), download: name },
    children: [img, label],
  }
  return { tag: 'div', props: { className: 'attache-file' }, children: [anchor] }
}
