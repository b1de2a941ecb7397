import { decoderFor } from './decoders'
import { stepsOf } from './edits/steps'
import { ENCODERS } from './encoders'
import { fitsFrameByFrame } from './frames'
import { triesFor } from './palette-size'
import type { Picture, PictureFile } from './picture'
import type { Plan } from './plan'
import type { Task } from './tasks'

/** The estimated cost of a task, from headers alone. The real memory and time are watched while the task runs. */
export interface Cost {
  /** Memory to decode the source, and to make the result. */
  sourceBytes: number
  resultBytes: number
  /** Whether the task may take seconds. True also if the file's header does not show its cost. */
  slow: boolean
}

/** Memory in bytes, and time as the number of pixels that could be encoded as JPEG in that time. */
type Work = { bytes: number; pixels: number }

/** About a second of work. */
const SLOW_PIXELS = 60_000_000
/** A page's pixels are held several times: to draw them, to copy them out of the decoder, and to encode them. */
const BYTES_A_DRAWN_PIXEL = 10
/** Edits hold every frame twice, before and after, and also the current frame between steps. */
const BYTES_AN_EDITED_PIXEL = 10
const HIGH_EFFORT_TIME = 6
const FACE_DETECTOR_BYTES = 96 << 20

/** The cost for each pixel of trying smaller palettes: the memory held, and the time of one try. */
const PALETTE = { bytes: 16, time: 12 }

function resultOf(plan: Plan, frames: number): Work {
  const { width, height, encoding, effort, edits } = plan
  const tries = triesFor(plan, frames)
  const { bytes, time } = ENCODERS[encoding].cost
  const all = width * height * frames
  // WebP's encoder takes all frames at once.
  const held = (frames > 1 && encoding === 'webp' ? 4 : 0) + (edits ? BYTES_AN_EDITED_PIXEL : 0)
  const editTime = stepsOf(edits?.operations ?? {}).reduce((sum, { edit }) => sum + (edit.cost ?? 0), 0)
  return {
    bytes: width * height * bytes + all * (held + (tries ? PALETTE.bytes : 0)),
    pixels: all * (time * (effort ? HIGH_EFFORT_TIME : 1) + editTime + tries * PALETTE.time),
  }
}

/** The memory that a task needs for its source, in addition to decoding it. */
function extraSourceBytes(task: Task, picture: Picture | undefined, frames: number): number {
  if (task.kind === 'faces') return FACE_DETECTOR_BYTES
  if ('plan' in task && picture && frames > 1 && fitsFrameByFrame(picture, task.plan)) {
    return (picture.width * picture.height + task.plan.width * task.plan.height) * frames * 4
  }
  if (task.kind === 'trim') return task.region.width * task.region.height * frames * 4
  if (task.kind !== 'convert' || !picture) return 0
  const shape = Math.min(picture.width, picture.height) / Math.max(picture.width, picture.height)
  return Math.min(task.side ** 2 * shape, task.maxPixels) * BYTES_A_DRAWN_PIXEL
}

export function costOf(task: Task): Cost {
  if (task.kind === 'frame') {
    const { width, height, video } = task.picture
    // Counts ffmpeg itself, its reference frames, and the frame in RGB. HDR needs more, as it is mapped in floating point.
    return { sourceBytes: (48 << 20) + width * height * (video?.hdr ? 48 : 24), resultBytes: 0, slow: true }
  }
  if (task.kind === 'mp4') {
    const { picture, result } = task
    // The least that the decoder's and the encoder's frames take. More threads take more, which is watched as it runs.
    return {
      sourceBytes: (32 << 20) + picture.width * picture.height * 12,
      resultBytes: result.width * result.height * 40,
      slow: true,
    }
  }
  const { type = '', picture, page } = ('source' in task ? task.source : {}) as Partial<PictureFile>
  const allFrames = ('plan' in task && task.plan.animated) || (task.kind === 'trim' && task.allFrames)
  const frames = allFrames ? (picture?.frames ?? 1) : 1
  const result = 'plan' in task ? resultOf(task.plan, frames) : { bytes: 0, pixels: 0 }
  const isDrawing = Boolean(decoderFor(type)?.draw)
  // To decode one frame of an animation, all earlier frames must be decoded too.
  const decodedFrames = Math.max(frames, Math.min(page ?? 1, picture?.frames ?? 1))
  const sourcePixels = picture ? picture.width * picture.height * decodedFrames : 0
  const extraBytes = isDrawing && task.kind === 'trim' ? 0 : extraSourceBytes(task, picture, frames)
  const decodesSlowly = isDrawing || task.kind === 'convert' || Boolean(picture && decoderFor(type)?.shrink)
  const slow = decodesSlowly || sourcePixels + result.pixels > SLOW_PIXELS
  return { sourceBytes: (picture?.decodeBytes ?? 0) + extraBytes, resultBytes: result.bytes, slow }
}
