// What one video preset makes of one file, and the name under which the store keeps it.

import { createHash, hash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import type { Settings } from '../../../config/options'
import type { FileVersion, Production } from '../../../defog/file-cache'
import type { Tombstones } from '../../../lifecycle/tombstones'
import { AttacheError } from '../../../protocol/errors'
import { parseGeometry, type Size, sizeFor } from '../../../protocol/geometry'
import type { Transform } from '../../../protocol/transform'
import { placeWatermark, type WatermarkImage } from '../../../render/edits/watermark'
import type { Picture } from '../../../render/picture'
import { isVideo } from '../../../render/video/input'
import type { Mp4Plan } from '../../../render/video/mp4-plan'
import type { Host } from '../../../storage/host'
import { deriveNote, type FileMetadata } from '../../describe/metadata'
import { withWatermark } from '../../sizes/watermarks'

/** Raise this when the same preset must give another video. */
const REVISION = 1
/** The limit of H.264's level 6. */
const MAX_SIDE = 8192

export interface Order {
  host: Host
  file: FileVersion
  /** The preset's name. */
  preset: string
  transform: Transform
  mark: FileVersion | undefined
  name: string
}

export const notConverted = (reason: string): AttacheError => new AttacheError('not_converted', reason)

export const tooLong = (mostSeconds: number): AttacheError =>
  notConverted(
    `The video is longer than limits.videoSeconds, which is ${mostSeconds} s. A preset's maxSeconds would cut it.`,
  )

/** A watermark that is copied again, as at each deploy, gets a new version. Its content must decide, or all would be converted again. */
function contentHashOf(file: FileVersion): Promise<string> {
  async function find({ source }: Production): Promise<string> {
    const digest = createHash('sha256')
    await pipeline(createReadStream(await source()), digest)
    return digest.digest('hex')
  }
  return deriveNote(file, 'sha256', find, undefined)
}

/** Runs `use` with the order for the file's current version. Throws `NoCloudFile` if the file is missing. */
export function withOrder<T>(
  host: Host,
  path: string,
  preset: string,
  tombstones: Tombstones,
  use: (order: Order) => Promise<T>,
): Promise<T> {
  const transform = host.presets.get(preset)?.transform as Transform
  const { geometry, watermark, effort, operations, video } = transform
  const withMark = (mark: FileVersion | undefined): Promise<T> =>
    host.cache.use(path, async (file) => {
      const marked = mark && [watermark, await contentHashOf(mark)]
      const inputs = [
        REVISION,
        file.version,
        geometry,
        video?.quality,
        video?.muted,
        video?.maxSeconds,
        effort === 'high',
        operations?.background,
        marked,
      ]
      return use({ host, file, preset, transform, mark, name: hash('sha256', JSON.stringify(inputs)).slice(0, 32) })
    })
  return watermark ? withWatermark(host, watermark.path, tombstones, withMark) : withMark(undefined)
}

/** Gives the file's picture. Throws a 400 if it does not move, and a 422 if its metadata shows that it cannot be converted. */
export function convertiblePicture(
  { type, picture, durationMs = 0 }: FileMetadata,
  { video }: Transform,
  limits: Settings['limits'],
): Picture {
  if (isVideo(type) && !picture) throw notConverted('The video is damaged, or has no picture.')
  if (!picture || !(picture.video || (picture.frames > 1 && /^image\/(?:gif|webp)$/.test(type)))) {
    const message =
      'This preset makes a video, of a video or of an animated GIF or WebP. For a picture, add format=jpeg.'
    throw new AttacheError('invalid_format', message)
  }
  if (Math.min(durationMs / 1000, video?.maxSeconds ?? Infinity) > limits.videoSeconds)
    throw tooLong(limits.videoSeconds)
  if (Math.max(picture.width, picture.height) > MAX_SIDE)
    throw notConverted(`The picture has over ${MAX_SIDE} pixels on a side.`)
  if (picture.width * picture.height * picture.frames > limits.sourcePixels)
    throw notConverted('It has more pixels than limits.sourcePixels.')
  return picture
}

/** 4:2:0 needs even sides. */
const even = ({ width, height }: Size): Size => ({
  width: Math.max(2, width - (width % 2)),
  height: Math.max(2, height - (height % 2)),
})

export function planOf(picture: Picture, transform: Transform, mark: WatermarkImage | undefined): Mp4Plan {
  const { watermark, effort, operations, video } = transform
  const { quality, muted, maxSeconds } = video ?? {}
  const geometry = parseGeometry(transform.geometry)
  const size = even(sizeFor(picture, geometry))
  if (Math.max(size.width, size.height) > MAX_SIDE)
    throw notConverted(`The result would have over ${MAX_SIDE} pixels on a side.`)
  const scaled =
    geometry.mode === 'crop' ? even(sizeFor(picture, { mode: 'cover', x: size.width, y: size.height })) : size
  return {
    ...size,
    scaled,
    quality,
    muted,
    maxSeconds,
    background: operations?.background?.endsWith('ff') ? operations.background.slice(0, 6) : 'ffffff',
    isHighEffort: effort === 'high',
    watermark: watermark && mark && placeWatermark(watermark, mark, size),
  }
}
