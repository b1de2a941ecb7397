import type { Size } from './geometry'

/** The widths of every `srcset`, and of the Next.js loader. There are few, so that requests often hit the cache. */
export const WIDTHS: readonly number[] = [64, 128, 256, 320, 480, 640, 960, 1280, 1920, 2560, 3840]

/** A size that is at least this many times as wide as it shows is `dense`: its lower quality cannot be seen. */
export const DENSE_FROM = 1.5

/** A `GEOMETRY_WHITELIST` for these widths. Add `original`, and any crops that you use. */
export const geometriesFor = (widths: readonly number[]): string[] =>
  widths.flatMap((width) => [`${width}`, `${width}>`])

/** Whether a picture is so small that its AVIF, which has a longer header, is larger than its WebP. */
export const isTiny = ({ width, height }: Size): boolean => width * height <= 6400

/** The widths in ascending order, up to and including the first that is at least `width`. */
export function widthsUpTo(width: number, widths: readonly number[]): number[] {
  return [...widths].sort((a, b) => a - b).filter((_, at, all) => (all[at - 1] ?? 0) < width)
}
