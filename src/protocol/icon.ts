import type { Size } from './geometry'

/** A file with no picture is sized as an image of this size would be. */
export const ICON_SIZE: Size = { width: 512, height: 512 }
