// The path of a cut picture follows from its source's path and the crop. So a repeated save finds the same file.
import { hash } from 'node:crypto'
import type { HostField } from '../protocol/fields'
import { cleanName, isPrivate, nameOf, newFolder, withExtension } from '../protocol/paths'

const halfOf = (...texts: string[]): string => hash('sha256', JSON.stringify(['attache-cut', ...texts])).slice(0, 16)

/** The first half depends only on the source. Both are hashes, so a visitor cannot find the uncut picture from them. */
const idFor = (source: string, crop?: string): string => halfOf(source) + (crop ? halfOf(source, crop) : '')

/** Whether `path` was cut from `source`: with this crop, or if none is given, with any. */
export const isCutOf = (source: string, crop?: string): ((path: string) => boolean) => {
  const id = idFor(source, crop)
  return (path) =>
    path
      .replace(/^private\//, '')
      .replaceAll('/', '')
      .startsWith(id)
}

/** `extension` is that of the cut picture's format, which differs from its source's for a HEIC, for example. */
export function cutPathFor(field: HostField, source: string, crop: string, extension: string): string {
  return (
    newFolder(field.private || isPrivate(source), field.name, idFor(source, crop)) +
    cleanName(withExtension(nameOf(source), extension))
  )
}
