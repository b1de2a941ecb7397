// Decides which of the fields' files a sweep may delete. The sweep and `save` compete for a file's one claim.
import { hasCreateOnlyWrites } from '../storage/create-only'
import type { Host } from '../storage/host'

const HOUR_MS = 3_600_000
/** How long the receipt of a field's upload can be saved. */
export const RECEIPT_LIFETIME_MS = 24 * HOUR_MS
/** An unsaved upload is deleted at this age, which is a day after any `save` could take it. */
export const UNSAVED_LIFETIME_MS = 48 * HOUR_MS

/** One sweep's decisions. `before` is the time of the newest upload that it may delete. */
export class UnsavedSweep {
  #mayRace: Promise<boolean> | undefined

  constructor(
    private readonly host: Host,
    private readonly before: number,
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
        await states.removeMarker(path)
      }
    }
  }

  /** Whether to delete a field's file that the app does not use. With a recent claim, its record may be about to commit. */
  async takeUnused(path: string, storedAt: number): Promise<boolean> {
    const claim = await this.host.states.claimOf(path)
    return claim ? claim.record === null || claim.writtenAt <= this.before : this.#take(path, storedAt)
  }

  async #take(path: string, uploadedAt: number): Promise<boolean> {
    const { states, store } = this.host
    if (!hasExpired(uploadedAt)) {
      // A `save` may want this file right now. Without create-only writes, both could believe that they have the claim.
      this.#mayRace ??= hasCreateOnlyWrites(store)
      if (!(await this.#mayRace)) return false
    }
    return this.dryRun || (await states.claim({ v: 1, path, record: null }))?.record === null
  }
}

const hasExpired = (uploadedAt: number): boolean => uploadedAt <= Date.now() - UNSAVED_LIFETIME_MS
