import type { Pixels } from './pixels'

/** In photos, under a half of the pixels repeat their neighbour. In screenshots, logos and charts, two thirds or more do. */
const FLAT_SHARE = 0.5

/** Whether most of a picture is areas of one colour. */
export function isFlat({ data, channels }: Pixels): boolean {
  let repeats = 0
  for (let at = channels; at < data.length; at += channels) {
    let channel = 0
    while (channel < channels && data[at + channel] === data[at + channel - channels]) channel++
    if (channel === channels) repeats++
  }
  return repeats > (data.length / channels) * FLAT_SHARE
}

/** Many files have an alpha channel that is opaque throughout. */
export function hasTransparency({ data, channels }: Pixels): boolean {
  if (channels % 2 === 1) return false
  for (let at = channels - 1; at < data.length; at += channels) if (data[at] !== 255) return true
  return false
}
