// All the small records that belong to one file: its claim, its hold and its owner's record. They go wherever the file goes.
import type { Host } from './host'

/** Call this only once the file is in no store. */
export async function removeRecords({ states, owners }: Host, path: string): Promise<void> {
  if (owners) {
    const [file] = await Promise.all([owners.files.find(path), owners.holds.remove(path)])
    if (file) await owners.files.remove(file)
  }
  await states.remove(path)
}

export async function backUpRecords({ states, owners }: Host, path: string): Promise<void> {
  await Promise.all([states.backUp(path), owners?.holds.backUp(path), owners?.files.backUp(path)])
}
