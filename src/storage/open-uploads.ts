// The store's records of the uploads that are on their way, by owner. A quota counts them, and an erasure ends them.
import pMap from 'p-map'
import { OWN_FOLDER } from '../protocol/paths'
import { idOf } from './file-states'
import type { OwnedFile } from './owner-records'
import type { StoreFolder } from './store-folder'

const FOLDER = `${OWN_FOLDER}uploading/`
const READS_AT_ONCE = 16

/** The `writer` of the record that lasts between the requests of a tus or direct upload. */
export const STAGED = 'staged'

/** It is written before anything else of the upload, and removed after the file's own record is written. */
export interface OpenUpload extends OwnedFile {
  /** `STAGED`, or a random name for the one request that is storing the file. */
  writer: string
  /** The upload has ended by this time. A request moves it forward for as long as it runs. */
  until: number
  /** For a `STAGED` record: the upload has ended once this file is gone from the store. */
  info?: string | undefined
  /** The file is stored before it is checked. If it has no record of its own when the upload ends, it is removed. */
  isUnchecked?: true | undefined
  /** With a quota, the upload counts only once its owner's account has admitted it. */
  hasQuota: boolean
}

const nameOf = ({ owner, path, writer }: OpenUpload): string => `${FOLDER}${owner}/${idOf(path)}-${writer}`

export class OpenUploads {
  constructor(private readonly store: StoreFolder) {}

  write(upload: OpenUpload): Promise<void> {
    return this.store.writeJson(nameOf(upload), upload)
  }

  remove(upload: OpenUpload): Promise<void> {
    return this.store.delete(nameOf(upload))
  }

  async of(owner: string): Promise<OpenUpload[]> {
    const read = ({ path }: { path: string }): Promise<OpenUpload | undefined> => this.store.readJson(path)
    const found = await pMap(this.store.list(`${FOLDER}${owner}/`), read, { concurrency: READS_AT_ONCE })
    return found.filter((upload) => upload !== undefined)
  }

  /** The records of all owners that were last written at or before this time. */
  async *writtenBefore(time: number): AsyncGenerator<OpenUpload> {
    for await (const { path, lastModified } of this.store.list(FOLDER)) {
      const upload = lastModified.getTime() <= time ? await this.store.readJson<OpenUpload>(path) : undefined
      if (upload) yield upload
    }
  }
}
