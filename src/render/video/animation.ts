// The frames of an animated GIF or WebP, as raw video. Most builds of ffmpeg cannot read an animated WebP, and sharp can.
import { loadSharp } from '../libraries'
import type { PictureFile } from '../picture'

const MAX_RATE = 50
/** About this many bytes of frames are decoded at a time. */
const BATCH_BYTES = 48 << 20

export interface Animation {
  /** The frames a second. A frame that lasts longer is repeated. */
  rate: number
  seconds: number
  frames: AsyncIterable<Uint8Array>
}

const commonDivisor = (a: number, b: number): number => (b ? commonDivisor(b, a % b) : a)

/** Each frame is RGB at the picture's own size, on the colour `background`. */
export async function openAnimation({ path, picture }: PictureFile, background: string): Promise<Animation> {
  const sharp = await loadSharp()
  const options = { limitInputPixels: false, failOn: 'none' } as const
  const { delay = [] } = await sharp(path, { ...options, animated: true }).metadata()
  // Browsers show a frame of 10 ms or less for 100 ms.
  const lengths = Array.from({ length: picture.frames }, (_, at) =>
    (delay[at] ?? 0) > 10 ? (delay[at] as number) : 100,
  )
  const step = Math.min(Math.max(lengths.reduce(commonDivisor), 1000 / MAX_RATE), 1000)
  const frameBytes = picture.width * picture.height * 3
  const batch = Math.ceil(BATCH_BYTES / frameBytes)

  async function* frames(): AsyncGenerator<Uint8Array> {
    let [elapsed, sent] = [0, 0]
    for (let page = 0; page < picture.frames; page += batch) {
      const pages = Math.min(batch, picture.frames - page)
      const image = sharp(path, { ...options, page, pages }).flatten({ background: `#${background}` })
      const pixels = await image.toColourspace('srgb').removeAlpha().raw().toBuffer()
      for (let at = 0; at < pages; at++) {
        elapsed += lengths[page + at] as number
        for (; sent < Math.max(1, Math.round(elapsed / step)); sent++)
          yield pixels.subarray(at * frameBytes, (at + 1) * frameBytes)
      }
    }
  }
  return { rate: 1000 / step, seconds: lengths.reduce((sum, ms) => sum + ms) / 1000, frames: frames() }
}
