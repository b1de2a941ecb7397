import { type Geometry, parseGeometry, type Size, sizeFor } from '../protocol/geometry'
import type { OperationOptions } from '../protocol/operation-options'
import { geometryAt, ownWidth, type Preset, widthsOf } from '../protocol/presets'
import { type Crop, regionOf, turned } from '../protocol/regions'
import { widthsUpTo } from '../protocol/widths'
import type { GeometryOrPreset } from './url'

/** One entry of a `srcset`: the geometry or preset to request, and the width of the result. */
export type Candidate = [geometry: GeometryOrPreset, width: number]

/** The dimensions of a view, calculated without making the picture. */
export interface Prediction {
  /** The picture's size after crop and rotation, before the resize. With `trim`, the real size may be smaller. */
  source: Size | undefined
  shown: Size | undefined
  /** `#` or `!` where the geometry sets the result's shape, `pad` where padding does, and otherwise empty. */
  shape: '' | '#' | '!' | 'pad'
  /** The largest width that a result of this shape can have without enlarging the picture. */
  widest: number
}

/** `size` is the upright original's. `detail` is how many times the original may be enlarged: 1, except for an SVG. */
export function predict(
  size: Size | undefined,
  geometry: Geometry,
  operations: OperationOptions,
  detail: number,
): Prediction {
  const { crop, rotate, trim, pad } = operations
  const { mode, x, y, only } = geometry
  const region = size && regionOf(size, crop && (`${crop}`.split(',').map(Number) as unknown as Crop))
  const source = region && region.width > 0 && region.height > 0 ? turned(region, rotate) : undefined
  const shape = pad
    ? 'pad'
    : mode === 'crop'
      ? '#'
      : mode === 'stretch' || (mode === 'percent' && y && x !== y)
        ? '!'
        : ''
  const picture = source && !trim ? sizeFor(source, geometry) : undefined
  const isExact = pad || mode === 'crop' || (mode === 'stretch' && x && y && !only)
  const shown = isExact ? { width: x, height: y || x } : picture
  if (!source || !shown) return { source, shown, shape, widest: 0 }

  const across = source.width / shown.width
  const down = source.height / shown.height
  const scale = pad ? Math.max(across, down) : shape ? Math.min(across, down) : across
  // A picture that is smaller than its padded box would fill a different share of each width, so it gets no `srcset`.
  const floats = pad && only && (trim || scale < 1)
  return { source, shown, shape, widest: floats ? 0 : Math.max(1, Math.floor(shown.width * scale * detail + 1e-6)) }
}

/** The `srcset` entries for a geometry, up to the width `most`. `mayEnlarge` is for an SVG. */
export function candidatesFor(
  { shown, shape, widest }: Prediction,
  most: number,
  widths: readonly number[],
  mayEnlarge: boolean,
): Candidate[] {
  if (!shown || !widest) return []
  return widthsUpTo(Math.min(most, widest), widths).map((step) => {
    const width = Math.min(step, widest)
    const box = `${width}x${Math.max(1, Math.round((width * shown.height) / shown.width))}`
    return [shape ? box + (shape === 'pad' ? '' : shape) : mayEnlarge ? `${width}` : `${step}>`, width]
  })
}

/** The `srcset` entries for a preset: its widths, up to the first that is `most` wide or shows the source at full resolution. */
export function presetCandidates(
  preset: Preset,
  { source, shown, shape, widest: known }: Prediction,
  most: number,
): Candidate[] {
  const candidates: Candidate[] = []
  // With only a path, the source's size is unknown. A cropped or padded result has a known width anyway.
  const widest = source
    ? known
    : shape === '#' || (shape === 'pad' && !`${preset.geometry}`.includes('>'))
      ? Infinity
      : 0
  for (const step of shown && widest ? widthsOf(preset) : []) {
    const geometry = parseGeometry(geometryAt(preset, step))
    const width = source && shape !== 'pad' ? sizeFor(source, geometry).width : step
    const last = candidates.at(-1)?.[1] ?? 0
    const own = step === ownWidth(preset)
    if (
      width > last &&
      (own || last < Math.min(widest, most)) &&
      !(shape === 'pad' && geometry.only && width > widest)
    ) {
      candidates.push([own ? preset : { ...preset, name: `${preset.name}@${step}w` }, width])
    }
  }
  return candidates
}
