import { hash } from 'node:crypto'
import { Readable } from 'node:stream'
import { OWN_FOLDER } from '../protocol/paths'
import { eachDespiteFailures } from '../util/despite-failures'
import type { StoreFolder } from './store-folder'

/** Whatever is put in this folder is removed after a day. */
export const MARKERS_FOLDER = `${OWN_FOLDER}deleted/`
export const MARKER_LIFETIME_MS = 24 * 3_600_000

/** The hash of a file's key, which names the file's marker, open writes, stored sizes and staging folder. */
export const hashOf = (store: StoreFolder, path: string): string => hash('sha256', store.keyOf(path))

/** Empty objects in the store that tell every node, for a day, that a file was deleted. */
export class DeleteMarkers {
  constructor(private readonly store: StoreFolder) {}

  async add(path: string): Promise<void> {
    await this.store.write(this.#pathOf(path), Readable.from([]), { size: 0 })
  }

  async has(path: string): Promise<boolean> {
    return (await this.store.head(this.#pathOf(path))) !== undefined
  }

  /** Like `has`, but with a GET. A process's first HEAD of a missing key costs a second request, to check the bucket. */
  async hasByReading(path: string): Promise<boolean> {
    const found = await this.store.read(this.#pathOf(path))
    found?.body.destroy()
    return found !== undefined
  }

  /** Removes markers that are over a day old, except those of the files whose hashes are in `needed`. */
  removeExpired(needed: ReadonlySet<string>): Promise<void> {
    return eachDespiteFailures(this.store.list(MARKERS_FOLDER), async ({ path, lastModified }) => {
      const hasExpired = lastModified.getTime() <= Date.now() - MARKER_LIFETIME_MS
      if (hasExpired && !needed.has(path.slice(MARKERS_FOLDER.length))) await this.store.delete(path)
    })
  }

  #pathOf(path: string): string {
    return MARKERS_FOLDER + hashOf(this.store, path)
  }
}
