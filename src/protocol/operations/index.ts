// Every operation. src/README.md says how to add one.
import { background } from './background'
import { blur } from './blur'
import { crop } from './crop'
import { flip } from './flip'
import { gravity } from './gravity'
import { grayscale } from './grayscale'
import { pad } from './pad'
import { page } from './page'
import { rotate } from './rotate'
import { sharpen } from './sharpen'
import { time } from './time'
import { trim } from './trim'
import { zoom } from './zoom'

/** A plain object costs a browser fewer bytes than a module's namespace. An editor shows each key's comment for that option. */
export const declared = {
  /** `rrggbb`, `rrggbbaa` or `transparent`. It fills the padding, and lies behind transparent parts. */
  background,
  /** A Gaussian blur's sigma, from 0.3 to 100, in pixels of the result. 0 is no blur. */
  blur,
  /**
   * `left,top,width,height`, in pixels of the upright original, or in a PDF's points. It stops at the picture's edges,
   * and a crop that misses the picture is a 400.
   */
  crop,
  /** Mirrors the picture. `h` swaps left and right, `v` swaps top and bottom, and `hv` does both. */
  flip,
  /**
   * What a `#` geometry keeps. A point of the compass also says where `pad` puts the picture.
   * - `north`, `southwest` and so on: that side or corner, after `rotate` and `flip`.
   * - `0.3x0.6`: a point, in fractions of the whole upright original.
   * - `auto`: the part with the most detail, unusual colour and skin tones.
   * - `face`: as many faces as fit. If no face is found, it acts as `auto`.
   */
  gravity,
  /** Removes the colours. */
  grayscale,
  /** With `WxH` or `WxH>`: fills out the box, so that the result is exactly W by H. The padding is white, or `background`. */
  pad,
  /** A page of a PDF or TIFF, or a frame of a GIF or WebP, from 1. A page that the file lacks is a 404. */
  page,
  /** Degrees, clockwise. */
  rotate,
  /** Sharpens the result a little. */
  sharpen,
  /** The frame of a video, in seconds. By default it is an early frame that is not blank. A time past the end is a 404. */
  time,
  /** Removes a border that has the colour of the top left pixel. A picture of one colour stays whole. */
  trim,
  /** With `gravity: 'face'`: 0, the default, keeps as much as fits, and 1 frames the faces closely. */
  zoom,
}
