// Reads the values of operations from text.
import { AttacheError, quote } from './errors'
import { OPERATION_NAMES, OPERATIONS, type OperationValues } from './operation-options'
import type { ValueKind } from './operations/operation'
import { COMPASS, type Crop, isCompass, type Point } from './regions'

interface Parser {
  /** Gives undefined for a bad value. */
  parse(text: string): unknown
  /** Says what a good value is, with an example. */
  expected: string
}

/** The number is rounded to four places, so that values that are nearly equal share one cached picture. */
function parseNumber(text: string, least: number, most: number): number | undefined {
  if (!/^(?:\d{1,9}(?:\.\d{1,20})?|\.\d{1,20})(?:e-\d{1,3})?$/.test(text)) return undefined
  const value = +Number(text).toFixed(4)
  return value >= least && value <= most ? value : undefined
}

export function parseCrop(text: string): Crop | undefined {
  const [left = 0, top = 0, width, height] = /^\d{1,7}(?:,\d{1,7}){3}$/.test(text) ? text.split(',').map(Number) : []
  return width && height ? [left, top, width, height] : undefined
}

/** Reads a focal point, such as `0.3x0.6`. */
export function parsePoint(text: string): Point | undefined {
  const [x, y, ...more] = text.split('x').map((part) => parseNumber(part, 0, 1))
  return x === undefined || y === undefined || more.length ? undefined : { x, y }
}

function parseGravity(text: string): string | undefined {
  if (isCompass(text) || text === 'auto' || text === 'face') return text
  const point = parsePoint(text)
  return point && `${point.x}x${point.y}`
}

/** Gives `rrggbbaa`. */
export function parseColour(text: string): string | undefined {
  const [, colour, alpha = 'ff'] = /^#?([\da-f]{6})([\da-f]{2})?$/.exec(text.toLowerCase()) ?? []
  return text === 'transparent' || alpha === '00' ? '00000000' : colour && colour + alpha
}

function parserOf(kind: ValueKind): Parser {
  switch (kind) {
    case 'flag':
      return {
        parse: (text) => (['', 'true', '1'].includes(text) ? true : undefined),
        expected: 'no value; leave it out to turn it off',
      }
    case 'position':
      return {
        parse: (text) => (/^[1-9]\d{0,5}$/.test(text) ? Number(text) : undefined),
        expected: 'a whole number from 1, such as 2',
      }
    case 'box':
      return { parse: parseCrop, expected: 'left,top,width,height in whole pixels, such as 100,50,800,600' }
    case 'gravity':
      return {
        parse: parseGravity,
        expected: `one of ${Object.keys(COMPASS).join(', ')}, auto, face, or a point such as 0.3x0.6`,
      }
    case 'colour':
      return { parse: parseColour, expected: 'rrggbb, rrggbbaa or transparent, such as f4f4f5' }
  }
  if ('from' in kind) {
    const { from, to, example } = kind
    return {
      parse: (text) => parseNumber(text, from, to),
      expected: `a number from ${from} to ${to}, such as ${example}`,
    }
  }
  return { parse: (text) => kind.find((choice) => String(choice) === text), expected: `one of ${kind.join(', ')}` }
}

export const invalidOperation = (message: string): AttacheError => new AttacheError('invalid_operation', message)

/** `parameter` gives a query parameter by name. The result is undefined if no parameter is an operation. */
export function parseOperations(parameter: (name: string) => string | undefined): OperationValues | undefined {
  let values: Record<string, unknown> | undefined
  for (const name of OPERATION_NAMES) {
    const text = parameter(name)
    if (text === undefined) continue
    const { parse, expected } = parserOf(OPERATIONS[name].takes)
    const value = parse(text)
    if (value === undefined) throw invalidOperation(`${name} cannot be ${quote(text)}. It takes ${expected}.`)
    values = { ...values, [name]: value }
  }
  return values
}
