// Turns a preset's name in a URL into the size that it stands for.
import { checkTextValues } from './captions'
import { AttacheError, quote } from './errors'
import { isWord } from './geometry'
import { namesIn, OPERATIONS } from './operation-options'
import { invalidOperation } from './option-values'
import { geometryAt, ownWidth, type Preset } from './presets'
import { checkSize, type Transform } from './transform'
import { INFO } from './view-url'
import { DENSE_FROM } from './widths'

/** One of a host's presets, after it has been validated. */
export interface HostPreset {
  definition: Preset
  transform: Transform
  widths: readonly number[]
}

interface WithPresets {
  presets: ReadonlyMap<string, HostPreset>
}

const AT_WIDTH = /@([1-9]\d{0,5})w$/

/** The preset that a URL names in place of a geometry, as in `avatar` or `avatar@256w`. */
export const presetIn = ({ presets }: WithPresets, geometry: string): HostPreset | undefined =>
  presets.size ? presets.get(geometry.replace(AT_WIDTH, '')) : undefined

export const videoPresetsOf = ({ presets }: WithPresets): Preset[] =>
  [...presets.values()].map(({ definition }) => definition).filter(({ format }) => format === 'mp4')

/** Each variation would be another conversion, so a query can change nothing of a video. */
function videoOf(
  { definition: { name }, transform }: HostPreset,
  { geometry, quality, operations }: Transform,
): Transform {
  // The helpers add a saved focal point to every preset that crops.
  const [operation] = namesIn(operations ?? {}).filter((each) => each !== 'gravity')
  const added = operation ?? (quality ? 'quality' : geometry !== name && 'a width')
  if (added)
    throw invalidOperation(
      `The preset ${name} is a video, which cannot take ${added}. For its poster, add format=jpeg.`,
    )
  return transform
}

/** The preset's transform at the requested width, plus the query's options. A query cannot change the watermark. */
function withPreset({ definition, transform, widths }: HostPreset, asked: Transform): Transform {
  const width = Number(AT_WIDTH.exec(asked.geometry)?.[1] ?? 0)
  if (width && !widths.includes(width)) {
    throw new AttacheError(
      'geometry_not_allowed',
      `The preset ${definition.name} is not served at ${width}w. Its widths are ${widths.join(', ') || 'none'}.`,
    )
  }
  if (transform.format && asked.format && asked.format !== transform.format) {
    throw new AttacheError('invalid_format', `The preset ${definition.name} is always ${transform.format}.`)
  }
  const operations = { ...transform.operations, ...asked.operations }
  // A value in the query is already in pixels of this result.
  const names = namesIn(operations).filter((name) => OPERATIONS[name].inPixels && !asked.operations?.[name])
  return {
    ...transform,
    ...(transform.video && { video: undefined, isPoster: true }),
    geometry: width ? geometryAt(definition, width) : transform.geometry,
    format: transform.format ?? asked.format,
    quality: asked.quality ?? transform.quality,
    dense: asked.dense ?? (width >= DENSE_FROM * ownWidth(definition) && width > 0 && transform.geometry),
    ...(asked.text && { text: asked.text }),
    operations: Object.keys(operations).length ? operations : undefined,
    measuredAt: width && names.length > 0 ? { geometry: transform.geometry, names } : undefined,
  }
}

/** The size or the `info` to make for a request, or undefined for the original. Throws if the request describes neither. */
export function sizeAskedFor(rules: WithPresets, asked: Transform, isOriginal: boolean): Transform | undefined {
  if (asked.text) checkTextValues(asked.text, presetIn(rules, asked.geometry)?.transform.captions?.list)
  if (isOriginal || asked.geometry === INFO) {
    // If the operation were ignored, a request for a blurred picture would get the sharp one.
    const [operation] = Object.keys(asked.operations ?? {})
    if (operation)
      throw invalidOperation(`${asked.geometry} takes no operation. For ${operation} at full size, ask for 100%.`)
    return isOriginal ? undefined : { geometry: INFO }
  }
  const preset = presetIn(rules, asked.geometry)
  if (!preset && rules.presets.size && isWord(asked.geometry)) {
    throw new AttacheError(
      'invalid_geometry',
      `${quote(asked.geometry)} is not a geometry, nor among the host's PRESETS. A geometry is like 800 or 800x600.`,
    )
  }
  if (preset?.transform.video && !asked.format) return videoOf(preset, asked)
  const size = preset ? withPreset(preset, asked) : asked
  checkSize(size)
  return size
}
