import { type OperationOptions, pickOperations } from '../protocol/operation-options'
import { denseAt, type Preset, presetAt } from '../protocol/presets'
import type { Format } from '../protocol/view-url'
import { WIDTHS, widthsUpTo } from '../protocol/widths'
import { DEFAULT_GEOMETRY } from './image-markup'
import { attacheUrl } from './url'

export interface ImageProviderOptions {
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** The format of a picture that names none. It is `auto` by default, so a CDN in front must honour `Vary: Accept`. */
  format?: Format | undefined
}

/** What Nuxt's and Astro's image components ask for. */
export interface ImageRequest extends OperationOptions {
  width?: number | undefined
  height?: number | undefined
  /** A value of CSS's `object-fit`, or sharp's `inside` or `outside`. */
  fit?: string | undefined
  format?: string | undefined
  quality?: number | string | undefined
  preset?: Preset | undefined
}

const FLAG_BY_FIT: Record<string, string> = { cover: '#', fill: '!', outside: '^' }
/** Astro's names for qualities. */
const QUALITIES: Record<string, number> = { low: 25, mid: 50, high: 80, max: 100 }

function geometryFor({ width, height, fit = 'cover' }: ImageRequest): string {
  const [across, down] = [Math.round(width ?? 0), Math.round(height ?? 0)]
  if (across && down) return `${across}x${down}${FLAG_BY_FIT[fit] ?? '>'}`
  if (down) return `x${down}>`
  // Few widths, so that requests often hit the cache.
  return across ? `${widthsUpTo(across, WIDTHS).pop()}>` : DEFAULT_GEOMETRY
}

export function frameworkUrl(
  path: string,
  request: ImageRequest,
  { url, format: usual = 'auto' }: ImageProviderOptions,
): string {
  const { preset, width, quality = '' } = request
  if (typeof preset === 'string') throw new TypeError("An image's preset is the preset itself, and not its name.")
  const format = (request.format === 'jpg' ? 'jpeg' : request.format || usual) as Format
  const view = { ...pickOperations(request), url, format }
  if (!preset)
    return attacheUrl(path, geometryFor(request), { ...view, quality: Number(quality) || QUALITIES[quality] })
  // A preset has its own quality, and may have its own format. A video's preset gives its poster.
  const hasFormat = preset.format && preset.format !== 'mp4'
  const ofPreset = { ...view, format: hasFormat ? undefined : format, dense: denseAt(preset, width) }
  return attacheUrl(path, width ? presetAt(preset, width) : preset, ofPreset)
}
