import { isWord } from '../protocol/geometry'
import type { OperationName, OperationOptions } from '../protocol/operation-options'
import type { Preset } from '../protocol/presets'
import type { FileFields, FileRef } from './sources'

/** The operations that apply a file's saved `crop` and `focus` to a view. Operations in `asked` override them. */
export function framingFor(
  file: FileRef,
  geometry: string | number | Preset,
  asked: OperationOptions,
): OperationOptions {
  const { crop, focus, focus_sig } = Object(file) as FileFields
  const preset = typeof geometry === 'object' ? geometry : undefined
  const text = `${preset?.geometry ?? geometry}`
  const takes = (name: OperationName): boolean =>
    !isWord(text) &&
    !asked[name] &&
    Boolean(!preset || preset.allow?.includes(name) || (focus_sig && name === 'gravity'))
  const added: Record<string, unknown> = {}
  // Check the format of each value, because the app's record may use `crop` or `focus` for something else.
  if (takes('crop') && /^(?:\d+,){3}\d+$/.test(`${crop}`) && !(Number(asked.page) > 1)) added.crop = crop
  if (takes('gravity') && text.includes('#')) {
    if (/^[\d.]+x[\d.]+$/.test(`${focus}`)) added.gravity = focus
    // Without a gravity, the preset would zoom in on a face inside the user's crop.
    else if (added.crop && preset?.zoom) added.gravity = 'center'
  }
  return added
}
