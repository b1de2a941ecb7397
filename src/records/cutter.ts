import { createReadStream } from 'node:fs'
import { extensionFor } from '../media/describe/content-type'
import type { Sizes } from '../media/sizes/sizes'
import type { ViewServer } from '../media/view-server'
import type { HostField } from '../protocol/fields'
import { parseCrop, parsePoint } from '../protocol/option-values'
import type { AttacheFile } from '../protocol/receipts'
import { regionOf } from '../protocol/regions'
import { transformOf } from '../protocol/transform'
import type { Host } from '../storage/host'
import type { Uploads } from '../uploads/uploads'
import { cutPathFor } from './cut-paths'

interface Needs {
  sizes: Sizes
  views: ViewServer
  uploads: Uploads
}

export interface CutOrder {
  field: HostField
  source: AttacheFile
  crop: string
  /** Whose the cut picture is. */
  owner: string
  /** Is called before the cut picture is stored. If it gives false, nothing is stored. */
  claim(path: string): Promise<boolean>
}

/** The same point, in fractions of the part that is kept. A point outside that part moves to its edge. */
function focusWithin({ focus, geometry }: AttacheFile, crop: string): string | undefined {
  const point = focus === undefined ? undefined : parsePoint(focus)
  const [width, height] = `${geometry}`.split('x').map(Number)
  if (!point || !width || !height) return undefined
  const part = regionOf({ width, height }, parseCrop(crop))
  const fraction = (pixels: number, length: number): number => +Math.max(0, Math.min(1, pixels / length)).toFixed(4)
  return `${fraction(point.x * width - part.left, part.width)}x${fraction(point.y * height - part.top, part.height)}`
}

async function inheritHold({ store, owners, cache }: Host, source: string, cut: string): Promise<void> {
  const isInFirstStore = async (): Promise<boolean> => (await store.head(source)) !== undefined
  if (!(await owners?.holds.isHeld(source, isInFirstStore))) return
  await owners?.holds.addForNewFile(cut)
  // An earlier try of this save may have stored the picture.
  await cache.noteHidden(cut)
}

/** Stores the cropped part of a picture as a file of its own, so that no view can show the rest. */
export class Cutter {
  constructor(private readonly needs: Needs) {}

  /** Gives the new file, or undefined if the source is no picture that can be decoded, or the claim was refused. */
  cut(host: Host, { field, source, crop, owner, claim }: CutOrder): Promise<AttacheFile | undefined> {
    const { sizes, views, uploads } = this.needs
    // Only an explicit `png` is sure to keep all its colours.
    const format = source.content_type === 'image/png' ? 'png' : undefined
    // The cut picture replaces the original, so it must show no loss, and keep its author and copyright.
    const transform = {
      ...transformOf('100%', { crop: parseCrop(crop), format }),
      effort: 'fine',
      keepsCredits: true,
    } as const
    return host.cache.use(source.path, async (file) => {
      const { cached, type, isIcon } = await sizes.open(file, { transform, accepted: [] }, undefined)
      return cached.withPath(async (made) => {
        const path = cutPathFor(field, source.path, crop, extensionFor(type))
        if (isIcon || !(await claim(path))) return undefined
        await inheritHold(host, source.path, path)
        const picture = { path, type, size: cached.size, open: () => createReadStream(made) }
        // Its owner's record is written last, so a picture that has one is complete.
        const isDone = (await host.owners?.files.find(path)) && (await host.cache.isStored(path))
        const cut = await (isDone ? views.describe(host, path) : uploads.receiveMade(host, picture, owner))
        const focus = focusWithin(source, crop)
        return {
          ...cut,
          ...(source.subject && { subject: source.subject }),
          field: field.name,
          ...(focus && { focus }),
        }
      })
    })
  }
}
