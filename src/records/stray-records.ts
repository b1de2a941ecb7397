// Removes the records of files that are in no store. A crash can leave one, and so can a file that is removed by hand.
import { CLAIMS, idIn, readListed } from '../storage/file-states'
import { HELD } from '../storage/holds'
import { type Host, storedSize } from '../storage/host'
import { BY_FILE, BY_OWNER } from '../storage/owner-records'
import type { StoreFolder } from '../storage/store-folder'
import { UNSAVED_LIFETIME_MS, type UnsavedSweep } from './unsaved'

/** Call it after a listing of all files. */
export async function removeStrayRecords(host: Host, sweep: UnsavedSweep): Promise<void> {
  if (!host.owners) return
  const removeFrom = async (store: StoreFolder, folder: string, before: number): Promise<void> => {
    for await (const { path: name, lastModified } of store.list(folder)) {
      if (lastModified.getTime() > before || sweep.isNoted(idIn(name))) continue
      const record = await readListed(store, name)
      if (record && (await storedSize(host, record.path)) === undefined) await store.delete(name)
    }
  }
  // A hold is written before its file, so a younger one may belong to an upload that is still running.
  const holdsBefore = Math.min(sweep.before, Date.now() - UNSAVED_LIFETIME_MS)
  for (const store of host.backup ? [host.store, host.backup] : [host.store]) {
    await removeFrom(store, BY_OWNER, sweep.before)
    await removeFrom(store, BY_FILE, sweep.before)
    await removeFrom(store, HELD, holdsBefore)
  }
  // `halfDeleted` has seen to the first store's claims.
  if (host.backup) await removeFrom(host.backup, CLAIMS, sweep.before)
}
