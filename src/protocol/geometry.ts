import { badInput, quote } from './errors'

export interface Size {
  width: number
  height: number
}

export interface Geometry {
  mode: 'fit' | 'cover' | 'stretch' | 'crop' | 'percent' | 'area'
  /** In pixels, in percent or as an area, depending on `mode`. A side that was left out is 0. */
  x: number
  y: number
  only?: '>' | '<'
}

const SHAPE = /^([<>^!]*)(?:(\d{1,12}(?:\.\d{1,8})?)(%?))?(?:(x)(\d{1,12}(?:\.\d{1,8})?)?)?([<>^!%@#]*)$/i
// A `+` that was not escaped in a URL arrives as a space.
const OFFSET = /(?<=[\dx<>^!%@#])(?:[+ -]\d+){1,2}(?=[<>^!%@#]*$)/i

/** The longest side, in pixels, that a JPEG or a GIF can have. */
const LONGEST_SIDE = 65_535

function modeOf(flags: string): Geometry['mode'] | undefined {
  const modes = { '': 'fit', '^': 'cover', '!': 'stretch', '#': 'crop', '%': 'percent', '@': 'area' } as const
  return modes[flags.replace(/[<>]/, '') as keyof typeof modes]
}

/** Whether the text is a word and not a geometry: `original`, `remote`, `backup`, `info`, or a preset's name. */
export const isWord = (text: string): boolean => /^(?!x\d)[a-z]/i.test(text)

export function parseGeometry(text: string): Geometry {
  const [, before = '', x = '', percent = '', cross, y = '', after = ''] =
    (text.length <= 64 && SHAPE.exec(text.replace(OFFSET, ''))) || []
  const flags = before + (after.includes('%') ? '' : percent) + after
  const mode = modeOf(flags)
  const only = /[<>]/.exec(flags)?.[0] as Geometry['only']
  const valid =
    mode &&
    (x || y) &&
    [x, y].every((side) => !side || (+side > 0 && (mode === 'percent' || !side.includes('.')))) &&
    (mode !== 'crop' || (x && !only)) &&
    (mode !== 'area' || !cross)
  if (!valid) {
    throw badInput(
      'invalid_geometry',
      `${quote(text)} is not a geometry. Try 800, 800x600 or 200x200#. In a URL, # is %23.`,
    )
  }
  // ImageMagick reads these flags and then ignores them.
  const ignored = mode === 'percent' || (mode === 'area' && only === '<')
  return { mode, x: +x, y: +y, only: ignored ? undefined : only }
}

/** The size that ImageMagick gives for this geometry. For a crop, it is the size after cropping. */
export function sizeFor({ width, height }: Size, { mode, x, y, only }: Geometry): Size {
  const round = (side: number): number => Math.floor(side + 0.5)
  const scaled = (factor: number): [number, number] => [round(factor * width), round(factor * height)]
  const shrink = Math.sqrt(width * height) / Math.sqrt(x + 1e-6)
  const [wide, high] = {
    fit: () => scaled(Math.min(x / width || Infinity, y / height || Infinity)),
    cover: () => scaled(Math.max((x || y) / width, (y || x) / height)),
    stretch: () => [x || width, y || height],
    crop: () => [x, y || x],
    percent: () => [round(((x || y) * width) / 100), round(((y || x) * height) / 100)],
    area: () => [Math.floor(width / shrink), Math.floor(height / shrink)],
  }[mode]() as [number, number]
  // As in ImageMagick, `<` leaves the size unchanged if the enlarged picture would be too long to encode.
  if (only === '<' && Math.max(wide, high) > LONGEST_SIDE) return { width, height }
  const bound = (side: number, source: number): number =>
    Math.max(1, only === '>' ? Math.min(side, source) : only ? Math.max(side, source) : side)
  return { width: bound(wide, width), height: bound(high, height) }
}

/** Gives the same text for all geometries that mean the same. */
export function canonicalGeometry({ mode, x, y, only }: Geometry): string {
  return `${mode}-${x}-${y}${only ?? ''}`
}
