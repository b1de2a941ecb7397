import * as v from 'valibot'
import type { Caption, CaptionOptions } from '../protocol/captions'
import { parseColour } from '../protocol/option-values'
import { checkPath } from '../protocol/paths'
import { COMPASS, type Compass } from '../protocol/regions'
import { filled, flag, listOf, mapOf, number, optional, text, whole } from './schemas'

const SIDES = Object.keys(COMPASS) as Compass[]
export const compass = v.picklist(SIDES, `must be one of ${SIDES.join(', ')}`)

const colour = v.pipe(
  text,
  v.check((value) => parseColour(value) !== undefined, 'must be rrggbb, rrggbbaa or transparent, in quotes'),
)

export const captionsSchema = v.pipe(
  listOf(
    mapOf({
      text: v.pipe(filled, v.maxLength(500, 'must have at most 500 characters')),
      gravity: optional(compass),
      size: optional(number(4, 1000)),
      width: optional(number(0.05, 1)),
      margin: optional(number(0, 0.45)),
      maxLines: optional(whole(1, 20)),
      color: optional(colour),
      background: optional(colour),
      bold: optional(flag),
      font: optional(filled),
    }),
  ),
  v.maxLength(16, 'must be at most 16 captions'),
)

export function captionOf(options: CaptionOptions): Caption {
  const { text, gravity = 'southwest', size = 32, width = 1, margin = 0.04, maxLines = 3, bold = false, font } = options
  const [color, background] = [options.color ?? 'ffffff', options.background ?? '000000a6'].map(parseColour) as [
    string,
    string,
  ]
  return { text, gravity, size, width, margin, maxLines, color, background, bold, font: font && checkPath(font) }
}
