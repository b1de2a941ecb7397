import { createHash } from 'node:crypto'
import { existsSync, opendirSync } from 'node:fs'
import { rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { makeFolderDurably, syncFolder } from '../defog/durable'
import { eachAtOnce } from './each-at-once'

/** The name of a stored file's tombstone. Hosts that share the file share it. */
export const tombstoneOf = ({ store, prefix }: { store: { id: string }; prefix: string }, path: string): string =>
  createHash('sha1').update(`${store.id}\0${prefix}${path}`).digest('hex')

/** Marks files whose delete is promised but not yet done, for every process of this node. One empty file each. */
export class Tombstones {
  /** Those that other nodes have told of. */
  readonly remote = new Set<string>()
  #looked = -Infinity
  #none = false

  constructor(private readonly folder: string) {}

  has(name: string): boolean {
    return this.remote.has(name) || this.isOnDisk(name)
  }

  /** Whether there was none at all, as of at most `lagMs` ago. That spares most hits a look for their own. */
  noneWithin(lagMs: number): boolean {
    const now = performance.now()
    if (now - this.#looked >= lagMs) {
      const folder = existsSync(this.folder) ? opendirSync(this.folder, { bufferSize: 1 }) : undefined
      try {
        this.#none = !folder?.readSync()
        this.#looked = now
      } finally {
        folder?.closeSync()
      }
    }
    return this.#none && this.remote.size === 0
  }

  isOnDisk(name: string): boolean {
    return existsSync(`${this.folder}/${name}`)
  }

  async add(names: string[]): Promise<void> {
    await makeFolderDurably(this.folder)
    await eachAtOnce(names, (name) => writeFile(join(this.folder, name), ''))
    await syncFolder(this.folder)
  }

  async remove(names: string[]): Promise<void> {
    await eachAtOnce(names, (name) => rm(join(this.folder, name), { force: true }))
  }
}
