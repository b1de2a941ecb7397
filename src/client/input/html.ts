import type { ByteSize } from '../../protocol/byte-size'
import { asImageTypes } from '../../protocol/grants'
import { htmlOf } from '../embed'
import { withField } from './field-options'
import { type InputLook, rootMarkup } from './markup'
import { listOf } from './shown-files'
import { CSS } from './styles'

export interface InputHtmlOptions extends InputLook {
  /** The id of the file input, for a `<label for>`. Do not put the input inside a `<label>`. */
  id?: string | undefined
  /** Takes several files. With a `field`, the default follows its `maxFiles`. */
  multiple?: boolean | undefined
  /** The browser does not send the form without a file. */
  required?: boolean | undefined
  /** The user cannot add, remove or change files. */
  disabled?: boolean | undefined
  /** The id of the form, for an input outside it. */
  form?: string | undefined
  /** As the HTML attribute: types, `image/*` and extensions. `picture/*` counts as `image/*`. */
  accept?: string | readonly string[] | undefined
  /** The most files that the list takes. */
  maxFiles?: number | undefined
  /** The limit for each file, as a number or like `'20MB'`. It is checked before the file is sent. */
  maxBytes?: ByteSize | undefined
  /** Scales a photo down before it is sent, if a side is over `maxSide` pixels. */
  shrink?: { maxSide: number } | undefined
  /** The class of the wrapper element. */
  className?: string | undefined
  /** More attributes of the file input, such as `aria-describedby`. */
  attributes?: Record<string, string> | undefined
  /** The nonce of the `<style>` element, for a Content-Security-Policy. */
  nonce?: string | undefined
}

/** The options that are written into the HTML, for `enhanceFileInput` to read in the browser. */
const BROWSER_OPTIONS = [
  'field',
  'name',
  'url',
  'viewUrl',
  'layout',
  'reorder',
  'edit',
  'thumbnail',
  'editorPicture',
  'labels',
  'unstyled',
  'required',
  'maxFiles',
  'maxBytes',
  'shrink',
] as const

/** Renders the upload input as HTML. In the browser, `enhanceFileInput` reads the options from it and makes it work. */
export function attacheInputHtml(given: InputHtmlOptions = {}): string {
  const options = withField(given)
  const { id, multiple, required, disabled, form, accept, className, attributes = {}, nonce, unstyled } = options
  const files = listOf(options.defaultValue)
  const browserOptions = Object.fromEntries(BROWSER_OPTIONS.map((name) => [name, given[name]]))
  const malformed = Object.keys(attributes).find((each) => !/^[a-z][\w:.-]*$/i.test(each))
  if (malformed !== undefined) throw new TypeError(`"${malformed}" is not the name of an attribute.`)
  const props = {
    ...attributes,
    type: 'file',
    id,
    multiple,
    disabled,
    form,
    accept: accept && asImageTypes(String(accept)),
    required: required && files.length === 0,
    'data-attache': JSON.stringify({ ...browserOptions, defaultValue: options.defaultValue }),
  }
  const open = (tag: string, own: Record<string, string | undefined>): string => htmlOf({ tag, props: own })
  const style = unstyled ? '' : `${open('style', { nonce })}${CSS}</style>`
  const input = htmlOf({ tag: 'input', props })
  return `${open('div', { className })}${style}${input}${htmlOf(rootMarkup(options))}</div>`
}
