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

/** A plain object costs a browser fewer bytes than a module's namespace. */
export const declared = {
  background,
  blur,
  crop,
  flip,
  gravity,
  grayscale,
  pad,
  page,
  rotate,
  sharpen,
  time,
  trim,
  zoom,
}
