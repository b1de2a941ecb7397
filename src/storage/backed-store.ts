import type { Vhost } from '../config/vhosts'
import type { FoundFile } from '../defog/mirror'
import { statusOf } from '../defog/stores/status'
import type { Source, StoredFile } from '../defog/stores/store'
import { fieldOf } from '../protocol/paths'
import type { FileStates } from './file-states'
import type { Holds } from './holds'
import { type DeleteMarkers, MARKER_LIFETIME_MS } from './markers'
import type { OpenWrites } from './open-writes'
import { ignoreInvalidKey } from './store-folder'
import { unpacked } from './unpacked'

interface Records {
  markers: DeleteMarkers
  openWrites: OpenWrites
  states: FileStates
  holds: Holds | undefined
}

export function ignoreForbidden(error: Error): undefined {
  if (statusOf(Object(error.cause)) !== 403) throw error
}

/**
 * The source that the cache reads from. It hides a file that a late write brought back after its delete, and it reads from the
 * backup store when the first store does not have a file. It marks a file as `hidden` while it is held, or not saved yet.
 */
export function backedStore(
  { store, backup, prefix, storeSizes }: Vhost,
  { markers, openWrites, states, holds }: Records,
  onRead: () => void,
): Source {
  const [first, second] = [unpacked(store), backup && unpacked(backup)]
  const isDeleted = (key: string): Promise<boolean> => markers.has(key.slice(prefix.length))

  /** With stored sizes, `head` may be all that a view waits for. So each request starts at once, even if it is not needed. */
  function askEarly<T>(ask: () => Promise<T>): () => Promise<T> {
    if (!storeSizes) return ask
    const answer = ask()
    answer.catch(() => {})
    return () => answer
  }

  async function unlessLateWrite(file: StoredFile, hasMarker: () => Promise<boolean>): Promise<StoredFile | undefined> {
    const { key, lastModified } = file
    // A file that is older than a marker's lifetime cannot be a late write that a marker still hides.
    if (Date.now() - lastModified.getTime() > MARKER_LIFETIME_MS) return file
    // If the credentials may not list the bucket, S3 answers 403 for a missing marker.
    if (!(await hasMarker().catch(ignoreForbidden))) return file
    const writes = await openWrites.list(key.slice(prefix.length)).catch(ignoreForbidden)
    // Look for the file again: a writer may have removed it, and closed its open write, since the first `head`.
    if (!writes?.some(({ target }) => target === 'store')) return first.head(key)
    // Delete the file now. If it were only hidden, it would show again when its open write is closed.
    await store.delete(key).catch(ignoreForbidden)
    return undefined
  }

  async function find(key: string): Promise<StoredFile | undefined> {
    const hasMarker = askEarly(() => (storeSizes ? markers.hasByReading(key.slice(prefix.length)) : isDeleted(key)))
    const inBackup = askEarly(async () => second?.head(key).catch(ignoreInvalidKey))
    const file = await first.head(key).catch(ignoreInvalidKey)
    if (file) return unlessLateWrite(file, hasMarker)
    const backupFile = await inBackup()
    return backupFile && !(await hasMarker()) ? backupFile : undefined
  }

  /** The state is read beside the file, so a view waits no longer than for any other file. */
  async function findWithState(key: string): Promise<FoundFile | undefined> {
    const [file, state] = await Promise.all([find(key), states.stateOf(key.slice(prefix.length))])
    // A file with no state was copied here without `.attache/`, and counts as saved. Or it has just been deleted: look again.
    if (!file || !state) return file && find(key)
    return state.isSaved ? file : { ...file, hidden: true }
  }

  async function head(key: string): Promise<FoundFile | undefined> {
    const path = key.slice(prefix.length)
    const isInFirstStore = async (): Promise<boolean> => (await first.head(key).catch(ignoreInvalidKey)) !== undefined
    const [file, isHeld] = await Promise.all([
      fieldOf(path) ? findWithState(key) : find(key),
      holds?.isHeld(path, isInFirstStore),
    ])
    return file && isHeld ? { ...file, hidden: true } : file
  }

  return {
    id: store.id,
    head,
    async read(key, options) {
      if (!options?.range?.start) onRead()
      const found = await first.read(key, options).catch(ignoreInvalidKey)
      if (found || !second || (await isDeleted(key))) return found
      return second.read(key, options).catch(ignoreInvalidKey)
    },
  }
}
