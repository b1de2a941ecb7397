import type { Pixels } from './pixels'

/** Neighbours that differ by no more than this in each channel are alike: a gradient, or a little grain. */
const ALIKE = 2
/** In a photo full of detail, about a quarter of the pixels are like their neighbour. In a drawing, two thirds or more are. */
const SMOOTH_SHARE = 0.4

/** Whether much of a picture is flat colour or soft gradients, as in a screenshot, a drawing, a sky or a blurred background. */
export function isSmooth({ data, channels }: Pixels): boolean {
  const step = (at: number): number => Math.abs((data[at] as number) - (data[at - channels] as number))
  let alike = 0
  for (let at = channels; at < data.length; at += channels) {
    let channel = 0
    while (channel < channels && step(at + channel) <= ALIKE) channel++
    if (channel === channels) alike++
  }
  return alike > (data.length / channels) * SMOOTH_SHARE
}

/** Many files have an alpha channel that is opaque throughout. */
export function hasTransparency({ data, channels }: Pixels): boolean {
  if (channels % 2 === 1) return false
  for (let at = channels - 1; at < data.length; at += channels) if (data[at] !== 255) return true
  return false
}
