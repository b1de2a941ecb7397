// The markup of the upload input. The server and the browser render the same elements, so the layout does not shift.
import type { Field } from '../../protocol/fields'
import { extensionOf, nameOf } from '../../protocol/paths'
import type { Receipt } from '../../protocol/receipts'
import type { SignedParams } from '../../protocol/tokens'
import type { Markup } from '../image-markup'
import type { GeometryOrPreset } from '../url'
import { type AllLabels, formatBytes, type Labels, labelsWith } from './labels'
import { type Files, listOf, type Shown, shownAtFirst } from './shown-files'
import { firstPresetUrl, thumbnailsOf } from './thumbnails'

export { GRID_WIDTH } from './thumbnails'

/** The options that decide what the input looks like. */
export interface InputLook {
  /** One of the app's fields, from `defineFields`. It gives the other options their defaults. */
  field?: Field | undefined
  /** The name of the hidden form fields. The default is the file input's name, or the field's. */
  name?: string | undefined
  /** attache's base URL, or its prefix on this origin. */
  url?: string | undefined
  /** The base URL for previews of saved files, such as a CDN's. The default is `url`. */
  viewUrl?: string | undefined
  /** The files that the record has saved. They are listed, and posted back unless the user removes them. */
  defaultValue?: Files
  /** `grid` shows tiles, for photos. */
  layout?: 'list' | 'grid' | undefined
  /** Lets the user change the order, by dragging a file's handle or with the keyboard. It needs `multiple`. */
  reorder?: boolean | undefined
  /** Lets the user choose a picture's focal point, or a crop of this shape. */
  edit?: 'focus' | { aspect: number } | undefined
  /**
   * The size or preset of saved files' previews. It must show the whole picture. The default is `128>`, or `480>` in a grid. If
   * the host refuses the size, `128>` is used.
   */
  thumbnail?: GeometryOrPreset | undefined
  /**
   * The size or preset of the picture in the editor. It must show the whole picture. The default is `1280>`. In a field with
   * `presets`, another user's picture can be edited only with this option.
   */
  editorPicture?: GeometryOrPreset | undefined
  /** The texts that the input shows, for another language. */
  labels?: Labels | undefined
  /** Leaves out the built-in styles. The inputs of a page share them, so set it on all of them. */
  unstyled?: boolean | undefined
}

export interface InputSettings extends InputLook {
  multiple?: boolean | undefined
  /** The token for previews of a field's files. While it is a function, those previews wait. */
  params?: SignedParams | (() => unknown) | undefined
  /** The id of the form, for an input outside it. */
  form?: string | undefined
}

/** What one item of the list shows. */
export interface Item {
  name: string
  /** `waiting` means that the upload has not started, because three others are running. */
  status: 'waiting' | 'uploading' | 'done' | 'error'
  /** From 0 to 1. */
  progress: number
  file?: { size: number }
  /** It is set once the file is uploaded, and for a file that was saved before. */
  receipt?: Receipt
  /** The connection is lost, and the upload is trying again by itself. */
  reconnecting?: boolean
  /** The error, in words for the user. */
  message?: string
  /** Whether `retry` can help. */
  canRetry?: boolean
}

export const givenFiles = ({ value, defaultValue }: { value?: Files; defaultValue?: Files }): Receipt[] =>
  listOf(value === undefined ? defaultValue : value)

export const savedItem = (receipt: Receipt): Item & { receipt: Receipt; file?: never } => ({
  name: nameOf(receipt.path),
  status: 'done',
  progress: 1,
  receipt,
})

export const isRunning = ({ status }: Item): boolean => status === 'waiting' || status === 'uploading'

const tag = (name: string, props: Markup['props'], ...children: (Markup | string | false | undefined)[]): Markup => ({
  tag: name,
  props,
  children: children.filter((child) => child !== false && child !== undefined),
})

/** A crop or a focal point is drawn as SVG, since a Content-Security-Policy may forbid a `style` attribute. */
function pictureMarkup(src: string, receipt: Receipt | undefined): Markup {
  const numbers = (text: unknown): number[] => `${text}`.split(/[x,]/).map(Number)
  const [width = 0, height = 0] = numbers(receipt?.geometry)
  const image = tag('image', { href: src, width, height, preserveAspectRatio: 'none' })
  const [left, top, across, down] = numbers(receipt?.crop)
  if (across && down) {
    const part = tag('svg', { width: across, height: down, viewBox: `${left} ${top} ${across} ${down}` }, image)
    return tag('svg', { viewBox: `0 0 ${across} ${down}` }, part)
  }
  const [x = 0, y] = numbers(receipt?.focus)
  if (y === undefined) return { tag: 'img', props: { alt: '', loading: 'lazy', decoding: 'async', src } }
  const side = Math.min(width, height)
  const [cx, cy] = [Math.round(x * width), Math.round(y * height)]
  const start = (middle: number, length: number): number => Math.max(0, Math.min(length - side, middle - side / 2))
  const viewBox = `${start(cx, width)} ${start(cy, height)} ${side} ${side}`
  return tag('svg', { viewBox }, image, tag('circle', { cx, cy, r: Math.ceil(side / 16) }))
}

