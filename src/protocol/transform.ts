import { type Caption, parseTextValues, type TextValues } from './captions'
import { AttacheError, quote } from './errors'
import { canonicalGeometry, parseGeometry, type Size, sizeFor } from './geometry'
import { type OperationName, type OperationValues, operationsOf, scaledBy } from './operation-options'
import { invalidOperation, parseOperations } from './option-values'
import type { Compass } from './regions'
import type { VideoSettings } from './video'
import { FORMATS, type Format, INFO, parametersOf, type TransformOptions } from './view-url'

export type { Format }

/** The formats newer than JPEG and PNG that a browser accepts, best first. Only `format=auto` looks at them. */
export type AcceptedFormats = readonly ('avif' | 'webp')[]

export interface Watermark {
  /** A file in the host's store, or in a source. */
  path: string
  gravity: Compass
  /** Both are fractions of the result's width. */
  width: number
  margin: number
  opacity: number
}

/**
 * What a view does to a file. The signed text and the ETag are both made from the one table of operations, so every
 * operation that changes the picture changes them too.
 */
export interface Transform {
  /** As the URL has it: a geometry, a preset's name, or a word such as `original`. */
  geometry: string
  format?: Format
  quality?: number
  /** It only lowers the quality, so it needs no signature. A text is the geometry at which a wider size of a preset shows. */
  dense?: boolean | string | undefined
  operations?: OperationValues
  text?: TextValues | undefined
  /** The size shows no more detail than the whole picture has with this many pixels on its longer side. */
  maxDetail?: number
  // The fields below come only from a preset, never from a query.
  /**
   * `high` encodes more slowly, into fewer bytes. `eager` uses a high-effort size if one was made after the upload. `fine`
   * loses nothing visible, for a picture that becomes an original.
   */
  effort?: 'high' | 'eager' | 'fine'
  watermark?: Watermark
  /** `designWidth` is the preset's own width, at which their sizes are measured. */
  captions?: { list: Caption[]; designWidth: number }
  /** The size keeps the names of its creator and of its copyright's holder. */
  keepsCredits?: true
  /** The result is a video. */
  video?: VideoSettings
  /** The picture is a video preset's poster. Whoever may see that video may see its frames. */
  isPoster?: boolean
  /** At another width of a preset: its operations that are in pixels, and the geometry in whose result they are measured. */
  measuredAt?: { geometry: string; names: OperationName[] }
}

function parseFormat(text: string | undefined): Format | undefined {
  if (text === undefined || FORMATS.includes(text as Format)) return text as Format | undefined
  throw new AttacheError(
    'invalid_format',
    `The format ${quote(text)} is none of ${FORMATS.join(', ')}.${text === 'mp4' ? ' Only a preset can have the format mp4.' : ''}`,
  )
}

function parseQuality(text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  if (/^(?:[1-9]\d?|100)$/.test(text)) return Number(text)
  throw new AttacheError('invalid_quality', `The quality ${quote(text)} is not a whole number from 1 to 100.`)
}

/** `parameter` gives a query parameter by name, and `all` lists them. */
export function parseTransform(
  geometry: string,
  parameter: (name: string) => string | undefined,
  all: Iterable<readonly [string, string]> = [],
): Transform {
  const [text, dense] = [parseTextValues(all), parameter('dense')]
  return {
    geometry,
    format: parseFormat(parameter('format')),
    quality: parseQuality(parameter('quality')),
    operations: parseOperations(parameter),
    ...(text && { text }),
    ...(dense !== undefined && { dense: dense !== '0' && dense !== 'false' }),
  }
}

/** The transform that the server reads from the URL that these options give. */
export function transformOf(geometry: string, options: TransformOptions): Transform {
  const parameters = new Map(parametersOf(options))
  return parseTransform(geometry, (name) => parameters.get(name), parameters)
}

/** Throws if the geometry is invalid, or does not suit the operations. */
export function checkSize({ geometry, operations }: Transform): void {
  const { mode, x, y, only } = parseGeometry(geometry)
  if (operations?.pad && !(mode === 'fit' && x && y && only !== '<')) {
    throw invalidOperation('pad needs a geometry with both sides, such as 400x400 or 400x400>.')
  }
}

/**
 * Scales a preset's operations, such as its blur, to the width at which it is asked for. `area` is the picture to which the
 * geometry applies. If that is smaller than the box, it has the same size at several widths, and must look the same at each.
 */
export function withScaledOperations(transform: Transform, area: Size): Transform {
  const { geometry, operations = {}, measuredAt } = transform
  if (!measuredAt) return transform
  const widthAt = (text: string): number => sizeFor(area, parseGeometry(text)).width
  const own: OperationValues = Object.fromEntries(measuredAt.names.map((name) => [name, operations[name]]))
  const scaled = scaledBy(own, widthAt(geometry) / widthAt(measuredAt.geometry))
  return { ...transform, operations: { ...operations, ...scaled }, measuredAt: undefined }
}

/** The text that a view's signature covers. Its first line keeps the signature from being valid for anything else. */
export function signedText(
  path: string,
  transform: Transform,
  { expires = '', unaltered }: { expires?: string | undefined; unaltered?: boolean | undefined } = {},
): string {
  const { geometry, format = '', quality = '', operations, text: values } = transform
  const fields = [path, geometry, format, String(quality), expires]
  const text =
    operations || values
      ? `attache-view-v2\n${JSON.stringify([...fields, [...operationsOf(operations ?? {}), ...(values ?? [])]])}`
      : `attache-view-v1\n${JSON.stringify(fields)}`
  return unaltered ? `${text}\nunaltered` : text
}

/**
 * The text from which a size's ETag is made. It depends only on the request.
 * ETags in browsers' and CDNs' caches depend on this text, so it must stay the same for the same request.
 */
export function variantOf(transform: Transform, accepted: AcceptedFormats): string {
  const { geometry, format, quality, operations, effort, watermark, measuredAt, maxDetail, isPoster } = transform
  if (geometry === INFO) return 'info-1'
  const size =
    canonicalGeometry(parseGeometry(geometry)) + (maxDetail ? ` within ${maxDetail}` : '') + (isPoster ? ' poster' : '')
  const { captions, text, keepsCredits } = transform
  const dense = transform.dense && quality === undefined ? ` dense ${transform.dense}` : ''
  const added = (captions ? ` ${JSON.stringify([captions, text])}` : '') + (keepsCredits ? ' credits' : '') + dense
  const plain = `size-1 ${size} ${format === 'auto' ? `auto,${accepted}` : (format ?? '')} ${quality ?? ''}${added}`
  return operations || effort || watermark
    ? `${plain} ${JSON.stringify([operationsOf(operations ?? {}), effort, watermark, measuredAt?.geometry])}`
    : plain
}
