// A reduced copy is a photo's largest working copy as a JPEG. It is kept in the store beside the sizes, so that a node with an
// empty disk can make a new size without downloading and decoding the original.
import type { FileVersion } from '../../defog/file-cache'
import { isWord, parseGeometry, type Size } from '../../protocol/geometry'
import type { Transform } from '../../protocol/transform'
import type { Picture } from '../../render/picture'
import { type Plan, sizeNeededFor } from '../../render/plan'
import { copySizesOf, isEnough, WIDEST_COPY } from './working-copies'

/** Its name in the cache. Raise the number if the copy changes. */
export const REDUCED_COPY = 'reduced-1'

/** A smaller original is about as quick to fetch as its copy. */
const MIN_ORIGINAL_BYTES = 1_000_000
const PHOTO_NAME = /\.(?:jpe?g|hei[cf])$/i
const PHOTO_TYPES = ['image/jpeg', 'image/heic', 'image/heif']
/** A size that is nearly as large as the copy would show the copy's own losses. */
const MAX_SHARE = 0.75
const MAX_WIDTH = WIDEST_COPY * MAX_SHARE
const MAX_QUALITY = 85

/** Whether the store may have a copy of this file. A node must decide that before it has read a byte of the file. */
export const mayHaveReducedCopy = ({
  path,
  size,
  isMounted,
}: Pick<FileVersion, 'path' | 'size' | 'isMounted'>): boolean =>
  !isMounted && size >= MIN_ORIGINAL_BYTES && PHOTO_NAME.test(path)

/** The copy's size, if such a picture gets one. */
export const reducedSizeOf = (type: string, picture: Picture): Size | undefined =>
  PHOTO_TYPES.includes(type) && !picture.alpha ? copySizesOf(type, picture)[0] : undefined

/** Whether a copy is worth fetching for this request. Faces, borders and credits are always found in the original. */
export function mayUseReducedCopy({
  geometry,
  format,
  quality = 0,
  operations = {},
  keepsCredits,
}: Transform): boolean {
  if (isWord(geometry) || format === 'png' || quality > MAX_QUALITY || keepsCredits) return false
  const { mode, x, y } = parseGeometry(geometry)
  const needsOriginal = operations.trim || operations.gravity === 'face' || operations.gravity === 'auto'
  return !needsOriginal && mode !== 'percent' && mode !== 'area' && (x || y) <= MAX_WIDTH
}

export function isReducedEnough({ width, height }: Size, plan: Plan): boolean {
  const isLossy = plan.encoding !== 'png' && plan.effort !== 'fine' && (plan.quality ?? 0) <= MAX_QUALITY
  return (
    isLossy &&
    isEnough({ width: Math.ceil(width * MAX_SHARE), height: Math.ceil(height * MAX_SHARE) }, sizeNeededFor(plan))
  )
}
