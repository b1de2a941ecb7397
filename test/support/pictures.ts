import assert from 'node:assert/strict'
import sharp from 'sharp'
import { seeded } from './suite'

export const [RED, GREEN, BLUE, YELLOW] = [
  [220, 30, 30],
  [30, 170, 60],
  [30, 60, 220],
  [240, 220, 40],
]

/** Red, green above blue, yellow, so that every turn and flip shows. `grain` makes it compress like a photo. */
export function quarters(width, height, grain = 0) {
  const random = seeded(width * 31 + height)
  const data = Buffer.alloc(width * height * 3)
  for (let at = 0; at < width * height; at++) {
    const colour = [RED, GREEN, BLUE, YELLOW][
      (at % width >= width / 2 ? 1 : 0) + (at >= width * Math.ceil(height / 2) ? 2 : 0)
    ]
    const noise = grain && random(grain) - grain / 2
    for (let channel = 0; channel < 3; channel++)
      data[at * 3 + channel] = Math.max(0, Math.min(255, colour[channel] + noise))
  }
  return sharp(data, { raw: { width, height, channels: 3 } })
}

export const photo = (width = 640, height = 480) => quarters(width, height, 24).jpeg({ quality: 90 }).toBuffer()

export const bytesOf = async (source) => (source instanceof Response ? Buffer.from(await source.arrayBuffer()) : source)

export async function metadataOf(source) {
  if (source instanceof Response && !source.ok) assert.fail(`${source.status} ${await source.text()}`)
  return sharp(await bytesOf(source)).metadata()
}

export async function sizeOf(source) {
  const { width, height } = await metadataOf(source)
  return `${width}x${height}`
}

/** The stored values at a point, given as fractions of the size, with no profile or orientation applied. */
export async function colourAt(bytes, x, y, options = {}) {
  const image = sharp(bytes, { ignoreIcc: true, ...options })
    .toColourspace('srgb')
    .ensureAlpha()
  const { data, info } = await image.raw().toBuffer({ resolveWithObject: true })
  const at = (Math.floor(y * info.height) * info.width + Math.floor(x * info.width)) * 4
  return [...data.subarray(at, at + 4)]
}

export function assertNear(actual, expected, tolerance = 14) {
  const near = expected.every((value, channel) => Math.abs(actual[channel] - value) <= tolerance)
  assert.ok(near, `${actual} is not within ${tolerance} of ${expected}`)
}

export async function assertQuarters(source, tolerance) {
  const bytes = await bytesOf(source)
  for (const [at, colour] of [RED, GREEN, BLUE, YELLOW].entries()) {
    assertNear(await colourAt(bytes, at % 2 ? 0.75 : 0.25, at > 1 ? 0.75 : 0.25), colour, tolerance)
  }
}

/** In decibels, between two pictures of one size, on white. */
export async function psnr(one, other) {
  const pixels = (bytes) =>
    sharp(bytes, { ignoreIcc: true }).flatten({ background: '#fff' }).toColourspace('srgb').raw().toBuffer()
  const [a, b] = await Promise.all([pixels(one), pixels(other)])
  assert.equal(a.length, b.length)
  let sum = 0
  for (let at = 0; at < a.length; at++) sum += (a[at] - b[at]) ** 2
  return 10 * Math.log10(255 ** 2 / (sum / a.length))
}
