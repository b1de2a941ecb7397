import { baseOf } from '../client/base-url'
import { attacheUrl } from '../client/url'
import { escapeSegment } from '../protocol/escaping'
import { denseAt, type Preset, presetAt } from '../protocol/presets'
import { IMAGE_PATH } from '../protocol/sources'
import type { Format } from '../protocol/transform'
import { WIDTHS, widthsUpTo } from '../protocol/widths'

export interface LoaderOptions {
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** `auto` gives AVIF or WebP where the browser has them; a CDN in front must then honour `Vary: Accept`. */
  format?: Format | undefined
  /** Each width is rounded up to one of these. The default is `WIDTHS`. */
  widths?: readonly number[] | undefined
  /** Requests this preset, with its own widths and quality. A host with `ONLY_PRESETS` needs this option. */
  preset?: Preset | undefined
}

/**
 * A loader for `next/image`, whose `src` is a file's path. Each width is rounded up to the list, and never enlarges. The loader
 * is a function, so use it in a client component.
 */
export function attacheLoader(
  options: LoaderOptions = {},
): (image: { src: string; width: number; quality?: number }) => string {
  const { url, format, widths = WIDTHS, preset } = options
  if (typeof preset === 'string') throw new TypeError("attacheLoader's preset is the preset itself, and not its name.")
  return ({ src, width, quality }) => {
    // A static import or a remote URL is a file of the host's `SOURCES`.
    if (/^https?:\/\/|\/_next\/static\//.test(src))
      return `${baseOf(url)}${IMAGE_PATH}?url=${escapeSegment(src)}&w=${width}${quality ? `&q=${quality}` : ''}`
    const path = src.replace(/^\//, '')
    if (preset) {
      const view = { url, format: preset.format ? undefined : format, dense: denseAt(preset, width) }
      return attacheUrl(path, presetAt(preset, width), view)
    }
    return attacheUrl(path, `${widthsUpTo(width, widths).pop()}>`, { url, format, quality })
  }
}
