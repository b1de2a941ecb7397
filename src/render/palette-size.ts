// Resizing blends a palette's few colours into many, so a smaller PNG or GIF can outgrow its original. This prevents that.
import type { Sharp } from 'sharp'
import { withFewerColours } from './colour/palette'
import { openWithSharp } from './decoders/open'
import { type Pixels, pixelsOf } from './pixels'
import type { Plan } from './plan'

interface Step {
  colours: number
  dither?: number
  /** Resize by picking the nearest source pixel, without blending. Edges get rougher, but no colour is added. */
  unblended?: true
}

/** The palettes to try, from the best quality to the worst. */
const STEPS: Step[] = [
  { colours: 256, dither: 0.5 },
  { colours: 128 },
  { colours: 64 },
  { colours: 40 },
  { colours: 26 },
  { colours: 16 },
  { colours: 10 },
  { colours: 64, unblended: true },
  { colours: 4 },
]
/** A GIF already has a palette, so the first two steps would save little. */
const stepsFor = ({ encoding }: Plan): Step[] => (encoding === 'gif' ? STEPS.slice(2) : STEPS)

/** Limits on pixels, counting all frames: in one result, and in all tries together. */
const [MAX_PIXELS, MAX_TRIED_PIXELS] = [12_000_000, 48_000_000]
/** A try is rejected if its peak signal-to-noise ratio, in decibels, is lower. The loss would be easy to see. */
const MIN_PSNR = 29
const COMPARED_SIDE = 1024

/** The most palettes that are tried for this plan. Each try encodes the result again. */
export function triesFor(plan: Plan, frames: number): number {
  const pixels = plan.width * plan.height * frames
  if (!plan.maxBytes || pixels > MAX_PIXELS) return 0
  return Math.min(stepsFor(plan).length, Math.floor(MAX_TRIED_PIXELS / pixels))
}

/** The first frame at half its size, for comparing. At that size, dithering blends as it does in the eye. */
async function previewOf(encoded: Buffer, { width, height }: Plan): Promise<Buffer> {
  const half = (side: number): number => Math.min(COMPARED_SIDE, Math.ceil(side / 2))
  const image = (await openWithSharp(encoded)).resize(half(width), half(height), { fit: 'fill' })
  return (await pixelsOf(image.flatten({ background: '#888' }).toColourspace('srgb'))).data
}

function psnrOf(one: Buffer, other: Buffer): number {
  let sum = 0
  for (let at = 0; at < one.length; at++) sum += ((one[at] as number) - (other[at] as number)) ** 2
  return 10 * Math.log10((255 ** 2 * one.length) / sum)
}

/** The smallest PNG palette that holds this many colours. */
const roomFor = (colours: number): number => [4, 16].find((room) => colours <= room) ?? 256

/** `pixels` has all frames in one strip, so that they share one palette. The frames' timing is copied from `usual`. */
async function encodeBy({ colours, dither = 0 }: Step, pixels: Pixels, plan: Plan, usual: Buffer): Promise<Buffer> {
  const { data, ...strip } = dither ? pixels : withFewerColours(pixels, colours)
  const image = await openWithSharp(data, { raw: { ...strip, pageHeight: plan.height } })
  const options = { dither, effort: 4 }
  if (plan.encoding !== 'gif')
    return image.png({ ...options, colours: roomFor(colours), palette: true, compressionLevel: 9 }).toBuffer()
  const { delay, loop } = await (await openWithSharp(usual)).metadata()
  return image.gif({ ...options, delay, loop, interFrameMaxError: 4, keepDuplicateFrames: true }).toBuffer()
}

export interface Resized {
  image: Sharp
  frames: number
  /** The same picture, resized without blending. Not available for a plan with edits. */
  unblended?(): Promise<Sharp>
}

/** Returns `usual`, the normally encoded result, if it fits the plan's `maxBytes`. Otherwise tries smaller palettes. */
export async function withinMaxBytes(
  usual: Buffer,
  { image, frames, unblended }: Resized,
  plan: Plan,
): Promise<Buffer> {
  const [maxBytes, tries] = [plan.maxBytes ?? Infinity, triesFor(plan, frames)]
  if (usual.length <= maxBytes || tries === 0) return usual
  const [wanted, blended] = [await previewOf(usual, plan), await pixelsOf(image)]
  let smallest = usual
  for (const step of stepsFor(plan).slice(0, tries)) {
    const pixels = step.unblended ? unblended && (await pixelsOf(await unblended())) : blended
    const tried = pixels ? await encodeBy(step, pixels, plan, usual) : smallest
    if (tried.length < smallest.length && psnrOf(wanted, await previewOf(tried, plan)) >= MIN_PSNR) smallest = tried
    if (smallest.length <= maxBytes) break
  }
  return smallest
}
