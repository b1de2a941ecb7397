import type { Pixels } from './pixels'

/** Neighbouring pixels count as alike if no channel differs by more than this, as in a gradient or light grain. */
const ALIKE = 2
/** In a detailed photo, about a quarter of the pixels are like their neighbour. In a drawing, two thirds or more are. */
const SMOOTH_SHARE = 0.4

/** A photo's neighbouring pixels are seldom exactly equal, even in a sky. In a screenshot or a drawing, most are. */
const DRAWING_SHARE = 0.5

/** Of a large picture, about this many pixels are looked at. */
const SAMPLES = 100_000

/** The share of the pixels that differ from their left neighbour by at most `most` in every channel. */
function shareAlike({ data, channels }: Pixels, most: number, stride = 1): number {
  const step = (at: number): number => Math.abs((data[at] as number) - (data[at - channels] as number))
  let alike = 0
  for (let at = channels; at < data.length; at += channels * stride) {
    let channel = 0
    while (channel < channels && step(at + channel) <= most) channel++
    if (channel === channels) alike++
  }
  return alike / (data.length / channels / stride)
}

/** Whether much of a picture is flat colour or soft gradients, as in a screenshot, a drawing, a sky or a blurred background. */
export const isSmooth = (pixels: Pixels): boolean => shareAlike(pixels, ALIKE) > SMOOTH_SHARE

/** Whether a picture is mostly flat colour, as a screenshot or a drawing is. Its sharp edges show any loss. */
export function isDrawing(pixels: Pixels): boolean {
  // An odd stride does not fall in step with a JPEG's blocks.
  const stride = Math.floor((pixels.width * pixels.height) / SAMPLES) | 1
  return shareAlike(pixels, 0, stride) > DRAWING_SHARE
}

/** Checks the pixels themselves, because many files have an alpha channel that is fully opaque. */
export function hasTransparency({ data, channels }: Pixels): boolean {
  if (channels % 2 === 1) return false
  for (let at = channels - 1; at < data.length; at += channels) if (data[at] !== 255) return true
  return false
}
