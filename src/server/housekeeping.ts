import { OWN_FOLDER } from '../protocol/paths'
import { MARKERS } from './backed-store'
import type { Host } from './hosts'
import { LIFETIME_MS, Staged, TUS } from './tus/staged'

/** Removes our own records from a store once they are a day old: unfinished tus uploads, and delete markers. */
export async function removeExpired(host: Host): Promise<void> {
  const { store, prefix } = host
  const before = Date.now() - LIFETIME_MS
  for await (const { key, lastModified } of store.list(prefix + OWN_FOLDER)) {
    const path = key.slice(prefix.length)
    if (lastModified.getTime() > before) continue
    const [, id] = new RegExp(`^${TUS}(\\w+)/info$`).exec(path) ?? []
    // An upload's pieces may be younger than the upload.
    if (id) await new Staged(host, id).remove()
    else if (path.startsWith(TUS) || path.startsWith(MARKERS)) await store.delete(key)
  }
}
