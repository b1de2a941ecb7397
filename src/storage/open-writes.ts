import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import type { WriteOptions } from '../defog/stores/store'
import { OWN_FOLDER, randomHex } from '../protocol/paths'
import { hashOf } from './markers'
import type { StoreFolder } from './store-folder'

const FOLDER = `${OWN_FOLDER}writing/`

/** What is being written: the file in the first store or in the backup store, its stored sizes, or one of its records. */
export type WriteTarget = 'store' | 'backup' | 'sizes' | 'record'

export interface OpenWrite {
  /** The path of this record in the store. */
  id: string
  /** The hash of the file's key. The file's delete marker has the same hash. */
  hash: string
  target: WriteTarget
  openedAt: number
  isFor(path: string): boolean
}

/**
 * An open write is a record in the store which says that one of our writes to a path may still arrive. It tells such a late
 * write from a file that the app stored again on purpose. It is named `<hash of the key>-<target>-<random>`, and holds the
 * path. For the target `record`, the record's name follows after a NUL.
 */
export class OpenWrites {
  constructor(private readonly store: StoreFolder) {}

  /** Records that a write is starting. Gives the id to pass to `close`. */
  async open(path: string, target: WriteTarget, record?: string): Promise<string> {
    const id = `${FOLDER}${hashOf(this.store, path)}-${target}-${randomHex(8)}`
    const body = Buffer.from(record ? `${path}\0${record}` : path)
    await this.store.write(id, Readable.from([body]), { size: body.length })
    return id
  }

  /**
   * Writes a record that must go with its file, such as its owner's. If the write was retried, its first attempt may land after
   * the file's delete, so it is left as an open write.
   */
  async writeRecord(to: StoreFolder, name: string, record: { path: string }, options?: WriteOptions): Promise<void> {
    let wasRetried = false
    await to.writeJson(name, record, { ...options, onRetried: () => (wasRetried = true) })
    if (wasRetried) await this.open(record.path, 'record', name)
  }

  close(id: string): Promise<void> {
    return this.store.delete(id)
  }

  /** Lists the open writes to one path, or to all paths if none is given. */
  async list(path?: string): Promise<OpenWrite[]> {
    const found: OpenWrite[] = []
    for await (const file of this.store.list(FOLDER + (path === undefined ? '' : hashOf(this.store, path)))) {
      const [hash = '', target] = file.path.slice(FOLDER.length).split('-')
      found.push({
        id: file.path,
        hash,
        target: target as WriteTarget,
        openedAt: file.lastModified.getTime(),
        isFor: (other) => hashOf(this.store, other) === hash,
      })
    }
    return found
  }

  /** Reads what is being written. Gives undefined if the open write was closed, or is damaged. */
  async read(write: OpenWrite): Promise<{ path: string; record: string | undefined } | undefined> {
    const found = await this.store.read(write.id)
    const [path, record] = found ? (await text(found.body)).split('\0') : []
    if (!path || !write.isFor(path)) return undefined
    return { path, record: record?.startsWith(OWN_FOLDER) ? record : undefined }
  }
}
