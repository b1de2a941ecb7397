// Decides a caption's text and measures for one result.

import { type Caption, filledText } from '../../protocol/captions'
import type { Size } from '../../protocol/geometry'
import type { Region } from '../../protocol/regions'
import type { Transform } from '../../protocol/transform'
import { withinMargin } from '../framing'

/** `size` and `width` are in pixels of the result. `font` identifies the font's file and version. */
export interface PlacedCaption extends Omit<Caption, 'margin'> {
  /** The result without its margins. */
  room: Region
}

/** `fonts` has the id of each font, by its path. A caption whose text is empty is left out. */
export function placeCaptions(
  { captions, text: values }: Transform,
  result: Size,
  fonts: Record<string, string> = {},
): PlacedCaption[] | undefined {
  const scale = captions?.designWidth ? result.width / captions.designWidth : 1
  const placed = (captions?.list ?? []).flatMap(({ margin, font, ...caption }): PlacedCaption[] => {
    const [text, size] = [filledText(caption.text, values), +(caption.size * scale).toFixed(2)]
    if (font && !fonts[font]) throw new TypeError('A caption needs its font.')
    const room = withinMargin(result, margin)
    const width = Math.min(room.width, Math.round(caption.width * result.width))
    // Letters of under a pixel cannot be drawn, and spaces would only leave an empty box.
    if (size < 1 || !/[^\s\p{Default_Ignorable_Code_Point}]/u.test(text)) return []
    return [{ ...caption, text, size, width, room, font: font && fonts[font] }]
  })
  return placed.length > 0 ? placed : undefined
}
