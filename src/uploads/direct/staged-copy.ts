import { Conflict, StoreError } from '../../defog/errors'
import { isPartReplaced, isUploadGone } from '../../defog/stores/multipart'
import type { CopyOptions, CopySource, OpenUpload, StoredFile, UploadedPart } from '../../defog/stores/store'
import { partCount, partRange } from '../../protocol/direct'
import type { Staging } from '../../storage/staging'
import type { StoreFolder } from '../../storage/store-folder'
import { eachAtOnce } from '../../util/each-at-once'
import { partSizeFor } from './part-size'

/** Exported so that tests can lower these limits. */
export const COPY_LIMITS = {
  /** Larger files are copied in parts. A single copy might outlast a serverless function, and would have to start over. */
  wholeBytes: 512 << 20,
  partBytes: 128 << 20,
  /** After this many milliseconds, a request starts no more parts, and leaves the rest to the next request. */
  requestMs: 15_000,
}

/** Thrown when the upload is not finished yet, and the client's next request must continue the work. */
export class NeedsAnotherRequest extends Error {}

/** For `catch` on `complete`: ignores the failure if another request has ended the upload, or has replaced a part. */
export function ignoreLostRace(error: unknown): undefined {
  if (!isUploadGone(error) && !isPartReplaced(error)) throw error
}

interface Copy extends CopyOptions {
  store: StoreFolder
  staging: Staging
  /** The staged file, in the version that was checked. */
  source: CopySource
  path: string
}

/** Finds or begins the copy's multipart upload, which all requests for this file share. */
async function sharedUpload(copy: Copy): Promise<OpenUpload & { version: string }> {
  const { store, staging, source, path, contentType } = copy
  const key = store.keyOf(path)
  let record = await staging.read('copy')
  if (!record) {
    const { id } = await staging.multipart.begin({ key }, contentType)
    try {
      record = await staging.settle('copy', { uploadId: id, version: source.version })
    } finally {
      if (record?.uploadId !== id) await staging.multipart.abort({ key, id })
    }
  }
  if (!record) throw new NeedsAnotherRequest()
  return { key, id: record.uploadId, version: record.version }
}

/** Gives false if the service cannot copy parts. */
async function copyInParts(copy: Copy): Promise<boolean> {
  const { multipart } = copy.staging
  const { size } = copy.source
  const stopAt = Date.now() + COPY_LIMITS.requestMs
  const upload = await sharedUpload(copy)
  if (upload.version !== copy.source.version) throw new Conflict(copy.source.key)
  const listed = await multipart.parts(upload)
  // SeaweedFS lists a completed upload like one that has no parts yet.
  if (!listed?.length && (await copy.store.head(copy.path))) return true
  if (!listed) {
    // The multipart upload was aborted, so the next request begins a new copy.
    await copy.staging.forgetCopy()
    throw new NeedsAnotherRequest()
  }
  const parts = new Map<number, UploadedPart>(listed.map((part) => [part.number, part]))
  const layout = { size, part_size: partSizeFor(size, COPY_LIMITS.partBytes) }
  const missing = Array.from({ length: partCount(layout) }, (_, at) => at + 1).filter((number) => !parts.has(number))
  let canCopy = true
  await eachAtOnce(missing, async (number) => {
    // Each request copies at least one part, even if its time is up.
    if (!canCopy || (Date.now() >= stopAt && number !== missing[0])) return
    const { start, end } = partRange(layout, number)
    const part = await multipart.copyPart?.(copy.source, upload, { number, start, end: end - 1 })
    if (part) parts.set(number, part)
    else canCopy = false
  }).catch(async (error: unknown) => {
    // If the staged file is gone, the upload has ended. The request that removed it may have missed this copy, so clean up.
    if (!(await copy.store.head(copy.staging.file))) {
      await multipart.abort(upload)
      await copy.staging.forgetCopy()
    }
    throw error
  })
  if (!canCopy) return multipart.abort(upload).then(() => false)
  if (parts.size < partCount(layout)) throw new NeedsAnotherRequest()
  // This fails if another request has completed the copy, or replaced a part. The next request finds out which.
  const file = { size, onRetried: copy.onRetried }
  if (!(await multipart.complete(upload, [...parts.values()], file).catch(ignoreLostRace)))
    throw new NeedsAnotherRequest()
  return true
}

/** Copies a staged file to its path, inside the store. A large file may throw `NeedsAnotherRequest` before it is done. */
export async function copyStaged(copy: Copy): Promise<StoredFile> {
  const { store, staging, source, path } = copy
  const done = source.size > COPY_LIMITS.wholeBytes && (await copyInParts(copy))
  if (!done) await staging.multipart.copy(source, store.keyOf(path), copy)
  const stored = await store.head(path)
  if (stored?.size !== source.size)
    throw new StoreError(store.keyOf(path), 'copy to', 'the copy is missing, or not whole')
  return stored
}
