// A converted video, and the record of its conversion. Both are in the folder of the original's sizes, and so go with it.
import { json } from 'node:stream/consumers'
import { Conflict } from '../defog/errors'
import type { StoredFile } from '../defog/stores/store'
import { randomHex } from '../protocol/paths'
import { sizesFolderOf, VIDEO_PREFIX } from './size-folders'
import type { StoreFolder } from './store-folder'

/** Says that a job is converting the file, or that the conversion has failed. Either holds only `until` that time. */
export interface ConversionRecord {
  v: 1
  until: number
  /** The id of the job that has the conversion. */
  job: string
  /** How often it has begun without ending. */
  tries: number
  progress?: number | undefined
  /** Why it has failed. */
  failure?: string | undefined
}

export type FoundRecord = ConversionRecord & { version: string }

export class VideoFiles {
  /** The path of the MP4. */
  readonly path: string
  readonly #recordPath: string

  constructor(
    private readonly store: StoreFolder,
    original: string,
    name: string,
    /** Called when a write of the record may still reach the store later, because it was retried or has failed. */
    private readonly onRetried?: () => void,
  ) {
    const stem = sizesFolderOf(store, original) + VIDEO_PREFIX + name
    this.path = `${stem}.mp4`
    this.#recordPath = `${stem}.json`
  }

  result(): Promise<StoredFile | undefined> {
    return this.store.head(this.path)
  }

  async record(): Promise<FoundRecord | undefined> {
    const found = await this.store.read(this.#recordPath)
    return found && { ...((await json(found.body)) as ConversionRecord), version: found.file.version }
  }

  /** Writes the record if it still has this version, and gives the new version. Otherwise it gives undefined. */
  async replaceRecord(record: ConversionRecord, ifVersion: string | null): Promise<string | undefined> {
    // On S3 the version follows from the content, so each write differs by a random text.
    const bytes = Buffer.from(JSON.stringify({ ...record, nonce: randomHex(6) }))
    try {
      return (await this.store.writeBytes(this.#recordPath, bytes, { ifVersion, onRetried: this.onRetried })).version
    } catch (error) {
      if (error instanceof Conflict) return undefined
      this.onRetried?.()
      throw error
    }
  }

  removeRecord(): Promise<void> {
    return this.store.delete(this.#recordPath)
  }
}
