// Ends the record of an open upload, whether its request has ended or its process has died.
import { discardFile } from '../lifecycle/cleanups'
import { storedSize } from '../storage/host'
import type { OpenUpload } from '../storage/open-uploads'
import type { OwnedFile } from '../storage/owner-records'
import { eachDespiteFailures } from '../util/despite-failures'
import type { OwningHost } from './owning-host'

/** No write of a dead process arrives later than this. */
const DEAD_AFTER_MS = 30 * 60_000

/** Whether the file's own record is in the store. */
export type RecordState = 'absent' | 'unknown' | 'written'

export function ownedFile({ path, owner, bytes, at, tus }: OpenUpload): OwnedFile {
  return { v: 1, path, owner, bytes, at, tus }
}

/**
 * Makes the file's record agree with the store, and then removes the open one. If the file may still arrive, the open record
 * stays and holds no room. An erasure finds the file through it, and so does `closeOldUploads`.
 */
export async function closeUpload(
  host: OwningHost,
  upload: OpenUpload,
  record: RecordState,
  { mayArriveLate = false } = {},
): Promise<void> {
  const { files, uploads } = host.owners
  const bytes = record === 'written' ? undefined : await storedSize(host, upload.path)
  const file = { ...ownedFile(upload), ...(bytes !== undefined && { bytes }) }
  const known = bytes !== undefined && (await files.find(file.path))
  // A receipt comes only after the record, so nobody can have saved this file.
  if (bytes !== undefined && !known && upload.isUnchecked) await discardFile(host, file.path)
  else if (bytes !== undefined)
    await files.adopt(known || file, { inBackup: Boolean(await host.backup?.head(file.path)) })
  // A delete may have passed before the record was written.
  const mayHaveRecord = record !== 'absent' || bytes !== undefined
  if (mayHaveRecord && (await storedSize(host, file.path)) === undefined)
    await files.remove({ ...file, tus: undefined })
  await (mayArriveLate ? uploads.write({ ...upload, until: Date.now() - 1 }) : uploads.remove(upload))
}

/** Closes the uploads that dead processes have left open, and those that have expired. */
export function closeOldUploads(host: OwningHost): Promise<void> {
  const before = Date.now() - DEAD_AFTER_MS
  return eachDespiteFailures(
    host.owners.uploads.writtenBefore(before),
    (upload) => upload.until < before && closeUpload(host, upload, 'unknown'),
  )
}

/** Removes the account of an erased owner, unless it has admitted an upload that began since. */
export async function removeIdleAccount({ owners }: OwningHost, owner: string): Promise<void> {
  if ((await owners.uploads.of(owner)).length === 0) await owners.accounts.remove(owner)
}
