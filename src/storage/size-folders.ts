import { OWN_FOLDER } from '../protocol/paths'
import { eachAtOnce } from '../util/each-at-once'
import { hashOf } from './markers'
import type { StoreFolder } from './store-folder'

const FOLDER = `${OWN_FOLDER}sizes/`
/** Starts the names of converted videos, which are not among the `names` of sizes. */
export const VIDEO_PREFIX = 'video-'
/** Starts the names of the sizes of a source's pictures. No listing shows their originals, so they go by their age. */
export const SOURCE_PREFIX = 'source-'
const SOURCE_LIFETIME_MS = 30 * 86_400_000
/** How many folders one pass of `removeOrphans` holds in memory. */
const FOLDERS_PER_PASS = 200_000

export const sizesFolderOf = (store: StoreFolder, path: string): string => `${FOLDER}${hashOf(store, path)}/`

/** The resized images that `STORE_SIZES` keeps in a store. Each original has a folder, named by the hash of its key. */
export class SizeFolders {
  constructor(private readonly store: StoreFolder) {}

  read(path: string, name: string): ReturnType<StoreFolder['read']> {
    return this.store.read(this.#folderOf(path) + name)
  }

  async write(path: string, name: string, bytes: Buffer, onRetried: () => void): Promise<void> {
    await this.store.writeBytes(this.#folderOf(path) + name, bytes, { onRetried })
  }

  /** The names of one original's sizes, oldest first. Every node gets the same order. */
  async names(path: string): Promise<string[]> {
    const files = await this.store.filesIn(this.#folderOf(path))
    const found = [...files]
      .filter(([name]) => !name.startsWith(VIDEO_PREFIX))
      .map(([name, file]) => ({ name, at: file.lastModified.getTime() }))
    return found.sort((a, b) => a.at - b.at || (a.name < b.name ? -1 : 1)).map(({ name }) => name)
  }

  remove(path: string, names: string[]): Promise<void> {
    return eachAtOnce(names, (name) => this.store.delete(this.#folderOf(path) + name))
  }

  /** Removes all sizes of these originals. */
  removeAll(paths: string[]): Promise<void> {
    return eachAtOnce(paths, (path) => this.#removeFolder(this.#folderOf(path)))
  }

  /** Removes the sizes whose original is in neither this store nor `backup`. */
  async removeOrphans(backup: StoreFolder | undefined): Promise<void> {
    const hashes = new Set<string>()
    const pass = async (): Promise<void> => {
      // List the originals after their sizes, so that an original uploaded in between does not lose its sizes.
      for (const store of backup ? [this.store, backup] : [this.store]) {
        if (hashes.size === 0) return
        for await (const { path } of store.list()) hashes.delete(hashOf(this.store, path))
      }
      await eachAtOnce([...hashes], (each) => this.#removeFolder(`${FOLDER}${each}/`))
      hashes.clear()
    }
    for await (const { path, lastModified } of this.store.list(FOLDER)) {
      const [folder = '', name = ''] = path.slice(FOLDER.length).split('/')
      if (!name.startsWith(SOURCE_PREFIX)) hashes.add(folder)
      else if (Date.now() - lastModified.getTime() > SOURCE_LIFETIME_MS) await this.store.delete(path)
      if (hashes.size === FOLDERS_PER_PASS) await pass()
    }
    await pass()
  }

  /** Whether any original has a stored size. */
  async hasAny(): Promise<boolean> {
    for await (const _ of this.store.list(FOLDER)) return true
    return false
  }

  async #removeFolder(folder: string): Promise<void> {
    const files = await this.store.filesIn(folder)
    await eachAtOnce([...files.keys()], (name) => this.store.delete(folder + name))
  }

  #folderOf(path: string): string {
    return sizesFolderOf(this.store, path)
  }
}
