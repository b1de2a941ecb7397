// All the small records that belong to one file: its claim, its hold and its owner's record. They go wherever the file goes.
import type { Host } from './host'
import type { OwnedFile } from './owner-records'

/** Call this only once the file is in no store. */
export async function removeRecords({ states, owners }: Host, path: string): Promise<void> {
  if (owners) {
    const [file] = await Promise.all([owners.files.find(path), owners.holds.remove(path)])
    if (file) await owners.files.remove(file)
  }
  await states.remove(path)
}

/** Removes the records of a deleted file that have an open write. While the backup store has the file, they must stay. */
export async function removeLateRecords(host: Host, path: string): Promise<void> {
  const { store, backup, openWrites } = host
  if (await backup?.head(path)) return
  // An unfinished delete needs one record to find the others, so they all go first.
  await removeRecords(host, path)
  for (const write of await openWrites.list(path)) {
    const name = write.target === 'record' && (await openWrites.read(write))?.record
    if (name) await Promise.all([store.delete(name), backup?.delete(name)])
  }
}

/** Gives the owner's record, if the file has one. */
export async function backUpRecords({ states, owners }: Host, path: string): Promise<OwnedFile | undefined> {
  return (await Promise.all([owners?.files.backUp(path), states.backUp(path), owners?.holds.backUp(path)]))[0]
}
