import { join } from 'node:path'
import { errnoOf } from '../errors'
import { HEARTBEAT_MS, isDead, newOwner } from '../owners'
import { LEDGER, removeFile } from './disk'
import type { Entries } from './entries'
import type { Entry } from './entry'
import { Ledger, type RuleArguments, type RuleName, type RuleResult } from './ledger'
import { SharedLog } from './shared-log'
import { victimsFor } from './victims'

const EMERGENCY_BYTES = 8 << 20
export const isDiskFull = (error: unknown): boolean => errnoOf(error) === 'ENOSPC' || errnoOf(error) === 'EDQUOT'

/** This process's hand in the ledger: it records changes, unlinks what they doom, and shows that it lives. */
export class Books {
  readonly owner = newOwner()
  readonly #ledger = new Ledger()
  readonly #log: SharedLog
  /** Releases that could not be written, which must not be forgotten. */
  #owed: unknown[][] = []
  #touched = new Set<string>()
  #timer: NodeJS.Timeout | undefined
  #used = false
  #looked = -Infinity

  constructor(
    readonly root: string,
    onLoad: (whole: boolean) => void,
  ) {
    this.#log = new SharedLog(join(root, LEDGER), this.owner, this.#ledger, onLoad)
  }

  /** As of the last `sync` or `record`. */
  get entries(): Entries {
    return this.#ledger.entries
  }

  sync(): Entries {
    this.#stayAwake()
    this.#log.sync()
    return this.#ledger.entries
  }

  /** As `sync`, for a caller who can do with a look that is `lagMs` old. */
  syncWithin(lagMs: number): Entries {
    const now = performance.now()
    if (now - this.#looked < lagMs) return this.#ledger.entries
    const entries = this.sync()
    this.#looked = now
    return entries
  }

  holderOf(lock: string): string | undefined {
    this.sync()
    return this.#ledger.locks.get(lock)
  }

  record<Name extends RuleName>(name: Name, ...rest: RuleArguments<Name>): RuleResult<Name> {
    this.#stayAwake()
    this.#pay()
    const result = this.#append([name, ...rest])
    this.#unlinkDoomed()
    return result as RuleResult<Name>
  }

  /** Records a change that lets go of something. It never fails: what cannot be written now is written later. */
  release<Name extends 'unpin' | 'unlock' | 'drop'>(name: Name, ...rest: RuleArguments<Name>): void {
    this.#stayAwake()
    this.#owed.push([name, ...rest])
    this.#tryToPay()
  }

  /** Counts as a use. Uses are written in batches, so that a hit costs no write. */
  touch(entry: Entry): void {
    this.#touched.delete(entry.path)
    if (this.#touched.add(entry.path).size === 1000) this.#tryToPay()
  }

  /** Writes the uses that are pending, so that the order of eviction is true. */
  flush(): Entries {
    this.#pay()
    return this.sync()
  }

  deadOwners(): string[] {
    this.sync()
    const { heard } = this.#ledger
    const others = [...this.#ledger.holders()].filter((owner) => owner !== this.owner)
    return others.filter((owner) => isDead(owner, heard.get(owner) ?? 0, this.owner))
  }

  async close(): Promise<void> {
    if (this.#timer) this.#tryToPay()
    // The log says the same, only at greater length.
    await this.#log.tidy().catch(() => {})
    await this.#rest()
  }

  async #rest(): Promise<void> {
    clearInterval(this.#timer)
    this.#timer = undefined
    await this.#log.rest()
  }

  #append(change: unknown[]): unknown {
    try {
      return this.#log.append(change)
    } catch (error) {
      if (!isDiskFull(error)) throw error
      // Evicting takes a record too. Anyone may delete a closed file, so do that first and record it after.
      const victims = victimsFor(this.entries, EMERGENCY_BYTES, true)
      for (const victim of victims) removeFile(this.root, victim.path, 0)
      this.#log.append(['reserve', '', 0, null, victims.map((victim) => victim.path)])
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

  #pay(): void {
    const touched = [...this.#touched]
    this.#touched.clear()
    if (touched.length) this.#append(['touch', touched])
    for (; this.#owed[0]; this.#owed.shift()) this.#append(this.#owed[0])
  }

  #tryToPay(): void {
    try {
      this.#pay()
      this.#unlinkDoomed()
    } catch {
      // The heartbeat tries again.
    }
  }

  #stayAwake(): void {
    this.#used = true
    this.#timer ??= setInterval(() => this.#tick(), HEARTBEAT_MS).unref()
  }

  /** A cache that is not in use holds no timer and no descriptor, so it needs no closing. */
  #tick(): void {
    const holding = this.#ledger.holders().has(this.owner)
    if (holding && !this.#owed.length) this.#owed.push(['beat'])
    if (holding || this.#used || this.#owed.length) this.#tryToPay()
    else void this.#rest()
    this.#used = false
  }
}
