// Decides which of the fields' files a sweep may delete. The sweep and `save` compete for a file's one claim.
import { OWN_FOLDER } from '../protocol/paths'
import { hasCreateOnlyWrites } from '../storage/create-only'
import { removeRecords } from '../storage/file-records'
import { type FoundClaim, idOf } from '../storage/file-states'
import type { Host } from '../storage/host'

const HOUR_MS = 3_600_000
/** How long the receipt of a field's upload can be saved. */
export const RECEIPT_LIFETIME_MS = 24 * HOUR_MS
/** An unsaved upload is deleted at this age, which is a day after any `save` could take it. */
export const UNSAVED_LIFETIME_MS = 48 * HOUR_MS

/** One sweep's decisions. `before` is the time of the newest upload that it may delete. */
export class UnsavedSweep {
  readonly #startedAt = Date.now()
  readonly #stored = new Set<number>()
  #mayRace: Promise<boolean> | undefined

  constructor(
    private readonly host: Host,
    readonly before: number,
    private readonly dryRun: boolean,
  ) {}

  /** Takes each old upload that no record has claimed, and gives its path. */
  async *takeUnsaved(): AsyncGenerator<string> {
    const { states, store } = this.host
    for await (const { path, markedAt } of states.markedBefore(this.before)) {
      const claim = await states.claimOf(path)
      if (claim && claim.record !== null) {
        if (!this.dryRun) await states.removeMarker(path)
      } else if (claim || (await store.head(path))) {
        if (claim || (await this.#take(path, markedAt))) yield path
      } else if (hasExpired(markedAt) && !this.dryRun) {
        // The upload failed. A younger marker stays, because its file may still be arriving.
        await ((await this.host.backup?.head(path)) ? states.removeMarker(path) : removeRecords(this.host, path))
      }
    }
  }

  /** Whether to delete a field's file that the app does not use. With a recent claim, its record may be about to commit. */
  takeUnused(path: string, storedAt: number): Promise<boolean> {
    return this.#take(path, storedAt, (claim) => claim.writtenAt <= Math.min(this.before, this.#startedAt - 1))
  }

  /** Tells the sweep that the store has this file, so its records need no look. */
  noteStored(path: string): void {
    if (this.host.owners && !path.startsWith(OWN_FOLDER)) this.#stored.add(shortId(idOf(path)))
  }

  /** Whether `noteStored` was called for the file with this id. */
  isNoted(id: string): boolean {
    return this.#stored.has(shortId(id))
  }

  /**
   * Finds what a crash has left of deletes. It removes the old claims of files that are in no store, and gives the dropped
   * files that only the backup store still has. Call it after a listing of all files.
   */
  async *halfDeleted(): AsyncGenerator<{ path: string; lastModified: Date }> {
    const { states, store, backup } = this.host
    for await (const claim of states.claimedBefore(this.before, (id) => this.isNoted(id))) {
      const { path, dropped, record } = claim
      if (await store.head(path)) continue
      const copy = await backup?.head(path)
      if (copy && (dropped || record === null)) yield { ...copy, path }
      if (!copy && !this.dryRun) await removeRecords(this.host, path)
    }
  }

  /** Gives the file's claim to the sweep, unless a record has a claim that `isOutdated` does not accept. */
  async #take(
    path: string,
    uploadedAt: number,
    isOutdated: (claim: FoundClaim) => boolean = () => false,
  ): Promise<boolean> {
    const { states, store } = this.host
    if (!hasExpired(uploadedAt)) {
      // A `save` may want this file right now. Without create-only writes, both could believe that they have the claim.
      this.#mayRace ??= hasCreateOnlyWrites(store)
      if (!(await this.#mayRace)) return false
    }
    const isFree = (found: FoundClaim | undefined): boolean => !found || found.record === null || isOutdated(found)
    if (this.dryRun) return isFree(await states.claimOf(path))
    const claim = await states.change(path, (found) => (isFree(found) ? { v: 1, path, record: null } : undefined))
    return claim?.record === null
  }
}

/** A number takes less memory than a hash. If two files share one, a record of no file merely stays. */
const shortId = (id: string): number => Number.parseInt(id.slice(0, 7), 16)

const hasExpired = (uploadedAt: number): boolean => uploadedAt <= Date.now() - UNSAVED_LIFETIME_MS
