import { createRequire } from 'node:module'
import type { Bitmap, Task } from './task'

interface HeifImage {
  handle: unknown
  get_width(): number
  get_height(): number
  display(into: Bitmap, done: (result: Bitmap | null) => void): void
}

/** libheif applies the file's rotation and mirroring. Its EXIF repeats them, and must be left alone. */
export async function decodeHeic(bytes: Buffer, { library: [path = ''], maxPixels }: Task): Promise<Bitmap> {
  const libheif = createRequire(path)(path)()
  await libheif.ready
  const images: HeifImage[] = new libheif.HeifDecoder().decode(bytes)
  const image = images.find(({ handle }) => libheif.heif_image_handle_is_primary_image(handle)) ?? images[0]
  if (!image) throw new Error('The HEIF file holds no image that can be read.')
  const [width, height] = [image.get_width(), image.get_height()]
  if (width * height > maxPixels) throw new Error('The image is larger than its header said.')
  const bitmap = await new Promise<Bitmap | null>((resolve) =>
    image.display({ data: new Uint8ClampedArray(width * height * 4), width, height }, resolve),
  )
  if (!bitmap) throw new Error('The HEIF image is damaged.')
  return bitmap
}
