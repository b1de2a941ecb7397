import { existsSync, realpathSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import type { Store } from '../defog/stores/store'
import { configError } from './schemas'
import type { SourceSettings } from './sources'

interface WithPlaces {
  name: string
  store: Store
  backup: Store | undefined
  prefix: string
  sources: ReadonlyMap<string, SourceSettings> | undefined
}

/** Follows links, also in a path whose end does not exist yet. */
const realPath = (path: string): string =>
  existsSync(path) || dirname(path) === path ? realpathSync(path) : join(realPath(dirname(path)), basename(path))

const folderPlace = (path: string): string => pathToFileURL(realPath(path)).href.replace(/\/*$/, '/')

const storePlace = ({ id }: Store, prefix: string): string =>
  id.startsWith('file:') ? folderPlace(join(fileURLToPath(id), prefix)) : `${id}/${prefix}`

function placesOf(source: SourceSettings): string[] {
  if (source.kind === 'folder') return source.folders.map(folderPlace)
  return source.kind === 'bucket' ? [storePlace(source.store, source.prefix)] : []
}

/** A source knows nothing of private, unsaved or deleted files, and so would show those of a store to everyone. */
export function checkOverlaps(hosts: WithPlaces[], localDir: string): void {
  for (const host of hosts) {
    for (const source of host.sources?.values() ?? []) {
      const stores = hosts.flatMap(({ store, backup, prefix }) =>
        [store, backup].flatMap((each) => (each ? storePlace(each, prefix) : [])),
      )
      const overlaps = (place: string): boolean =>
        stores.some((other) => other.startsWith(place) || place.startsWith(other)) ||
        folderPlace(localDir).startsWith(place)
      if (placesOf(source).some(overlaps))
        throw configError(
          `Host "${host.name}", SOURCES.${source.name}`,
          "it overlaps a host's store or localDir, and would show all the uploads there. Keep them in separate folders",
        )
    }
  }
}
