// Reads and sets the playground's form. Values are sent as typed, and the server validates them.
import type { Size } from '../protocol/geometry'
import type { Crop, Point } from '../protocol/regions'
import type { TransformOptions } from '../protocol/view-url'
import { byId } from './by-id'

/** The geometry and options that the form describes. */
export interface ChosenView {
  geometry: string
  options: TransformOptions & { crop?: Crop | undefined }
}

const CROP_FIELDS = ['crop-left', 'crop-top', 'crop-width', 'crop-height']
const POINT_FIELDS = ['point-x', 'point-y']

/** The largest number that a crop takes. The server leaves out what reaches past the picture's edge. */
const LONGEST_CROP = 9_999_999

const form = byId<HTMLFormElement>('controls')
const field = (id: string): HTMLInputElement => byId(id)
const textIn = (id: string): string | undefined => (!field(id).disabled && field(id).value.trim()) || undefined
const numberIn = (id: string): number | undefined => (textIn(id) ? Number(textIn(id)) : undefined)
const flagIn = (id: string): true | undefined => field(id).checked || undefined

/** Reads the crop. If one of its fields is empty, the crop extends to the picture's edge on that side. */
function cropIn(original: Size | undefined): Crop | undefined {
  if (!CROP_FIELDS.some(textIn)) return undefined
  const [left = 0, top = 0, width, height] = CROP_FIELDS.map(numberIn)
  const rest = (side: number | undefined, start: number): number => (side ? Math.max(1, side - start) : LONGEST_CROP)
  return [left, top, width ?? rest(original?.width, left), height ?? rest(original?.height, top)]
}

/** The options that choose one picture of a file: a page, or a video's frame. */
export type Frame = Record<'page' | 'time', number | undefined>

export const chosenFrame = (): Frame => ({ page: numberIn('page'), time: numberIn('time') })

export function readView(original: Size | undefined): ChosenView {
  const gravity = textIn('gravity')
  const options = {
    ...chosenFrame(),
    crop: cropIn(original),
    trim: flagIn('trim'),
    rotate: numberIn('rotate'),
    flip: textIn('flip'),
    gravity: gravity === 'point' ? POINT_FIELDS.map((id) => numberIn(id) ?? 0.5).join('x') : gravity,
    zoom: numberIn('zoom'),
    pad: flagIn('pad'),
    background: textIn('background'),
    blur: numberIn('blur'),
    sharpen: flagIn('sharpen'),
    grayscale: flagIn('grayscale'),
    format: new FormData(form).get('format') || undefined,
  }
  return { geometry: textIn('geometry') ?? 'original', options: options as ChosenView['options'] }
}

/** Sets fields and fires an `input` event, as if the user had typed. */
function fill(ids: string[], values: readonly (string | number)[] = []): void {
  for (const [at, id] of ids.entries()) field(id).value = String(values[at] ?? '')
  field(ids[0] as string).dispatchEvent(new Event('input', { bubbles: true }))
}

export const setGeometry = (geometry: string): void => fill(['geometry'], [geometry])
export const setCrop = (crop: Crop | undefined): void => fill(CROP_FIELDS, crop)
export const setPoint = ({ x, y }: Point): void => fill(POINT_FIELDS, [+x.toFixed(3), +y.toFixed(3)])

/** Empties the fields that apply to only one file, such as its page and crop. */
export function forgetFile(): void {
  fill(['page', 'time', ...CROP_FIELDS, ...(textIn('gravity') === 'point' ? ['gravity'] : [])])
}

const examples = byId('examples').querySelectorAll('button')

/** Updates the dependent fields after the field with the id `changed` has changed. */
function keepInStep(changed: string): void {
  if (POINT_FIELDS.includes(changed)) field('gravity').value = POINT_FIELDS.some(textIn) ? 'point' : ''
  if (changed === 'colour') field('background').value = field('colour').value.slice(1)
  field('colour').value = `#${/^#?([\da-f]{6})/i.exec(textIn('background') ?? '')?.[1] ?? 'ffffff'}`

  const [geometry, gravity] = [textIn('geometry') ?? 'original', textIn('gravity')]
  if (gravity !== 'point') for (const id of POINT_FIELDS) field(id).value = ''
  // A disabled field is left out of the URL. `original` is served as stored, so it has no choice of format.
  byId<HTMLFieldSetElement>('formats').disabled = byId('formats').hidden = geometry === 'original'
  field('zoom').disabled = gravity !== 'face'
  field('clear-crop').disabled = !CROP_FIELDS.some(textIn)
  byId('gravity-note').hidden = !gravity || geometry.includes('#') || field('pad').checked
  for (const example of examples) example.setAttribute('aria-pressed', String(example.textContent === geometry))
}

export function watchControls(onChange: () => void): void {
  for (const example of examples) example.onclick = () => setGeometry(example.textContent ?? '')
  byId('clear-crop').onclick = () => setCrop(undefined)
  byId('clear-all').onclick = () => {
    const geometry = field('geometry').value
    form.reset()
    setGeometry(geometry)
  }
  form.onsubmit = (event) => event.preventDefault()
  form.oninput = (event) => {
    keepInStep((event.target as HTMLElement).id)
    onChange()
  }
  keepInStep('')
}
