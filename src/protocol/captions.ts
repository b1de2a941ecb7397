// A preset may draw text. A view fills the `{name}` in that text, with `text.name=…` in its query.
import { AttacheError, quote } from './errors'
import type { Compass } from './regions'

export interface CaptionOptions {
  /** `{name}` in it is filled from the view's `text` option. A missing value is empty, and an empty caption is not drawn. */
  text: string
  /** `center`, or a point of the compass. `southwest` by default. */
  gravity?: Compass | undefined
  /** From 4 to 1000, in pixels at the preset's own width. It scales with the result. 32 by default. */
  size?: number | undefined
  /** The most width that it may take, as a fraction of the result's width. 1 by default. */
  width?: number | undefined
  /** The gap to the edge, as a fraction of the result's width. 0.04 by default. */
  margin?: number | undefined
  /** The text wraps into at most this many lines, and then ends in an ellipsis. From 1 to 20, and 3 by default. */
  maxLines?: number | undefined
  /** `rrggbb` or `rrggbbaa`. White by default. */
  color?: string | undefined
  /** The colour of a box behind the text, or `transparent`. By default it is a see-through black. */
  background?: string | undefined
  /** Draws the text in bold. Off by default. */
  bold?: boolean | undefined
  /**
   * A TrueType or OpenType file in the host's store or in a source. While it is missing or damaged, the preset's views are a 500.
   * The default, DejaVu Sans, has Latin, Greek, Cyrillic, Hebrew and Arabic. The machine's fonts fill in what a font lacks.
   */
  font?: string | undefined
}

/** A caption with its defaults. Its colours are `rrggbbaa`. */
export type Caption = { [Key in Exclude<keyof CaptionOptions, 'font'>]-?: NonNullable<CaptionOptions[Key]> } & Pick<
  CaptionOptions,
  'font'
>

/** A view's values, as the parameters of its query, sorted by name. */
export type TextValues = [parameter: string, value: string][]

const PREFIX = 'text.'
const MAX_CHARACTERS = 500
const PLACEHOLDER = /\{([a-z]\w*)\}/gi

/** Reads the values from a query. Gives undefined if it has none. */
export function parseTextValues(parameters: Iterable<readonly [string, string]>): TextValues | undefined {
  const values = [...parameters].filter(([name]) => name.startsWith(PREFIX)) as TextValues
  const [tooLong] = values.find(([, value]) => [...value].length > MAX_CHARACTERS) ?? []
  if (tooLong) throw new AttacheError('invalid_operation', `${quote(tooLong)} has over ${MAX_CHARACTERS} characters.`)
  return values.length > 0 ? values.sort(([one], [other]) => (one < other ? -1 : 1)) : undefined
}

/** A value that no caption takes is probably mistyped, and would silently leave a caption empty. */
export function checkTextValues(values: TextValues | undefined, captions: readonly Caption[] = []): void {
  for (const [parameter] of values ?? []) {
    const placeholder = `{${parameter.slice(PREFIX.length)}}`
    if (!captions.some(({ text }) => text.match(PLACEHOLDER)?.includes(placeholder)))
      throw new AttacheError(
        'invalid_operation',
        `${quote(parameter)} needs a preset with ${quote(placeholder)} in a caption.`,
      )
  }
}

/** A value is one run of letters. It cannot break a line, reorder the text around it, or pile marks over the picture. */
const asLetters = (value: string): string =>
  value
    .replace(/[\u202a-\u202e\u2066-\u2069\ufffe\uffff]/g, '')
    .replace(/[\p{Cc}\u2028\u2029 ]+/gu, ' ')
    .normalize()
    // A mark with no letter under it would hang out of the caption's width.
    .replace(/(?<=^| )\p{M}[\p{M}\p{Cf}]*/gu, '')
    .replace(/((?:\p{M}\p{Cf}*){4})[\p{M}\p{Cf}]+/gu, '$1')
    .trim()

export function filledText(template: string, values: TextValues = []): string {
  return template
    .replace(PLACEHOLDER, (placeholder, name) => {
      const value = asLetters(values.find(([parameter]) => parameter === PREFIX + name)?.[1] ?? '')
      // These marks keep a right-to-left value from changing the order of the words around it.
      return value && placeholder !== template ? `\u2068${value}\u2069` : value
    })
    .trim()
}

export const fontsOf = (captions: readonly Caption[] = []): string[] => [
  ...new Set(captions.flatMap(({ font }) => font ?? [])),
]
