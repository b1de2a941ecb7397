import { escapeSegment } from '../protocol/escaping'
import { type Preset, versionOf } from '../protocol/presets'
import { parametersOf, type TransformOptions, viewPath } from '../protocol/view-url'
import { baseOf } from './base-url'
import { framingFor } from './saved-framing'
import { type FileFields, type FileRef, fieldsOf, pathOf } from './sources'

/** What to show of a file: a geometry, a width, a word such as `original`, or a preset. */
export type GeometryOrPreset = string | number | Preset

type NoPreset = `${number}${string}` | `x${number}${string}` | 'original' | 'remote' | 'backup' | 'info'

/** Makes a word that is none of these presets a type error. A plain `string` is allowed, since its value is unknown. */
export type KnownGeometry<Text, PresetName extends string> =
  | number
  | Preset
  | (Text extends NoPreset | PresetName | `${PresetName}@${number}w` ? Text : string extends Text ? Text : PresetName)

export interface ViewOptions extends TransformOptions {
  /** Makes the browser save the file, under its name. */
  download?: boolean | undefined
}

export interface UrlOptions extends ViewOptions {
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
}

/** The text for the geometry segment of a URL. */
export const geometryText = (geometry: GeometryOrPreset): string =>
  typeof geometry === 'object' ? geometry.name : `${geometry}`

export function attacheUrl(file: FileRef, geometry: GeometryOrPreset = 'original', options: UrlOptions = {}): string {
  const framing = framingFor(file, geometry, options)
  const parameters = parametersOf({ ...options, ...framing })
  const optional = Object.keys(framing).join()
  const signature = framing.gravity && (file as FileFields).focus_sig
  if (signature) parameters.push(['focus_sig', signature])
  // The server ignores `v`. It changes the URL when the preset changes, so that a CDN does not serve the old picture.
  if (typeof geometry === 'object') parameters.push(['v', versionOf(geometry)])
  // `optional` lets a host with a whitelist ignore the file's crop and focus, and not refuse the view.
  else if (optional) parameters.push(['optional', optional])
  const { rev } = fieldsOf(file)
  if (rev) parameters.push(['rev', rev])
  if (options.download) parameters.push(['download', ''])
  const query = parameters.map(([name, text]) => escapeSegment(name) + (text && `=${escapeSegment(text)}`)).join('&')
  return baseOf(options.url) + viewPath(pathOf(file), geometryText(geometry)) + (query && `?${query}`)
}
