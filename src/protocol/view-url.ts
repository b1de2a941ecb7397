import { AttacheError, quote } from './errors'
import { escapeSegment, unescapeForm, unescapePath } from './escaping'
import { checkPath } from './paths'

export const FORMATS = ['jpeg', 'png', 'webp', 'avif', 'auto'] as const
export type Format = (typeof FORMATS)[number]

/** What a view asks for, and all that its signature covers but the expiry. */
export interface View {
  path: string
  geometry: string
  format?: Format
  quality?: number
}

/** The part of a view's URL from `/view` up to the query. */
export function viewPath(path: string, geometry: string): string {
  const segments = path.split('/')
  segments.splice(-1, 0, geometry)
  return `/view/${segments.map(escapeSegment).join('/')}`
}

/** Reads what follows `/view/`. */
export function parseViewPath(rest: string): Pick<View, 'path' | 'geometry'> {
  const nameAt = rest.lastIndexOf('/') + 1
  if (nameAt < 2) {
    throw new AttacheError(
      'invalid_path',
      'A view is /view/<folders>/<geometry>/<name>, such as /view/a/b/100x100/c.jpg.',
    )
  }
  const geometryAt = rest.lastIndexOf('/', nameAt - 2) + 1
  return {
    path: checkPath(unescapePath(rest.slice(0, geometryAt)) + unescapeForm(rest.slice(nameAt))),
    geometry: unescapeForm(rest.slice(geometryAt, nameAt - 1)),
  }
}

export function parseFormat(text: string | undefined): Format | undefined {
  if (text === undefined || FORMATS.includes(text as Format)) return text as Format | undefined
  throw new AttacheError('invalid_format', `The format ${quote(text)} is none of ${FORMATS.join(', ')}.`)
}

export function parseQuality(text: string | undefined): number | undefined {
  if (text === undefined) return undefined
  if (/^(?:[1-9]\d?|100)$/.test(text)) return Number(text)
  throw new AttacheError('invalid_quality', `The quality ${quote(text)} is not a whole number from 1 to 100.`)
}
