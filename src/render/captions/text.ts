// Has Pango set a text in lines. sharp has no limit on lines, so a text that is too long is shortened until it fits.
import { assetPath } from '../../assets'
import { COMPASS } from '../../protocol/regions'
import { escapedXml } from '../decoders/svg/text'
import { lazily, loadSharp } from '../libraries'
import { type Pixels, pixelsOf } from '../pixels'
import type { PlacedCaption } from './place'

/** An app's font, under a family name that no other font has. */
export interface FontFile {
  path: string
  family: string
}

export const LINE_HEIGHT = 1.25
const PANGO_UNIT = 1024
/** No letter is narrower than this share of the size, so more letters than that never fit. */
const NARROWEST = 0.15

/**
 * sharp cuts a text to its ink, so its height and its baseline would depend on its letters. So a line with an unseen bar, which is as
 * tall as the size, goes above and below the text, and is then cut away.
 */
const BAR = '<span font_family="DejaVu Sans" weight="normal" fgalpha="1">|</span>'
/** The bar's middle is this share of the size below the middle of its line. */
const BAR_OFFSET = 0.082

/** These rows of the picture, without the empty columns at its sides. */
function cutOut({ data, width }: Pixels, top: number, height: number): Pixels {
  const hasInk = (x: number): boolean => {
    for (let y = top; y < top + height; y++) if (data[(y * width + x) * 4 + 3]) return true
    return false
  }
  let [left, right] = [0, width]
  while (left < right - 1 && !hasInk(left)) left++
  while (left < right - 1 && !hasInk(right - 1)) right--
  const rows = Array.from({ length: height }, (_, y) =>
    data.subarray(((top + y) * width + left) * 4, ((top + y) * width + right) * 4),
  )
  return { data: Buffer.concat(rows), width: right - left, height, channels: 4 }
}

/** Pango knows a font once it has drawn with that file. The package has its own, because slim containers have none. */
const loadOwnFonts = lazily("the captions' font", async () => {
  const sharp = await loadSharp()
  for (const name of ['DejaVuSans.ttf', 'DejaVuSans-Bold.ttf'])
    await sharp({ text: { text: 'a', fontfile: assetPath(name) } }).metadata()
})

/** Draws the text in at most `width` pixels and `maxLines` lines. Each line has the same height, whatever its letters. */
export async function drawText(caption: PlacedCaption, font: FontFile | undefined): Promise<Pixels> {
  const [sharp] = await Promise.all([loadSharp(), loadOwnFonts()])
  const { text, size, width, maxLines, color, bold, gravity } = caption
  // Pango rounds the parts of a line above and below its baseline to whole pixels.
  const lineHeight = Math.ceil(size * LINE_HEIGHT)
  const style = `color="#${color}" line_height="${lineHeight * PANGO_UNIT}"`
  const set = (letters: string, rgba: boolean): ReturnType<typeof sharp> =>
    sharp({
      text: {
        text: `<span ${style}>${BAR}\n${escapedXml(letters)}\n${BAR}</span>`,
        font: `${font ? `${font.family},` : ''}DejaVu Sans, ${bold ? 'Bold ' : ''}${size}`,
        fontfile: font?.path,
        width,
        wrap: 'word-char',
        align: COMPASS[gravity].x === 0.5 ? 'centre' : COMPASS[gravity].x === 1 ? 'right' : 'left',
        rgba,
      },
    })
  const linesIn = ({ height }: { height: number }): number => Math.round((height - size) / lineHeight) - 1
  function textIn(drawn: Pixels): Pixels {
    const height = linesIn(drawn) * lineHeight
    return cutOut(drawn, Math.round((drawn.height - height) / 2 - BAR_OFFSET * size), height)
  }

  const letters = Array.from(new Intl.Segmenter().segment(text), ({ segment }) => segment)
  const most = Math.min(letters.length, Math.ceil((maxLines * width) / (NARROWEST * size)))
  const shortened = (length: number): string =>
    `${letters
      .slice(0, length)
      .join('')
      .replace(/[\s,.;:–-]+$/, '')}…`
  const whole = await pixelsOf(set(most < letters.length ? shortened(most) : text, true))
  if (linesIn(whole) <= maxLines) return textIn(whole)

  // The search starts near the share of the letters that the lines can hold.
  let [fits, tooMany] = [0, most]
  let step = Math.ceil(most / linesIn(whole) / 2)
  for (let next = Math.floor((most * maxLines) / linesIn(whole)); tooMany - fits > 1; step *= 2) {
    if (next <= fits || next >= tooMany) next = (fits + tooMany) >> 1
    const doesFit = linesIn(await set(shortened(next), false).metadata()) <= maxLines
    if (doesFit) fits = next
    else tooMany = next
    next += doesFit ? step : -step
  }
  return textIn(await pixelsOf(set(shortened(fits), true)))
}
