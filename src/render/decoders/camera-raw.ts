import type { Sharp } from 'sharp'
import { RAW_TYPES } from '../../protocol/camera-raw'
import { readingFile } from '../headers/bytes'
import { type Preview, previewsOf } from '../headers/previews'
import type { Decoder } from './decoder'
import { openWithSharp } from './open'
import { headerOf } from './raster'

/** For EXIF orientations 2 to 8: the rotation that makes the picture upright, and whether to mirror it first. */
const TURNS: Record<number, [angle: number, mirrored: boolean]> = {
  2: [0, true],
  3: [180, false],
  4: [180, true],
  5: [270, true],
  6: [90, false],
  7: [90, true],
  8: [270, false],
}

function openPreview(path: string, preview: Preview): Promise<Sharp> {
  if ('tiff' in preview) {
    const { page, subifd } = preview.tiff
    // The ICC profile in a RAW file's tags is for the sensor's data, and not for the preview.
    return openWithSharp(path, { page, tiff: { subifd }, ignoreIcc: true, autoOrient: false })
  }
  const bytes = readingFile(path, (read) => read(preview.jpeg.at, preview.jpeg.length))
  return openWithSharp(bytes, { failOn: 'none', autoOrient: false })
}

/** Opens the largest embedded preview whose header can be read. The preview is not yet turned upright. */
async function bestPreview(path: string): Promise<{ image: Sharp; orientation: number; heldBytes: number }> {
  const { previews, orientation } = readingFile(path, previewsOf)
  let failure: unknown = new Error('The RAW file holds no preview that can be read.')
  for (const preview of previews.slice(0, 4)) {
    const image = await openPreview(path, preview)
    try {
      const header = await image.metadata()
      const heldBytes = 'jpeg' in preview ? preview.jpeg.length : 0
      return { image, orientation: orientation ?? header.orientation ?? 1, heldBytes }
    } catch (error) {
      failure = error
    }
  }
  throw failure
}

/** Shows the preview that the camera embedded in a RAW file. The sensor's data is not decoded. */
export const cameraRaw: Decoder = {
  types: Object.values(RAW_TYPES),
  kind: 'image',
  convert: 'photo',
  async probe({ path }) {
    const { image, orientation, heldBytes } = await bestPreview(path)
    const [{ width, height }, { decodeBytes }] = [await image.metadata(), await headerOf(image)]
    const size = (TURNS[orientation]?.[0] ?? 0) % 180 ? { width: height, height: width } : { width, height }
    // Rotating needs the whole picture in memory.
    return { ...size, frames: 1, alpha: false, decodeBytes: decodeBytes + heldBytes + width * height * 4 }
  },
  async decode({ path }) {
    const { image, orientation } = await bestPreview(path)
    const [angle, mirrored] = TURNS[orientation] ?? [0, false]
    return image.flop(mirrored).rotate(angle)
  },
}
