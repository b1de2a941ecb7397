// Operations as an app writes them. Browsers load this file, so it parses nothing: the server checks the values.
import type { Geometry, Size } from './geometry'
import { declared } from './operations'
import type { NumberRange, Operation, TypeOf } from './operations/operation'

type Declared = typeof declared
export type OperationName = keyof Declared

export type OperationOptions = {
  -readonly [Name in keyof Declared]?:
    | TypeOf<Declared[Name]['takes'], 'option'>
    | (Declared[Name] extends { zeroIsOff: true } ? 0 : never)
    | undefined
}

/** Operations that have been parsed. Texts that mean the same give equal values. */
export type OperationValues = { -readonly [Name in keyof Declared]?: TypeOf<Declared[Name]['takes'], 'value'> }

export const OPERATIONS: Record<OperationName, Operation> = declared

/** In the order in which they are applied. */
export const OPERATION_NAMES = (Object.keys(OPERATIONS) as OperationName[]).sort(
  (one, other) => OPERATIONS[one].order - OPERATIONS[other].order,
)

/** Whether the value means "do nothing", as a slider at 0 or an empty field does. */
function isOff({ takes, zeroIsOff }: Operation, value: unknown): boolean {
  // In a query, a flag that is on has an empty text.
  if (value === '') return takes !== 'flag'
  return value === false || (`${value}` === '0' && (zeroIsOff ?? takes === 'flag'))
}

/** The names of the operations that these options set, in order. */
export const namesIn = (options: OperationOptions): OperationName[] =>
  OPERATION_NAMES.filter((name) => !isOff(OPERATIONS[name], options[name] ?? false))

/** The operations as query parameters, in order. A flag's text is empty. */
export const operationsOf = (options: OperationOptions): [name: OperationName, text: string][] =>
  namesIn(options).map((name) => [name, options[name] === true ? '' : `${options[name]}`])

/** The operations that these options set, without any other option. */
export const pickOperations = (options: OperationOptions): OperationOptions =>
  Object.fromEntries(namesIn(options).map((name) => [name, options[name]]))

/** Whether any of the operations makes one of these kinds of change. */
export const changesAny = (options: OperationOptions, ...kinds: Operation['changes'][]): boolean =>
  namesIn(options).some((name) => kinds.includes(OPERATIONS[name].changes))

/** The operations that look the same on a picture that is `factor` times as wide. */
export function scaledBy<Options extends OperationOptions>(options: Options, factor: number): Options {
  const scaled = namesIn(options)
    .filter((name) => OPERATIONS[name].inPixels)
    .map((name) => {
      const { from, to } = OPERATIONS[name].takes as NumberRange
      return [name, Math.min(to, Math.max(from, +(Number(options[name]) * factor).toFixed(2)))]
    })
  return { ...options, ...Object.fromEntries(scaled) }
}

/** The size of the result, where the geometry has made the picture `size`. */
export const resultSizeOf = (size: Size, options: OperationOptions, geometry: Geometry): Size =>
  namesIn(options).reduce(
    (last, name) => OPERATIONS[name].resultSize?.(last, options[name] as never, geometry) ?? last,
    size,
  )
