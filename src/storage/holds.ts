import { TIMED_OUT, within } from '../defog/waiting'
import { OWN_FOLDER } from '../protocol/paths'
import { idOf } from './file-states'
import type { OpenWrites } from './open-writes'
import type { StoreFolder } from './store-folder'

const BACKUP_WAIT_MS = 1000

export const HELD = `${OWN_FOLDER}held/`

const nameOf = (path: string): string => HELD + idOf(path)

async function has(store: StoreFolder | undefined, path: string): Promise<boolean> {
  // A process's first HEAD of a missing key costs a second request, and a GET does not.
  return (await store?.readJson(nameOf(path))) !== undefined
}

/** A file is held while either store has a marker for it. The backup store's copy outlasts a lifecycle rule on the first. */
export class Holds {
  constructor(
    private readonly store: StoreFolder,
    private readonly backup: StoreFolder | undefined,
    private readonly writes: OpenWrites,
  ) {}

  /** Holds a file that is about to be stored. Its backup copies the marker. */
  addForNewFile(path: string): Promise<void> {
    return this.#write(this.store, path)
  }

  async add(path: string): Promise<void> {
    await Promise.all([this.#write(this.store, path), this.backup && this.#write(this.backup, path)])
  }

  async remove(path: string): Promise<void> {
    // In this order, `backUp` cannot leave a copy behind.
    await this.store.delete(nameOf(path))
    await this.backup?.delete(nameOf(path))
  }

  async backUp(path: string): Promise<void> {
    if (!this.backup || !(await has(this.store, path))) return
    await this.#write(this.backup, path)
    if (!(await has(this.store, path))) await this.backup.delete(nameOf(path))
  }

  /**
   * A backup store that is down must not stop all views. It is passed over if `isInFirstStore`, because a marker is no older than
   * its file, and so the first store then has any marker too.
   */
  async isHeld(path: string, isInFirstStore: () => Promise<boolean>): Promise<boolean> {
    const inBackup = has(this.backup, path)
    const inTime = this.backup && within(BACKUP_WAIT_MS, inBackup, { ref: false }).catch(() => TIMED_OUT)
    if (await has(this.store, path)) return true
    return (await inTime) === TIMED_OUT && (await isInFirstStore()) ? false : inBackup
  }

  #write(to: StoreFolder, path: string): Promise<void> {
    const marker = { v: 1, path }
    return this.writes.writeRecord(to, nameOf(path), marker)
  }
}