function detailOf({ status, progress, file, receipt, message, reconnecting }: Item, labels: AllLabels): string {
  const size = formatBytes(receipt?.bytes ?? file?.size ?? 0, labels)
  if (status === 'uploading') return reconnecting ? labels.reconnecting : `${Math.floor(progress * 100)}% · ${size}`
  return message ?? (status === 'waiting' ? labels.waiting : size)
}

const hiddenField = ({ name, form }: InputSettings, value: string): Markup => ({
  tag: 'input',
  props: { type: 'hidden', name, form, value },
})

/** Whether the input posts what it has shown, and only the crops and focal points that it changed. */
const postsChanges = ({ multiple, field }: InputSettings): boolean => Boolean(multiple || field)

/** The value of this file's hidden form field, or undefined if the file has no such field. */
export const postedFor = (receipt: Receipt | undefined, settings: InputSettings, shown: Shown): string | undefined =>
  receipt && settings.name ? JSON.stringify(postsChanges(settings) ? shown.receiptFor(receipt) : receipt) : undefined

/** The hidden field in which the input posts the paths that it has shown. */
export const shownMarkup = (list: readonly Receipt[], settings: InputSettings, shown: Shown): Markup | undefined =>
  settings.name && postsChanges(settings) ? hiddenField(settings, JSON.stringify(shown.entryFor(list))) : undefined

/** The row for one file, with the hidden field that posts its receipt. */
export function itemMarkup(
  item: Item,
  settings: InputSettings,
  src: string | undefined,
  posted: string | undefined,
): Markup {
  const { name, status, receipt } = item
  const labels = labelsWith(settings.labels)
  const isWholePicture = receipt && src !== firstPresetUrl(receipt.path, settings)
  const button = (action: string, label: string, props?: Markup['props']): Markup =>
    tag('button', { type: 'button', 'data-action': action, 'aria-label': `${label} ${name}`, ...props }, label)
  return tag(
    'li',
    { className: 'attache-item', 'data-status': status, 'data-reconnecting': item.reconnecting ? '' : undefined },
    Boolean(settings.reorder && settings.multiple) &&
      button('move', labels.move, { className: 'attache-handle', title: labels.moveHint }),
    tag(
      'div',
      { className: 'attache-preview', 'aria-hidden': 'true' },
      tag('span', {}, extensionOf(name).slice(1, 5).toUpperCase()),
      src !== undefined && pictureMarkup(src, isWholePicture ? receipt : undefined),
    ),
    tag(
      'div',
      { className: 'attache-text' },
      tag('div', { className: 'attache-name', title: name }, name),
      tag('progress', { max: 1, value: item.progress, 'aria-label': name, hidden: !isRunning(item) }),
      tag('div', { className: 'attache-detail' }, detailOf(item, labels)),
    ),
    tag(
      'div',
      { className: 'attache-actions' },
      button('retry', labels.retry, { hidden: !item.canRetry }),
      Boolean(settings.edit) &&
        button('edit', labels.edit, { hidden: !(receipt?.geometry && receipt.content_type?.startsWith('image/')) }),
      button('remove', isRunning(item) ? labels.cancel : labels.remove),
    ),
    posted !== undefined && hiddenField(settings, posted),
  )
}

export function dropMarkup({ multiple, labels: given }: InputSettings): Markup {
  const labels = labelsWith(given)
  const choose = tag('b', {}, multiple ? labels.chooseMany : labels.choose)
  return tag('div', { className: 'attache-drop', 'aria-hidden': 'true' }, choose, ` ${labels.drop}`)
}

/** The element after the file input: the drop zone, the first list of files, and the status line. */
export function rootMarkup(settings: InputSettings & { value?: Files }): Markup {
  const files = givenFiles(settings)
  const shown = shownAtFirst(settings)
  const items = files.map((file) =>
    itemMarkup(savedItem(file), settings, thumbnailsOf(file, settings)[0], postedFor(file, settings, shown)),
  )
  return tag(
    'div',
    { className: 'attache', 'data-layout': settings.layout },
    dropMarkup(settings),
    tag('ul', { className: 'attache-list' }, ...items),
    tag('div', { className: 'attache-status', role: 'status' }),
    shownMarkup(files, settings, shown),
  )
}
