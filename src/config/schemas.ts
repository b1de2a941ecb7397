import { closest, distance } from 'fastest-levenshtein'
import * as v from 'valibot'
import { parseByteSize } from '../protocol/byte-size'
import { AttacheError } from '../protocol/errors'

// No error message here repeats a value, because any value may be a secret that was put in the wrong place.

type Schema<Output> = v.GenericSchema<unknown, Output>

/** Makes a schema from a function that gives the parsed value, or undefined for a bad one. */
export function reading<Output>(read: (value: unknown) => Output | undefined, message: string): Schema<Output> {
  return v.pipe(
    v.unknown(),
    v.transform(read),
    v.check((value) => value !== undefined, message),
  ) as Schema<Output>
}

/** Also takes a number, because YAML and JSON turn unquoted digits into one. */
export const asText = (value: unknown): string | undefined =>
  typeof value === 'string' ? value : Number.isSafeInteger(value) ? String(value) : undefined

const FLAGS: Record<string, boolean> = {
  true: true,
  yes: true,
  on: true,
  1: true,
  false: false,
  no: false,
  off: false,
  0: false,
}
export function asFlag(value: unknown): boolean | undefined {
  const word = typeof value === 'boolean' ? String(value) : (asText(value)?.toLowerCase() ?? '')
  return Object.hasOwn(FLAGS, word) ? FLAGS[word] : undefined
}

export const isMap = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

export const text = reading(asText, 'must be text; put it in quotes')
export const filled = reading(
  (value) => (asText(value)?.trim() && asText(value)) || undefined,
  'must be text, and not empty. Is its variable set?',
)
export const flag = reading(asFlag, 'must be true or false')
export const bytes = reading(
  (value) => parseByteSize(value) || undefined,
  'must be a number of bytes above 0, or like "25MB"',
)

export function number(least: number, most = Number.MAX_SAFE_INTEGER): Schema<number> {
  const read = (value: unknown): number | undefined => {
    const amount = typeof value === 'string' && value.trim() ? Number(value) : value
    return typeof amount === 'number' && amount >= least && amount <= most ? amount : undefined
  }
  return reading(read, `must be a number from ${least}${most < Number.MAX_SAFE_INTEGER ? ` to ${most}` : ' up'}`)
}

export const whole = (least: number, most?: number): Schema<number> =>
  v.pipe(number(least, most), v.integer('must be a whole number'))

/** A timer cannot be set for longer than this. */
export const seconds = number(0.001, 2_000_000)

/** A single value counts as a list of one. */
export function listOf<Output>(item: Schema<Output>): Schema<Output[]> {
  return v.pipe(
    v.unknown(),
    v.transform((value) => (Array.isArray(value) ? value : [value])),
    v.array(item),
  )
}

/** A blank value counts as absent. */
export function optional<Output>(schema: Schema<Output>): v.OptionalSchema<Schema<Output | undefined>, undefined> {
  const blankless = v.transform((value: unknown) => (value === null || value === '' ? undefined : value))
  return v.optional(v.pipe(v.unknown(), blankless, v.optional(schema)))
}

/** The error message for a key that is not among `known`. */
export function unknownKey(key: string, known: string[]): string {
  const plain = (name: string): string => name.toLowerCase().replace(/[_-]/g, '')
  const nearest = closest(plain(key), known.map(plain))
  const near = distance(plain(key), nearest) <= Math.max(2, nearest.length / 3) || nearest.startsWith(plain(key))
  // In YAML, a missing space after a colon joins the key and its value, which may be a secret.
  const shown = /^[\w.-]{0,40}/.exec(key)?.[0]
  const hint = near
    ? `Did you mean ${known.find((name) => plain(name) === nearest)}?`
    : `The keys are ${known.join(', ')}.`
  return `${shown}${shown === key ? '' : '…'} is not a known key. ${hint}`
}

/** A map with these keys and no others. */
export function mapOf<Entries extends v.ObjectEntries>(
  entries: Entries,
): Schema<v.InferOutput<v.ObjectSchema<Entries, undefined>>> {
  const stranger = (map: Record<string, unknown>): string | undefined =>
    Object.keys(map).find((key) => !Object.hasOwn(entries, key))
  return v.pipe(
    v.custom<Record<string, unknown>>(isMap, 'must be a map of keys to values'),
    v.check(
      (map) => stranger(map) === undefined,
      ({ input }) => `- ${unknownKey(stranger(input) ?? '', Object.keys(entries))}`,
    ),
    v.object(entries, 'is missing') as v.GenericSchema<Record<string, unknown>>,
  ) as unknown as Schema<never>
}

export function configError(where: string, fault: string): AttacheError {
  return new AttacheError('invalid_config', `${where}: ${fault}${/[.?]$/.test(fault) ? '' : '.'}`)
}

export function parse<Output>(where: string, schema: Schema<Output>, value: unknown): Output {
  const result = v.safeParse(schema, value, { abortEarly: true })
  if (result.success) return result.output
  const [issue] = result.issues
  const key = (issue.path ?? []).map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${key}`)).join('')
  throw configError(where, `${key.slice(1)} ${issue.message}`.trim().replace(/^- /, '').replace(' - ', '.'))
}
