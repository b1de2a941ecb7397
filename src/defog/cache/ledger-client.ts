import { join } from 'node:path'
import { isDiskFull } from '../full-disk'
import { HEARTBEAT_MS, isDead, newOwner } from '../owners'
import { LEDGER, removeFile } from './disk'
import type { Entries } from './entries'
import type { CacheEntry } from './entry'
import { filesToEvict } from './eviction'
import { Ledger, type RuleArguments, type RuleName, type RuleResult } from './ledger'
import { SharedLog } from './shared-log'

/** How much to evict when the disk is too full to write a record. */
const EMERGENCY_BYTES = 8 << 20

export interface LedgerSettings {
  onLoad(whole: boolean): void
  costOf(bytes: number): number
  baseLogBytes(): number
}

/** This process's access to the ledger. It writes records and heartbeats, and deletes the files that its records remove. */
export class LedgerClient {
  readonly owner = newOwner()
  readonly #state: Ledger
  readonly #log: SharedLog
  /** Records from `release` that are not written yet. They are retried until the write succeeds. */
  #pending: unknown[][] = []
  #touched = new Set<string>()
  #timer: NodeJS.Timeout | undefined
  #usedSinceTick = false
  #syncedAt = -Infinity

  constructor(
    readonly root: string,
    { onLoad, costOf, baseLogBytes }: LedgerSettings,
  ) {
    this.#state = new Ledger(costOf)
    this.#log = new SharedLog(join(root, LEDGER), this.owner, this.#state, onLoad, baseLogBytes)
  }

  /** The entries as of the last `sync` or `record`. Throws while the log has a record that cannot be applied. */
  get entries(): Entries {
    return this.#log.failed ? this.sync() : this.#state.entries
  }

  sync(): Entries {
    this.#keepHeartbeatRunning()
    this.#log.sync()
    return this.#state.entries
  }

  /** Like `sync`, but does not read the log again if this method read it within the last `lagMs`. */
  syncWithin(lagMs: number): Entries {
    const now = performance.now()
    if (now - this.#syncedAt < lagMs) return this.entries
    const entries = this.sync()
    this.#syncedAt = now
    return entries
  }

  holderOf(lock: string): string | undefined {
    this.sync()
    return this.#state.locks.get(lock)
  }

  record<Name extends RuleName>(name: Name, ...rest: RuleArguments<Name>): RuleResult<Name> {
    this.#keepHeartbeatRunning()
    this.#flushPending()
    const result = this.#append([name, ...rest])
    this.#unlinkDoomed()
    return result as RuleResult<Name>
  }

  /** Writes a record that frees a file or a lock. It never throws: a record that cannot be written now is written later. */
  release<Name extends 'unpin' | 'unlock' | 'drop'>(name: Name, ...rest: RuleArguments<Name>): void {
    this.#keepHeartbeatRunning()
    this.#pending.push([name, ...rest])
    this.#tryToFlush()
  }

  /** Marks an entry as recently used. These marks are written in batches, so a cache hit writes nothing. */
  touch(entry: CacheEntry): void {
    this.#touched.delete(entry.path)
    if (this.#touched.add(entry.path).size === 1000) this.#tryToFlush()
  }

  /** Writes the pending records, so that the order of eviction is up to date. */
  flush(): Entries {
    this.#flushPending()
    return this.sync()
  }

  deadOwners(): string[] {
    this.sync()
    const { lastWriteAt } = this.#state
    const others = [...this.#state.holders()].filter((owner) => owner !== this.owner)
    return others.filter((owner) => isDead(owner, lastWriteAt.get(owner) ?? 0, this.owner))
  }

  /** Compacts the log if it is too long. Errors are ignored: nothing is lost, and the next record tries again. */
  compactIfDue(): Promise<void> {
    return this.#log.compactIfDue().catch(() => {})
  }

  /** Removes the names of files that are no longer cached from the ledger's files. If this fails, the next compaction does it. */
  async dropHistory(): Promise<void> {
    try {
      this.flush()
      await this.#log.dropHistory()
    } catch {
      // Nothing is lost: the log still holds every record.
    }
  }

  async close(): Promise<void> {
    if (this.#timer) this.#tryToFlush()
    // A failed compaction loses nothing: the log still holds every record.
    await this.#log.compactIfLong().catch(() => {})
    await this.#suspend()
  }

  async #suspend(): Promise<void> {
    clearInterval(this.#timer)
    this.#timer = undefined
    await this.#log.closeFile()
  }

  #append(change: unknown[]): unknown {
    try {
      return this.#log.append(change)
    } catch (error) {
      if (!isDiskFull(error)) throw error
      // The disk has no room even for the record of an eviction. So delete unused files first, and record that afterwards.
      const toEvict = filesToEvict(this.entries, EMERGENCY_BYTES, true)
      for (const file of toEvict) removeFile(this.root, file.path, 0)
      this.#log.append(['reserve', '', 0, null, toEvict.map((file) => file.path)])
      return this.#log.append(change)
    }
  }

  #unlinkDoomed(): void {
    const doomed: string[] = []
    for (const entry of this.entries.busy) {
      if (entry.state !== 'doomed' || entry.owner !== this.owner) continue
      removeFile(this.root, entry.path, entry.bytes)
      doomed.push(entry.path)
    }
    if (doomed.length) this.#append(['unlinked', doomed])
  }

  #flushPending(): void {
    const touched = [...this.#touched]
    this.#touched.clear()
    if (touched.length) this.#append(['touch', touched])
    for (; this.#pending[0]; this.#pending.shift()) this.#append(this.#pending[0])
  }

  #tryToFlush(): void {
    try {
      this.#flushPending()
      this.#unlinkDoomed()
    } catch {
      // The next heartbeat tries again.
    }
  }

  #keepHeartbeatRunning(): void {
    this.#usedSinceTick = true
    this.#timer ??= setInterval(() => this.#tick(), HEARTBEAT_MS).unref()
  }

  /** Writes a heartbeat while this process holds something. An unused cache stops its timer and closes its log instead. */
  #tick(): void {
    const holding = this.#state.holders().has(this.owner)
    if (holding && !this.#pending.length) this.#pending.push(['beat'])
    if (holding || this.#usedSinceTick || this.#pending.length) this.#tryToFlush()
    else void this.#suspend()
    this.#usedSinceTick = false
  }
}
