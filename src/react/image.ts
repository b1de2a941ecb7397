import {
  createElement,
  forwardRef,
  type ImgHTMLAttributes,
  type ReactElement,
  type Ref,
  type VideoHTMLAttributes,
} from 'react'
import { type EmbedMarkupOptions, embedMarkup, kindOf, videoPresetFor } from '../client/embed-markup'
import { DEFAULT_GEOMETRY, imageMarkup, type Link, type MarkupOptions, SERVED } from '../client/image-markup'
import type { Client, Signing } from '../client/methods'
import { type FileRef, pathOf } from '../client/sources'
import { attacheUrl, type GeometryOrPreset } from '../client/url'
import { OPERATION_NAMES } from '../protocol/operation-options'
import { VideoPlayer } from './interactive'
import { type Rest, render } from './render'

interface FileProps extends MarkupOptions, Omit<Signing, 'unaltered'> {
  /** The saved file. A bare path works too, but has no size and no blurred preview. */
  file: FileRef
  /** The size at which the file shows, or a preset. A picture's default is `1280>`. */
  geometry?: GeometryOrPreset | undefined
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** A client or an instance that makes the URLs, which `signed` and `expiresIn` need. Use it on the server only. */
  client?: Pick<Client, 'url'> | undefined
}

export interface AttacheImageProps
  extends FileProps,
    Omit<ImgHTMLAttributes<HTMLImageElement>, 'src' | 'srcSet' | 'alt'> {
  /** The text that stands for the picture. Pass `''` if it is only decoration. */
  alt: string
}

export interface AttacheEmbedProps
  extends FileProps,
    Pick<EmbedMarkupOptions, 'poster' | 'labels'>,
    Omit<VideoHTMLAttributes<HTMLElement>, 'poster' | 'src'> {
  /** The element's `width` attribute. It does not change the size that is requested. */
  width?: number | string | undefined
  /** The element's `height` attribute. It does not change the size that is requested. */
  height?: number | string | undefined
}

/** The props, besides operations, that shape the markup and must not become attributes. */
const MARKUP_PROPS = [
  'format',
  'quality',
  'dense',
  'text',
  'alt',
  'sizes',
  'widths',
  'priority',
  'poster',
  'labels',
] as const

/** Separates the arguments of `embedMarkup` from the props that go on the element. */
function split(props: AttacheEmbedProps): [Parameters<typeof embedMarkup>, Rest] {
  const { file, geometry, url, client, signed, expiresIn, ...rest } = props
  if (!client && (signed || expiresIn)) throw new TypeError('A signed view needs the prop client.')
  const link: Link = (each, view) => (client?.url ?? attacheUrl)(file, each, { ...view, url, signed, expiresIn })
  Object.assign(link, Object(client?.url)[SERVED]?.(file, { signed, expiresIn }))
  for (const name of [...MARKUP_PROPS, ...OPERATION_NAMES]) delete rest[name]
  return [[file, geometry, props, link], rest]
}

function picture(props: AttacheEmbedProps, ref: Ref<HTMLElement>): ReactElement {
  const [[file, geometry, options, link], rest] = split(props)
  const { img, sources } = imageMarkup(file, geometry ?? link.defaultSize ?? DEFAULT_GEOMETRY, options, link)
  const image = render(img, { ...rest, ref }) as ReactElement
  return sources.length ? createElement('picture', null, ...sources.map((source) => render(source)), image) : image
}

/** A responsive image, in AVIF or WebP where the browser has them. It needs no JavaScript in the browser. */
export const AttacheImage = /* @__PURE__ */ forwardRef<HTMLImageElement, AttacheImageProps>(
  function AttacheImage(props, ref) {
    return picture(props as AttacheEmbedProps, ref as Ref<HTMLElement>)
  },
)

/** The element that suits a file: an image, a video, audio, a PDF in a frame, or an icon with a download link. */
export const AttacheEmbed = /* @__PURE__ */ forwardRef<HTMLElement, AttacheEmbedProps>(
  function AttacheEmbed(props, ref) {
    const [parts, rest] = split(props)
    const [file, geometry, , link] = parts
    const video = videoPresetFor(file, geometry, link)
    // A signed URL changes with each render, and must not restart a video that is playing.
    if (video)
      return createElement(VideoPlayer, {
        key: `${video.name} ${pathOf(file)}`,
        markup: embedMarkup(...parts),
        rest,
        ref,
      })
    if (kindOf(file) === 'image') return picture(props, ref)
    return render(embedMarkup(...parts), { ...rest, ref })
  },
)
