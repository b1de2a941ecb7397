import { readFile } from 'node:fs/promises'
import type { Entry } from '../../defog/cache/entries'
import type { Picture, Pixels } from '../../image/picture'
import type { Plan } from '../../image/resize'
import { copySizesOf } from '../../image/working-copies'
import type { Size } from '../../protocol/geometry'
import type { Original } from './original'

export const copyName = ({ width, height }: Size): string => `copy-${width}x${height}.raw`

export interface WorkingCopy extends Size {
  entry: Entry
}

/** The smallest cached copy that has the pixels for this size. */
export function workingCopyFor(
  original: Original,
  type: string,
  picture: Picture,
  plan: Plan,
): WorkingCopy | undefined {
  const { service, host, key, sighting } = original
  for (const size of service.settings.workingCopies ? copySizesOf(type, picture).reverse() : []) {
    const entry = size.width >= plan.width && size.height >= plan.height && host.mirror.current(key, copyName(size))
    if (entry && entry.version === sighting.version) return { ...size, entry }
  }
  return undefined
}

/** Gives undefined if the copy has gone meanwhile. */
export async function readCopy(
  { service }: Original,
  { width, height, entry }: WorkingCopy,
): Promise<Pixels | undefined> {
  const { root, books } = service.cache
  const data = await readFile(`${root}/${entry.path}`).catch(() => undefined)
  if (data?.length !== entry.bytes) return void books.release('drop', entry.path, 'ready')
  books.touch(entry)
  return { data, width, height, channels: (data.length / (width * height)) as Pixels['channels'] }
}
