import { writeFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import type { Sharp } from 'sharp'
import { rgbaToThumbHash } from 'thumbhash'
import { parseGeometry, type Size, sizeFor } from '../protocol/geometry'
import type { Point, Region } from '../protocol/regions'
import { findTrim, shrinkThrough, shrunk } from './analysis'
import { findFaces } from './analysis/faces'
import { findFocus } from './analysis/focus'
import { type Credits, readCredits, withCredits } from './credits'
import { conversionOf } from './decoders'
import { applyEdits, type OverlayFiles } from './edits/apply'
import { ENCODERS, FINE_JPEG } from './encoders'
import { type Failure, failureOf } from './failures'
import { fitsFrameByFrame, mapFrames } from './frames'
import { drawIcon } from './icon'
import { withinMaxBytes } from './palette-size'
import type { Picture, PictureFile, RawFile, TypedFile } from './picture'
import { openPixels, type Pixels, pixelsOf, stretched } from './pixels'
import type { Plan } from './plan'
import { isDrawing } from './smoothness'
import { decoderOf, openSource, type PixelSource } from './sources'
import { writeFrame } from './video/frame'
import type { MediaInput } from './video/input'
import { writeMp4 } from './video/mp4'
import { probeMedia } from './video/probe'
import { probeWithFfmpeg } from './video/probe-with-ffmpeg'

// The tasks that a renderer runs. Each reads and writes files, and returns plain data. `seconds` is its time limit.

export const PLACEHOLDER_BOX = parseGeometry('64x64>')

const resized = (image: Sharp, { width, height, crop }: Plan, kernel?: 'nearest'): Sharp =>
  image.resize(width, height, { fit: crop ? 'cover' : 'fill', kernel })

async function plainSize(source: PixelSource, plan: Plan, seconds: number): Promise<Sharp> {
  const image = (await openSource(source, { animated: plan.animated })).timeout({ seconds })
  if (!(plan.animated && 'type' in source && fitsFrameByFrame(source.picture, plan))) return resized(image, plan)
  return mapFrames(image, source.picture.height, plan, async (frame) =>
    pixelsOf(resized(await openPixels(frame), plan)),
  )
}

async function encode(
  image: Sharp,
  { encoding, quality, dense, effort, animated, edits }: Plan,
  seconds: number,
): Promise<Buffer> {
  const pixels = dense && (await pixelsOf(image.timeout({ seconds })))
  const options = {
    quality,
    dense: pixels && !isDrawing(pixels),
    high: effort === 'high',
    fine: effort === 'fine',
    animated,
  }
  const encoder = await ENCODERS[encoding].encode(
    (pixels ? await openPixels(pixels) : image).timeout({ seconds }),
    options,
  )
  return withCredits(encoder, edits?.credits).timeout({ seconds }).toBuffer()
}

async function placeholderOf(small: Pixels): Promise<string> {
  const { data, width, height } = await pixelsOf((await openPixels(small)).toColourspace('srgb').ensureAlpha())
  return Buffer.from(rgbaToThumbHash(width, height, data)).toString('base64')
}

const TASKS = {
  probe: ({ source }: { source: TypedFile }): Promise<Picture> => decoderOf(source).probe(source),

  probeMedia: ({ input }: { input: MediaInput }) => probeMedia(input),

  probeWithFfmpeg,

  frame: writeFrame,

  mp4: writeMp4,

  /** Converts a file that is slow to decode into a JPEG or a PNG, and returns the new content type. */
  async convert(
    { source, target, ...options }: { source: PictureFile; side: number; maxPixels: number; target: string },
    seconds: number,
  ): Promise<string> {
    const image = (await openSource(source, options)).timeout({ seconds })
    // A high-quality JPEG is small and quick to shrink. A photo loses nothing visible in it, but text and drawings would.
    const asJpeg = conversionOf(source.type, source.picture) === 'photo' && !source.picture.alpha
    if (asJpeg) image.jpeg(FINE_JPEG)
    else image.png({ compressionLevel: 1 })
    await writeFile(target, await image.toBuffer())
    return asJpeg ? 'image/jpeg' : 'image/png'
  },

  /** Decodes a picture once, for its working copies (largest first) and its placeholder. `written` lists the saved copies. */
  async copiesAndPlaceholder(
    { source, copies }: { source: PictureFile; copies: RawFile[] },
    seconds: number,
  ): Promise<{ placeholder: string; written: string[] }> {
    const [paths, written] = [copies.map(({ path }) => path), [] as string[]]
    let last: Pixels | undefined
    for await (last of shrinkThrough(source, [...copies, sizeFor(source.picture, PLACEHOLDER_BOX)], seconds)) {
      const path = paths.shift()
      // If the disk is full, skip the copy and still make the placeholder.
      if (path)
        await writeFile(path, last.data)
          .then(() => written.push(path))
          .catch(() => {})
    }
    return { placeholder: await placeholderOf(last as Pixels), written }
  },

  /** Writes one working copy to `copy.path`. */
  async copy({ source, copy }: { source: PictureFile; copy: RawFile }, seconds: number): Promise<void> {
    await writeFile(copy.path, (await shrunk(source, [copy], seconds)).data)
  },

  /** Writes a working copy as a JPEG, which loses little in any size that is a quarter smaller. */
  async reduce({ source, target }: { source: RawFile; target: string }, seconds: number): Promise<void> {
    const image = (await openSource(source)).jpeg({ quality: 90, chromaSubsampling: '4:4:4' })
    await writeFile(target, await image.timeout({ seconds }).toBuffer())
  },

  /** Makes a placeholder of this size from the file's embedded thumbnail, if there is one. */
  async thumbnailPlaceholder({ source, size }: { source: TypedFile; size: Size }): Promise<string | undefined> {
    const image = await decoderOf(source).thumbnail?.(source)
    return image && placeholderOf(await pixelsOf(stretched(image, size)))
  },

  /** Shrinks the source to each of `sizes` in turn, and makes a placeholder of the result. */
  placeholder: async ({ source, sizes }: { source: PixelSource; sizes: Size[] }, seconds: number): Promise<string> =>
    placeholderOf(await shrunk(source, sizes, seconds)),

  credits: ({ source }: { source: TypedFile }): Promise<Credits> => readCredits(source),

  /** Makes a size. */
  async resize(
    { source, plan, target, ...files }: { source: PixelSource; plan: Plan; target: string } & OverlayFiles,
    seconds: number,
  ): Promise<void> {
    const image = plan.edits
      ? await applyEdits(source, plan, plan.edits, files, seconds)
      : await plainSize(source, plan, seconds)
    const frames = plan.animated && 'type' in source ? source.picture.frames : 1
    const unblended = async (): Promise<Sharp> =>
      resized(await openSource(source, { animated: plan.animated }), plan, 'nearest')
    const result = { image, frames, unblended: plan.edits ? undefined : unblended }
    writeFileSync(target, await withinMaxBytes(await encode(image, plan, seconds), result, plan))
  },

  async icon(
    { name, type, plan, target }: { name: string; type: string; plan: Plan; target: string },
    seconds: number,
  ): Promise<void> {
    const image = resized(await openPixels(await drawIcon(name, type, plan)), plan)
    writeFileSync(target, await encode(image, plan, seconds))
  },

  trim: (task: { source: PictureFile; region: Region; allFrames: boolean }, seconds: number): Promise<Region> =>
    findTrim(task.source, task.region, task.allFrames, seconds),

  /** `focus` and `faces` shrink the source to each of `sizes` in turn. Their results are in fractions of its sides. */
  focus: async ({ source, sizes }: { source: PixelSource; sizes: Size[] }, seconds: number): Promise<Point> =>
    findFocus(await shrunk(source, sizes, seconds)),
  faces: async ({ source, sizes }: { source: PixelSource; sizes: Size[] }, seconds: number): Promise<Region[]> =>
    findFaces(await shrunk(source, sizes, seconds)),
}

type Tasks = typeof TASKS
export type TaskKind = keyof Tasks
export type Task<Kind extends TaskKind = TaskKind> = Kind extends unknown
  ? { kind: Kind } & Parameters<Tasks[Kind]>[0]
  : never
export type ResultOf<Kind extends TaskKind> = Awaited<ReturnType<Tasks[Kind]>>

export type TaskOutcome = { result: unknown; failure?: undefined } | { failure: Failure }

/** Does a task in this process. It never throws. */
export async function runTask(task: Task, seconds: number): Promise<TaskOutcome> {
  try {
    return { result: await (TASKS[task.kind] as (task: Task, seconds: number) => Promise<unknown>)(task, seconds) }
  } catch (error) {
    return { failure: failureOf(error) }
  }
}
