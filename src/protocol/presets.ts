import type { CaptionOptions } from './captions'
import { parseGeometry } from './geometry'
import type { OperationName } from './operation-options'
import type { Compass } from './regions'
import type { Format, TransformOptions } from './view-url'
import { WIDTHS, widthsUpTo } from './widths'

export interface WatermarkOptions {
  /**
   * A picture in a source, such as `@site/logo.png`, or in the host's store, below `REMOTE_DIR`. While it is missing or
   * damaged, the preset's views are a 500. To change the mark, use a new path, or browsers and CDNs keep the old picture.
   */
  path: string
  /** `center`, or a point of the compass. `southeast` by default. */
  gravity?: Compass | undefined
  /** From 0.01 to 1, as a fraction of the result's width. 0.2 by default. The mark shrinks further if it would not fit. */
  width?: number | undefined
  /** The gap to the edge, from 0 to 0.45, as a fraction of the result's width. 0.02 by default. */
  margin?: number | undefined
  /** From 0.01 to 1. 1 by default. */
  opacity?: number | undefined
}

export interface PresetDefinition extends Omit<TransformOptions, 'format' | 'text' | 'dense'> {
  /** The size, such as `800`, `1280>` (only shrinks) or `128x128#` (cut to exactly that size). */
  geometry: string | number
  /**
   * Fixes the format, so that asking for another is a 400. Without it, the query chooses.
   * `mp4` makes the preset a video, which is converted once by a job. With a picture's format in its URL, it gives the poster.
   */
  format?: Format | 'mp4' | undefined
  /** For a video: leaves the sound out. */
  muted?: boolean | undefined
  /** For a video: keeps only its start. If that is under 10 seconds, the poster is by default the first frame. */
  maxSeconds?: number | undefined
  /** For a video: a view redirects to the bucket, so that its bytes do not pass through your server. */
  redirect?: boolean | undefined
  /** Encodes more slowly, into fewer bytes. */
  effort?: 'high' | undefined
  /** A picture that is drawn over every frame of the result. No query can change or remove it. */
  watermark?: WatermarkOptions | undefined
  /** Up to 16 texts that are drawn on every frame. A preset with the format `mp4` cannot have them. */
  captions?: readonly CaptionOptions[] | undefined
  /**
   * A size has no metadata. `copyright` keeps the photographer's name and the copyright notice, from the original's XMP, IPTC
   * or EXIF. A GIF cannot hold them, and they are not read from JPEG XL, CR3, PSD or PDF.
   */
  keep?: readonly 'copyright'[] | undefined
  /**
   * After an image is uploaded, makes the sizes that `AttacheImage` asks for without `sizes`, at high effort. A view that comes
   * sooner is made at once, at the usual effort. For a video, the upload starts the conversion.
   */
  eager?: boolean | undefined
  /**
   * The operations that a query may add with no signature, under a whitelist, `ONLY_PRESETS` or a field's `presets`.
   * With a watermark, allow none that moves the picture, such as `crop` or `gravity`: a visitor could piece it together.
   */
  allow?: readonly OperationName[] | undefined
  /**
   * The other widths at which the preset is served, as `avatar@256w`, for a `srcset`. By default they are `WIDTHS`, up to the
   * first that is at least three times its own. A geometry that names no width, such as `x200` or `50%`, has none.
   */
  widths?: readonly number[] | undefined
}

/** A named size. It can be used wherever a geometry can. */
export interface Preset extends PresetDefinition {
  /** It takes the place of the geometry in a URL. */
  name: string
}

/** Gives each definition its name. The result is a plain value, for a host's `PRESETS` and for browsers alike. */
export function definePresets<Name extends string>(definitions: Record<Name, PresetDefinition>): Record<Name, Preset> {
  const named = Object.entries<PresetDefinition>(definitions).map(([name, preset]) => [name, { ...preset, name }])
  return Object.fromEntries(named)
}

/** The width in the preset's geometry, or 0 if that has none. */
export function ownWidth({ geometry }: PresetDefinition): number {
  const { mode, x } = parseGeometry(`${geometry}`)
  return mode === 'percent' || mode === 'area' ? 0 : x
}

/** The widths of the preset's `srcset`, in ascending order. They include its own width. */
export function widthsOf(preset: PresetDefinition): number[] {
  const own = ownWidth(preset)
  return own ? widthsUpTo(Infinity, [...new Set([own, ...(preset.widths ?? widthsUpTo(own * 3, WIDTHS))])]) : []
}

/** The preset under its name for the narrowest of its widths that is wide enough, or else for its widest. */
export function presetAt(preset: Preset, wanted: number): Preset {
  const width = widthsUpTo(wanted, widthsOf(preset)).pop()
  return width && width !== ownWidth(preset) ? { ...preset, name: `${preset.name}@${width}w` } : preset
}

/** The preset's geometry, scaled to another width. */
export function geometryAt({ geometry }: PresetDefinition, width: number): string {
  const { mode, x, y, only = '' } = parseGeometry(`${geometry}`)
  const flag = mode === 'crop' ? '#' : mode === 'cover' ? '^' : mode === 'stretch' ? '!' : ''
  return `${width}x${y ? Math.max(1, Math.round((y * width) / x)) : ''}${flag}${only}`
}

/** A short hash of the definition. It ignores the order of keys, and whether digits are text, as they are in YAML. */
export function versionOf({ name: _, ...definition }: Preset): string {
  const keys = Object.keys(Object.assign({}, definition, definition.watermark, ...(definition.captions ?? []))).sort()
  let hash = 0
  for (const char of JSON.stringify(definition, keys).replaceAll('"', ''))
    hash = Math.imul(hash ^ char.charCodeAt(0), 0x01000193)
  return (hash >>> 0).toString(36)
}

/** For another framework's component, which may show any width pixel for pixel: the `dense` option that goes with `presetAt`. */
export const denseAt = (preset: Preset, width = 0): false | undefined => (width > ownWidth(preset) ? false : undefined)
