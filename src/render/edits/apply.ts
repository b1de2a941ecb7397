import type { Sharp } from 'sharp'
import { turned } from '../../protocol/regions'
import { captionDrawer } from '../captions/draw'
import type { FontFile } from '../captions/text'
import { fitsFrameByFrame, mapFrames } from '../frames'
import { openPixels, type Pixels, pixelsOf } from '../pixels'
import type { Plan } from '../plan'
import { openPart, openSource, type PixelSource } from '../sources'
import { cutPart } from './cut'
import type { Edits } from './plan-edits'
import { stepsOf } from './steps'
import { markDrawer } from './watermark'

/** `mark` is the path of the watermark, as a PNG that already has its final size. `fonts` has the captions' fonts, by id. */
export interface OverlayFiles {
  mark?: string | undefined
  fonts?: Record<string, FontFile> | undefined
}

/** Resizes the source and applies the plan's edits, ready to encode. Every frame of an animation gets the same edits. */
export async function applyEdits(
  source: PixelSource,
  plan: Plan,
  edits: Edits,
  { mark, fonts }: OverlayFiles,
  seconds: number,
): Promise<Sharp> {
  const { page, region, place, operations, watermark, captions, scaleFirst = false } = edits
  const size = turned(place, operations.rotate)
  const part = { page, region, size }
  const isGif = plan.encoding === 'gif'
  const drawCaptions = captions && (await captionDrawer(captions, fonts, { isGif }))
  const drawMark = watermark && (await markDrawer(mark, watermark, { isGif }))
  async function edit(resized: Pixels): Promise<Pixels> {
    let frame = resized
    for (const step of stepsOf(operations)) frame = await pixelsOf(await step.edit.apply(frame, step.value, edits))
    if (drawCaptions) frame = await drawCaptions(frame)
    return drawMark ? drawMark(frame) : frame
  }
  if (plan.animated && 'type' in source && fitsFrameByFrame(source.picture, plan)) {
    const strip = (await openSource(source, { animated: true })).timeout({ seconds })
    return mapFrames(strip, page.height, plan, async (frame) =>
      edit(await pixelsOf(cutPart(await openPixels(frame), page, part, scaleFirst))),
    )
  }
  const image = (await openPart(source, part, { animated: plan.animated, scaleFirst })).timeout({ seconds })
  return plan.animated ? mapFrames(image, size.height, plan, edit) : openPixels(await edit(await pixelsOf(image)))
}
