import type { Multipart, OpenUpload } from '../defog/stores/store'
import type { CheckedGrant } from '../protocol/grants'
import { OWN_FOLDER } from '../protocol/paths'
import type { Receipt } from '../protocol/receipts'
import { hashOf } from './markers'
import type { StoreFolder } from './store-folder'

export const STAGING_FOLDER = `${OWN_FOLDER}direct/`
const LIFETIME_MS = 24 * 3_600_000

/** What was decided when a direct upload started. */
export interface StagingInfo {
  v: 1
  /** Used to verify the client's handle: the SHA-256 of the host's name, a NUL and the handle. */
  proof: string
  path: string
  grant: CheckedGrant
  created: number
  size: number
  partSize: number
  /** The id of the multipart upload that becomes the staged file. */
  uploadId: string
}

export const hasExpired = ({ created }: { created: number }): boolean => Date.now() >= created + LIFETIME_MS

/** How an upload ended. The receipt is null if the upload was refused or cancelled, or has expired. */
export interface UploadOutcome {
  receipt: Receipt | null
}

/** The JSON files in an upload's folder, by name. Released versions have stored them, so their format must not change. */
interface Records {
  info: StagingInfo
  /** For a large file that is copied to its path in parts: the copy's multipart upload, and the staged file's version. */
  copy: { uploadId: string; version: string }
  outcome: UploadOutcome
}

/**
 * The folder of one direct upload. It holds the `Records`, and the staged `file` once the parts are joined. Its name is the
 * hash of the file's key, so a delete can find the folder, but the presigned URLs do not reveal the file's path.
 */
export class Staging {
  readonly #folder: string
  /** The path of the staged file. */
  readonly file: string
  /** The path of the record that is written first and removed last. */
  readonly infoPath: string

  constructor(
    private readonly store: StoreFolder,
    readonly multipart: Multipart,
    readonly id: string,
  ) {
    this.#folder = `${STAGING_FOLDER}${id}/`
    this.file = `${this.#folder}file`
    this.infoPath = `${this.#folder}info`
  }

  /** The staging folder for a path. Gives undefined if the store has no multipart uploads. */
  static of(store: StoreFolder, path: string): Staging | undefined {
    return store.multipart && new Staging(store, store.multipart, hashOf(store, path))
  }

  uploadOf({ uploadId }: StagingInfo): OpenUpload {
    return { key: this.store.keyOf(this.file), id: uploadId }
  }

  read<Name extends keyof Records>(name: Name): Promise<Records[Name] | undefined> {
    return this.store.readJson(this.#folder + name)
  }

  /** Whether the parts were joined, or the upload has an outcome. SeaweedFS lists such an upload like one that has no parts yet. */
  async hasEnded(): Promise<boolean> {
    // Look for the staged file first, because the outcome is written before the staged file is deleted.
    return Boolean((await this.store.head(this.file)) || (await this.read('outcome')))
  }

  create(info: StagingInfo): Promise<void> {
    return this.store.writeJson(this.infoPath, info)
  }

  /** Writes a record unless another request wrote it first. Gives the first record, or undefined if that was deleted since. */
  settle<Name extends 'copy' | 'outcome'>(name: Name, value: Records[Name]): Promise<Records[Name] | undefined> {
    return this.store.writeJsonOnce(this.#folder + name, value)
  }

  /** Records that the upload gets no receipt, unless it has one. Gives undefined if it had a receipt that was removed since. */
  async refuse({ path }: StagingInfo): Promise<UploadOutcome | undefined> {
    const [staged, stored] = await Promise.all([this.store.head(this.file), this.store.head(path)])
    // A stored file without a staged file means that the upload has already ended, so its outcome must not be written again.
    return stored && !staged ? this.read('outcome') : this.settle('outcome', { receipt: null })
  }

  /** Deletes the record of a copy whose multipart upload has ended, so that a new copy can begin. */
  forgetCopy(): Promise<void> {
    return this.store.delete(`${this.#folder}copy`)
  }

  /** Removes the parts, the staged file and the records, but never the file at the upload's path. */
  async remove(): Promise<void> {
    const { store, multipart } = this
    const [info, outcome] = await Promise.all([this.read('info'), this.read('outcome')])
    // After the abort, no presigned URL accepts a part, and nothing can create the staged file.
    if (info && !outcome?.receipt) await multipart.abort(this.uploadOf(info))
    const names = new Set((await store.filesIn(this.#folder)).keys())
    // Delete the staged file first: `refuse` relies on that, and a copy that starts later finds no source and stops.
    if (names.delete('file')) await store.delete(this.file)
    const copy = await this.read('copy')
    if (info && copy) await multipart.abort({ key: store.keyOf(info.path), id: copy.uploadId })
    if (copy) names.add('copy')
    names.delete('info')
    await Promise.all([...names].map((name) => store.delete(this.#folder + name)))
    // Delete `info` last, so that a removal that fails halfway can be repeated.
    if (info) await store.delete(this.infoPath)
  }

  /** Like `remove`, but costs only one request if the folder does not exist. */
  async removeIfAny(): Promise<void> {
    for await (const _ of this.store.list(this.#folder)) return this.remove()
  }
}
