import type { Size } from '../../protocol/geometry'

/** What the decoder's thread is asked to do. */
export interface Task {
  kind: 'heic' | 'bmp' | 'pdf'
  source: string
  /** Gets an uncompressed TIFF. */
  target: string
  /** The decoder's own files, which a bundler may have moved. */
  library: string[]
  icc?: Uint8Array
  /** For a page: the pixels on its longer side. */
  side: number
  maxPixels: number
}

/** Red, green, blue and alpha, row by row. */
export interface Bitmap extends Size {
  data: Uint8Array | Uint8ClampedArray
  /** A page's own size, in points. */
  natural?: Size
}

export type Answer = (Size & { alpha: boolean }) | { error: string }
