import type { Size } from './geometry'

/** The widths of every `srcset`, and of the Next.js loader. Few widths mean many cache hits. */
export const WIDTHS: readonly number[] = [64, 128, 256, 320, 480, 640, 960, 1280, 1920, 2560, 3840]

/** A `GEOMETRY_WHITELIST` for these widths. Add `original`, and any crops that you use. */
export const geometriesFor = (widths: readonly number[]): string[] =>
  widths.flatMap((width) => [`${width}`, `${width}>`])

/** So small that AVIF's longer header makes it heavier than WebP. */
export const isTiny = ({ width, height }: Size): boolean => width * height <= 6400

/** In order, up to the first that reaches `width`. */
export function widthsUpTo(width: number, widths: readonly number[]): number[] {
  return [...widths].sort((a, b) => a - b).filter((_, at, all) => (all[at - 1] ?? 0) < width)
}
