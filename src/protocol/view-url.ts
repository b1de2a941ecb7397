import { escapeSegment } from './escaping'
import { type OperationOptions, operationsOf } from './operation-options'

export const FORMATS = ['jpeg', 'png', 'webp', 'avif', 'auto'] as const
export type Format = (typeof FORMATS)[number]

/** The size of the uploader's previews and of file icons. It is among `WIDTHS`, and `ONLY_PRESETS` allows it. */
export const THUMBNAIL = '128>'

/** This word, in place of a geometry, asks for a JSON description of the file. It is cached as a size is. */
export const INFO = 'info'

/** A transform, as an app writes it. */
export interface TransformOptions extends OperationOptions {
  /** `auto` follows the request's `Accept`. Without a format, JPEG, PNG, GIF, WebP and AVIF files keep their own. */
  format?: Format | undefined
  /** From 1 to 100. Each format has its own default, and PNG and GIF ignore it. */
  quality?: number | undefined
  /** The size shows at two thirds of its width or less, so a photo gets a lower quality. False turns that off for a preset. */
  dense?: boolean | undefined
  /** Fills each `{name}` in a preset's captions, with up to 500 characters of plain text. Such a view must be signed. */
  text?: Record<string, string | number | null | undefined> | undefined
}

/** The query parameters for these options. A flag's text is empty. */
export function parametersOf(options: TransformOptions): [name: string, text: string][] {
  const { format, quality, dense } = options
  const parameters: [string, string][] = operationsOf(options)
  if (format) parameters.push(['format', format])
  if (quality) parameters.push(['quality', `${+quality}`])
  if (dense !== undefined) parameters.push(['dense', dense ? '' : '0'])
  // A title that was cut in the middle of an emoji could not be escaped.
  for (const [name, value] of Object.entries(options.text ?? {}))
    parameters.push([`text.${name}`, `${value ?? ''}`.replace(/\p{Cs}/gu, '\ufffd')])
  return parameters
}

/** The part of a view's URL from `/view` up to the query. */
export function viewPath(path: string, geometry: string): string {
  const segments = path.split('/')
  segments.splice(-1, 0, geometry)
  return `/view/${segments.map(escapeSegment).join('/').replace(/^%40/, '@')}`
}
