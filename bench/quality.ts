// Quality as Butteraugli's 3-norm: a distance from a reference picture, where less is better.
import { execFile } from 'node:child_process'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import sharp from 'sharp'
import { tempDir, which } from '../test/support/suite'

/** Debian has it in libjxl-devtools. */
export const BUTTERAUGLI = which('butteraugli_main')

/**
 * Lanczos from every pixel of `original`, to exactly the size of `like`. For a peer that gives sharp only a width, as
 * next/image does, `fit` is `width`: its rows lie up to half a pixel from ours, which Butteraugli would count as a fault.
 */
export async function referenceFor(original, like, fit = 'fill') {
  const { width, height } = await sharp(like).metadata()
  const whole = await sharp(original).autoOrient().raw().toBuffer({ resolveWithObject: true })
  const { info } = whole
  return sharp(whole.data, { raw: { width: info.width, height: info.height, channels: info.channels } })
    .resize(fit === 'width' ? { width } : { width, height, fit })
    .png({ compressionLevel: 0 })
    .toBuffer()
}

/** Both are encoded pictures of one size. What is transparent is judged on white. */
export async function distance(picture, reference) {
  const folder = tempDir()
  const paths = [join(folder, 'reference.png'), join(folder, 'picture.png')]
  for (const [at, bytes] of [reference, picture].entries())
    await sharp(bytes)
      .flatten({ background: '#fff' })
      .toColourspace('srgb')
      .png({ compressionLevel: 0 })
      .toFile(paths[at])
  const { stdout } = await promisify(execFile)(BUTTERAUGLI, paths)
  rmSync(folder, { recursive: true })
  const found = /3-norm: ([\d.]+)/.exec(stdout)
  if (!found) throw new Error(`Butteraugli gave no 3-norm: ${stdout}`)
  return Number(found[1])
}

/**
 * The bytes that `encode(quality)` takes to come as near to the reference as `wanted`. It steps from `start` until
 * two qualities lie either side of that distance, and interpolates between them.
 */
export async function bytesAtDistance(wanted, reference, encode, start, step = 5) {
  const at = async (quality) => {
    const bytes = await encode(quality)
    return { quality, bytes: bytes.length, distance: await distance(bytes, reference) }
  }
  let last = await at(start)
  const isWorse = last.distance > wanted
  for (;;) {
    const quality = Math.max(1, Math.min(100, last.quality + (isWorse ? step : -step)))
    if (quality === last.quality) throw new Error(`No quality gives a distance of ${wanted}.`)
    const next = await at(quality)
    if (next.distance > wanted !== isWorse) {
      const share = Math.log(wanted / last.distance) / Math.log(next.distance / last.distance)
      return last.bytes * (next.bytes / last.bytes) ** share
    }
    last = next
  }
}

export const geometricMean = (values) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length)
