import type { EnhanceOptions } from '../browser/input/enhance'

/** The options that are properties of the element. It tells of changes by events, and not by callbacks. */
export type ElementOptions = Omit<EnhanceOptions, 'name' | 'onChange' | 'onUploaded' | 'onBusy'>

type Reader = (text: string, attribute: string) => unknown

const text: Reader = (given) => given
/** Svelte and Vue write a false value out, where plain HTML would leave the attribute away. */
const flag: Reader = (given) => given !== 'false'

const number: Reader = (given, attribute) => {
  if (Number(given) > 0) return Number(given)
  throw new TypeError(`The attribute ${attribute} of <attache-input> is a number above 0.`)
}

const json: Reader = (given, attribute) => {
  // Svelte renders an object in this way on the server, and sets the property once its script runs.
  if (!given || given.startsWith('[object Object]')) return undefined
  try {
    return JSON.parse(given)
  } catch (cause) {
    throw new TypeError(`The attribute ${attribute} of <attache-input> is not valid JSON.`, { cause })
  }
}

const textOrJson: Reader = (given, attribute) => (/^\s*[{[]/.test(given) ? json(given, attribute) : given)

/** How each option is read from its attribute. The type checks that none is missing. */
export const READERS: Record<keyof ElementOptions, Reader> = {
  accept: text,
  defaultValue: json,
  direct: flag,
  edit: textOrJson,
  editorPicture: textOrJson,
  field: json,
  labels: json,
  layout: text,
  maxBytes: (given) => Number(given) || given,
  maxFiles: number,
  maxRequestBytes: number,
  messages: json,
  params: json,
  reorder: flag,
  shrink: json,
  thumbnail: textOrJson,
  unstyled: flag,
  url: text,
  value: json,
  viewUrl: text,
  withCredentials: flag,
}

export const OPTION_NAMES = Object.keys(READERS) as (keyof ElementOptions)[]

/** `maxFiles` is written `max-files`. */
export const attributeOf = (option: string): string => option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)
