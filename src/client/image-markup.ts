import { isWord, parseGeometry } from '../protocol/geometry'
import {
  changesAny,
  type OperationOptions,
  pickOperations,
  resultSizeOf,
  scaledBy,
} from '../protocol/operation-options'
import type { Preset } from '../protocol/presets'
import type { Format, TransformOptions } from '../protocol/view-url'
import { DENSE_FROM, isTiny, WIDTHS, widthsUpTo } from '../protocol/widths'
import { type Fit, placeholderStyle } from './placeholder'
import { framingFor } from './saved-framing'
import { type FileRef, fieldsOf, sourceSizeOf } from './sources'
import { type Candidate, candidatesFor, type Prediction, predict, presetCandidates } from './srcset'
import type { GeometryOrPreset, ViewOptions } from './url'

/** An element, with React's names for its attributes. `embedAttache` and the React components both render these. */
export interface Markup {
  tag: string
  props: Record<string, string | number | boolean | undefined | Record<string, string>>
  children?: (Markup | string)[]
  /** Elements that follow this one. Only a video preset's player has them. */
  after?: Markup[]
}

export interface MarkupOptions extends TransformOptions {
  /** The text that stands for the picture, as in HTML. */
  alt?: string | undefined
  /** The HTML `sizes` attribute. The default is the image's own width, or the screen's width if that is less. */
  sizes?: string | undefined
  /**
   * Uses only these widths in URLs. A host with a whitelist needs this option, even if its widths are `WIDTHS`. A cropped
   * geometry then gets no `srcset`, and must be on the whitelist as it is written.
   */
  widths?: readonly number[] | undefined
  /** Loads the image at once, before others. Use it for an image at the top of the page. */
  priority?: boolean | undefined
}

/** What a client knows about the views that its host serves of one file. */
export interface Served {
  /** The default size, for a host that does not serve `DEFAULT_GEOMETRY`. */
  defaultSize?: GeometryOrPreset | undefined
  /** Limits an image's `src` and `srcset` to the sizes that the host serves. */
  narrow?: ((src: Candidate, srcset: Candidate[], options: ViewOptions) => [Candidate, Candidate[]]) | undefined
  /** Whether the host serves this video's frames only with `time`. If its rules are unknown, signed URLs imply so. */
  noPosters?: boolean | undefined
  /** The video preset that the file's field lists. */
  videoPreset?: Preset | undefined
  /** Whether the host's rules keep a video's original from visitors. */
  hidesOriginal?: boolean | undefined
}

/** Makes the URL of one view of the file. */
export interface Link extends Served {
  (geometry: GeometryOrPreset, options?: ViewOptions): string
}

/** The key of a function on `client.url` that returns `Served`. The React components call that function. */
export const SERVED: unique symbol = Symbol.for('attache-kit.served')

export const DEFAULT_GEOMETRY = '1280>'
/**
 * Without `sizes`, a `srcset` ends at the first width that is about twice the size, since few eyes can tell more. A picture as
 * small as an avatar costs little at three times its size.
 */
const widestFor = (shown: number): number => shown * (shown < 100 ? 3 : 1.75)
/** The widest size offered for an SVG, which is sharp at any size. */
const SVG_WIDTH = 3840
/** The longest side, in pixels, that both WebP and AVIF support. */
const MAX_SIDE = 16_383

