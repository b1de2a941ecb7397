// `save` cuts a picture that has a crop, and gives back a new file with another path. The list must treat the two as one file.
import { extensionOf, fieldOf, nameOf } from '../../protocol/paths'
import type { Receipt } from '../../protocol/receipts'

/** The name without its extension, which changes if the cut picture has another format. */
function stemOf(path: string): string {
  const name = nameOf(path)
  return name.slice(0, name.length - extensionOf(name).length)
}

const isCutFrom = (source: Receipt, file: Receipt): boolean =>
  !file.crop &&
  !file.signature &&
  file.geometry === source.crop?.split(',').slice(2).join('x') &&
  fieldOf(file.path) === fieldOf(source.path) &&
  stemOf(file.path) === stemOf(source.path)

/** Finds the files in the app's list (`given`) that were cut from files that the input knows. The key is the source's path. */
export function findCuts(known: readonly Receipt[], given: readonly Receipt[]): Map<string, Receipt> {
  const isAmong = (files: readonly Receipt[], { path }: Receipt): boolean => files.some((file) => file.path === path)
  const added = given.filter((file) => fieldOf(file.path) && !isAmong(known, file))
  const cuts = new Map<string, Receipt>()
  for (const source of known) {
    if (cuts.has(source.path) || isAmong(given, source)) continue
    const cut = added.find((file) => isCutFrom(source, file))
    if (!cut) continue
    cuts.set(source.path, cut)
    added.splice(added.indexOf(cut), 1)
  }
  return cuts
}
