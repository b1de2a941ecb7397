import * as v from 'valibot'
import { AttacheError } from '../protocol/errors'
import type { HostPreset } from '../protocol/host-presets'
import { namesIn, OPERATION_NAMES, OPERATIONS, type OperationName } from '../protocol/operation-options'
import { checkPath } from '../protocol/paths'
import { ownWidth, type Preset, widthsOf } from '../protocol/presets'
import { checkSize, type Format, type Transform, transformOf } from '../protocol/transform'
import { captionOf, captionsSchema, compass } from './captions'
import { configError, filled, flag, listOf, mapOf, number, optional, parse, text, whole } from './schemas'

/** `transformOf` checks the values, as it would in a URL. But YAML has more ways to write a flag than a URL has. */
const operations = OPERATION_NAMES.map(
  (name) => [name, optional(OPERATIONS[name].takes === 'flag' ? flag : v.unknown())] as const,
)

const SCHEMA = mapOf({
  name: optional(text),
  geometry: filled,
  format: optional(text),
  quality: optional(whole(1, 100)),
  ...Object.fromEntries(operations),
  effort: optional(v.literal('high', 'must be "high", or left out')),
  eager: optional(flag),
  muted: optional(flag),
  maxSeconds: optional(number(0.1, 86_400)),
  redirect: optional(flag),
  allow: optional(listOf(v.picklist(OPERATION_NAMES, `must be one of ${OPERATION_NAMES.join(', ')}`))),
  widths: optional(listOf(whole(1, 16_383))),
  captions: optional(captionsSchema),
  keep: optional(listOf(v.literal('copyright', 'must be "copyright"'))),
  watermark: optional(
    mapOf({
      path: filled,
      gravity: optional(compass),
      width: optional(number(0.01, 1)),
      margin: optional(number(0, 0.45)),
      opacity: optional(number(0.01, 1)),
    }),
  ),
})

/** `time` picks a video's poster, and `background` fills what is transparent. */
const VIDEO_OPERATIONS: OperationName[] = ['time', 'background']

/** Without its `video`, the result is the transform of the poster. */
function videoTransformOf(preset: Preset): Transform {
  const { name, geometry, effort, quality, muted, maxSeconds, redirect } = preset
  // The search for a poster goes through the first ten seconds, and must not show what `maxSeconds` cuts away.
  const time = preset.time ?? (maxSeconds !== undefined && maxSeconds < 10 ? 0 : undefined)
  const poster = transformOf(`${geometry}`, { ...preset, time, format: undefined, quality: undefined })
  // If a blur or a crop were ignored, the video would show what the app means to hide.
  const other =
    namesIn(poster.operations ?? {}).find((each) => !VIDEO_OPERATIONS.includes(each)) ??
    (['captions', 'keep'] as const).find((key) => preset[key]?.length)
  if (other) throw new AttacheError('invalid_config', `a video cannot take ${other}`)
  return { ...poster, effort, video: { preset: name, quality, muted, maxSeconds, redirect } }
}

function pictureTransformOf(preset: Preset, format: Format | undefined): Transform {
  const { geometry, effort, eager, captions, keep } = preset
  const forVideo = (['muted', 'maxSeconds', 'redirect'] as const).find((key) => preset[key] !== undefined)
  if (forVideo) throw new AttacheError('invalid_config', `${forVideo} needs the format mp4`)
  return {
    ...transformOf(`${geometry}`, { ...preset, format }),
    effort: effort ?? (eager ? 'eager' : undefined),
    ...(captions?.length && { captions: { list: captions.map(captionOf), designWidth: ownWidth(preset) } }),
    ...(keep?.length && { keepsCredits: true }),
  }
}

function transformOfPreset(preset: Preset): Transform {
  const { format, watermark } = preset
  const transform = format === 'mp4' ? videoTransformOf(preset) : pictureTransformOf(preset, format)
  checkSize(transform)
  if (!watermark) return transform
  const { path, gravity = 'southeast', width = 0.2, margin = 0.02, opacity = 1 } = watermark
  return { ...transform, watermark: { path: checkPath(path), gravity, width, margin, opacity } }
}

function parsePreset(host: string, name: string, given: unknown, reserved: string[]): HostPreset {
  const where = `${host}, preset ${JSON.stringify(name.slice(0, 60))}`
  if (!/^(?!x\d)[a-z][\w-]{0,59}$/i.test(name) || reserved.includes(name)) {
    throw configError(
      where,
      `a name is one word that does not read as a geometry, and is none of ${reserved.join(', ')}`,
    )
  }
  const checked = parse(where, SCHEMA, given)
  if ((checked.name ?? name) !== name)
    throw configError(where, 'its name differs from its key, so its URLs would lead elsewhere')
  const definition = { ...checked, name } as Preset
  try {
    const transform = transformOfPreset(definition)
    if (definition.widths && !ownWidth(definition))
      throw new AttacheError('invalid_config', 'widths needs a geometry with a width')
    return { definition, transform, widths: widthsOf(definition) }
  } catch (error) {
    throw error instanceof AttacheError ? configError(where, error.message) : error
  }
}

/** `words` are `original` and the words for `remote` and `backup`. No preset may have those names. */
export function parsePresets(host: string, presets: Record<string, unknown>, words: string[]): Map<string, HostPreset> {
  const reserved = [...new Set([...words, 'remote', 'backup', 'info'])]
  return new Map(Object.entries(presets).map(([name, given]) => [name, parsePreset(host, name, given, reserved)]))
}

/** Such an operation puts the watermark over another part of the picture, so that several views together show all of it. */
const movesPicture = (name: OperationName): boolean => ['layout', 'window'].includes(OPERATIONS[name].changes)
/** These can undo a preset's blur. A small crop does so because it is enlarged before it is blurred. */
const WEAKEN_A_BLUR: OperationName[] = ['crop', 'blur']

/** A warning, if the preset's `allow` lets anyone see what its watermark or blur hides. */
export function warningAbout(host: string, { name, allow = [], watermark, blur }: Preset): string | undefined {
  const risky = allow.filter((each) => (watermark && movesPicture(each)) || (blur && WEAKEN_A_BLUR.includes(each)))
  if (risky.length === 0) return undefined
  return `${host}, preset "${name}" allows ${risky.join(', ')}, so anyone can piece together what its ${watermark ? 'watermark' : 'blur'} hides. Sign such views instead.`
}