/** Builds an `<img>`, and the `<source>` elements for a `<picture>` around it. */
export function imageMarkup(
  file: FileRef,
  geometry: GeometryOrPreset,
  options: MarkupOptions & { style?: Fit | undefined },
  link: Link,
): { img: Markup; sources: Markup[] } {
  const { format, quality, alt = '', widths, priority } = options
  const { content_type, placeholder } = fieldsOf(file)
  const type = content_type ?? ''
  const preset = typeof geometry === 'object' ? geometry : undefined
  const isPoster = preset?.format === 'mp4'
  const text = `${preset?.geometry ?? geometry}`
  const parsed = isWord(text) ? undefined : parseGeometry(text)
  const asked = pickOperations(options)
  const framing = framingFor(file, geometry, asked)
  const operations = { ...preset, ...asked, ...framing }
  // A host with a whitelist ignores the file's saved crop, so the picture may arrive uncropped.
  const mayBeUncropped = framing.crop && !preset
  const mayBeAnimated = /^$|gif|webp/.test(type)

  // The receipt has only the first page's size. That size is also right for every frame of an animation.
  const size = Number(operations.page) > 1 && !mayBeAnimated ? undefined : sourceSizeOf(file)
  const isSvg = type === 'image/svg+xml'
  const predicted = (applied: OperationOptions): Prediction =>
    parsed
      ? predict(size, parsed, applied, isSvg && size ? SVG_WIDTH / size.width : 1)
      : { source: size, shown: size, shape: '', widest: 0 }
  const prediction = predicted(operations)
  const { shown, shape, widest } = prediction
  const most = options.sizes || !shown ? Infinity : widestFor(shown.width)
  const viewAt = (as: Format | undefined, width?: number, dense = options.dense): ViewOptions => ({
    ...(width && shown ? scaledBy(asked, width / shown.width) : asked),
    // Without a format, a video preset would give its video.
    format: as ?? (isPoster ? 'jpeg' : undefined),
    quality,
    dense,
    text: options.text,
  })
  // Without operations, the URLs keep the form `640>`, which may be the only form on the host's whitelist.
  const mayEnlarge = isSvg && !widths && Object.keys(asked).length > 0
  const offered = preset
    ? presetCandidates(preset, prediction, preset.widths ? Infinity : most)
    : widths && shape
      ? []
      : candidatesFor(
          mayBeUncropped && shape ? predicted(asked) : prediction,
          Math.min(widest, most),
          widths ?? WIDTHS,
          mayEnlarge,
        )
  const wanted = shown?.width ?? (parsed?.x || Infinity)
  const own: Candidate = [
    widths && parsed && !shape && !preset ? `${widthsUpTo(wanted, widths).pop()}>` : geometry,
    wanted,
  ]
  const [[main], candidates] = link.narrow?.(own, offered, viewAt(format)) ?? [own, offered]
  const sizes = candidates.length
    ? (options.sizes ?? `(max-width: ${shown?.width}px) 100vw, ${shown?.width}px`)
    : undefined
  /**
   * With the app's `sizes`, any screen may fetch any width, so dense screens get a `<source>` of their own. Its widest entry
   * may be too narrow for them, and keeps its quality. A preset needs the flag only to overrule what it knows of its widths.
   */
  function isDense(width: number, forDenseScreens?: boolean): boolean | undefined {
    if (options.sizes) return (forDenseScreens && width !== candidates.at(-1)?.[1]) || (preset && false)
    return (!preset && width >= DENSE_FROM * wanted) || undefined
  }
  const srcSet = (as?: Format, forDenseScreens?: boolean): string =>
    candidates
      .map(
        ([each, width]) =>
          `${link(each, viewAt(as, width, quality ? undefined : (options.dense ?? isDense(width, forDenseScreens))))} ${width}w`,
      )
      .join(', ')

  // The placeholder shows the unedited first page, so it does not match another page, a crop or padding.
  const preview =
    placeholder &&
    shown &&
    !changesAny(operations, 'content', 'layout') &&
    placeholderStyle(
      placeholder,
      { ...shown, isCut: shape === '#', hasSizes: Boolean(sizes && options.sizes) },
      options.style,
    )
  const style = preview || (mayBeUncropped ? { objectFit: 'cover' } : undefined)
  const loading = priority ? { fetchPriority: 'high' } : { loading: 'lazy', decoding: 'async' }
  // `src` comes after the loading attributes, because a browser starts to download as soon as `src` is set.
  const props = {
    alt,
    ...(shown && parsed ? resultSizeOf(shown, operations, parsed) : shown),
    ...loading,
    sizes,
    srcSet: srcSet(format) || undefined,
    src: link(main, parsed ? viewAt(format) : { ...asked, text: options.text }),
    style,
  }

  const tallest = shown ? (Math.max(shown.width, candidates.at(-1)?.[1] ?? 0) * shown.height) / shown.width : 0
  // AVIF output loses animation, and a file of unknown type may be animated. A tiny picture is smaller as WebP.
  const onlyWebp = mayBeAnimated || (shown && !options.sizes && isTiny(shown))
  const newer: Format[] =
    format || (preset?.format && !isPoster) || !parsed || tallest > MAX_SIDE
      ? []
      : onlyWebp
        ? ['webp']
        : ['avif', 'webp']
  const source = (as: Format, media?: string): Markup => ({
    tag: 'source',
    props: { type: `image/${as}`, media, sizes, srcSet: srcSet(as, Boolean(media)) || link(main, viewAt(as)) },
  })
  const sources = newer.map((as) => source(as))
  if (newer[0] && options.sizes && !quality && candidates[1])
    sources.unshift(source(newer[0], '(min-resolution: 2dppx)'))
  return { img: { tag: 'img', props }, sources }
}
