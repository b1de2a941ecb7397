// Chooses a default size for the input, the editor and images, on a host that serves only presets.
import { parseGeometry } from './geometry'
import { operationsOf } from './operation-options'
import { ownWidth, type Preset } from './presets'
import type { ViewRules } from './view-policy'
import { THUMBNAIL } from './view-url'

/** Whether the preset shows the whole picture, only scaled down, as a plain width does. */
const isPlain = (preset: Preset): boolean =>
  preset.format !== 'mp4' &&
  ownWidth(preset) > 0 &&
  parseGeometry(`${preset.geometry}`).mode === 'fit' &&
  operationsOf(preset).every(([name]) => name === 'sharpen' || name === 'background')

/**
 * The size to use in place of `width` under `ONLY_PRESETS`: the narrowest plain preset that is wide enough, else the widest plain
 * preset, else the thumbnail. Returns undefined for other hosts.
 */
export function substituteSize(rules: ViewRules | undefined, width: number): Preset | string | undefined {
  if (!rules?.onlyPresets) return undefined
  const plain = [...rules.presets.values()]
    .map(({ definition }) => definition)
    .filter((preset) => isPlain(preset) && ownWidth(preset) >= Number.parseInt(THUMBNAIL, 10))
    .sort((a, b) => ownWidth(a) - ownWidth(b))
  return plain.find((preset) => ownWidth(preset) >= width) ?? plain.at(-1) ?? THUMBNAIL
}
