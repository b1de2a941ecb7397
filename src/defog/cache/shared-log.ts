import { randomBytes } from 'node:crypto'
import * as fs from 'node:fs'
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { syncFolder } from '../durable'
import { errnoOf, messageOf } from '../errors'
import { tickNow } from './clocks'
import { stampAt } from './disk'
import { isChange, readSnapshot, type Snapshot, writeSnapshot } from './snapshot'

/** One process's copy of the shared state. Every process applies the same records in the same order, so all copies are equal. */
export interface Replica {
  /** The number of items. A larger state may have a longer log before the log is compacted. */
  readonly size: number
  /** Applies one record. Throws if the record is unknown or cannot be applied. */
  apply(owner: string, time: number, change: unknown[], tick?: number): unknown
  /** Captures the state, unaffected by later changes. Read all its pages before taking another snapshot. */
  snapshot(): Snapshot
  /** Loads a snapshot's pages. Call it after applying the snapshot's changes. */
  load(pages: Buffer[]): void
  reset(): void
}

const FIRST_LOG = '0-0'
/** A log that is longer than this is worth compacting before a process ends. */
const LONG_LOG_BYTES = 100 << 10
/** How much the log may grow for each item. This is about an eighth of an item's size in a snapshot. */
export const LOG_BYTES_PER_ITEM = 40
const APPEND = fs.constants.O_RDWR | fs.constants.O_APPEND
const generationOf = (name: string): number => Number.parseInt(name, 10)

type LogRecord = [owner: string, time: number, change: unknown[], tick?: number]

/** Gives undefined for a line that is not a record, such as the remains of a failed write. */
function parseRecord(line: string): LogRecord | undefined {
  try {
    const [owner, time, change, tick] = JSON.parse(line)
    return typeof owner === 'string' && typeof time === 'number' && isChange(change)
      ? [owner, time, change, tick]
      : undefined
  } catch {
    return undefined
  }
}

/**
 * An append-only file through which processes share state. The kernel puts their appends in order. A process appends its
 * record, and then applies all records up to its own to learn the result. There is no mutex, so a crash blocks nobody.
 *
 * To compact the log, a `seal` record ends it and names the next log. A snapshot then replaces the older logs.
 */
export class SharedLog {
  #name = ''
  #path = ''
  #fd: number | undefined
  #inode = 0
  #offset = 0
  /** The first bytes of the log. They show whether the file was replaced by a new log with the same name. */
  #firstBytes = ''
  #outcome: { value: unknown } | undefined
  #buffer = Buffer.allocUnsafe(1 << 16)
  #compaction: Promise<void> | undefined
  /** The error from a record that could not be applied, and the file that holds the record. */
  #failure: { error: Error; path: string; stamp: string | undefined } | undefined

  constructor(
    private readonly folder: string,
    private readonly owner: string,
    private readonly replica: Replica,
    /** Called after the whole state was loaded from disk. `whole` is false if records may have been lost. */
    private readonly onLoad: (whole: boolean) => void,
    /** A log is compacted once it is longer than this, plus `LOG_BYTES_PER_ITEM` for each item in the replica. */
    private readonly baseLogBytes: () => number,
  ) {}

  /** Whether a record could not be applied. The replica is then empty until a `sync` succeeds. */
  get failed(): boolean {
    return this.#failure !== undefined
  }

  /** Applies the records that other processes have added. If there are none, this costs one `stat` call. */
  sync(): void {
    if (this.#failure) {
      const { error, path, stamp } = this.#failure
      // Reading the unchanged file again would fail in the same way, and is slow in a large cache.
      if (stamp && stampAt(path) === stamp) throw error
      this.#load(false)
      return
    }
    const fault = this.#fd !== undefined || this.#reopen() ? this.#catchUp() : 'gone'
    if (fault) this.#load(fault === 'gone')
  }

  #catchUp(): 'gone' | 'truncated' | undefined {
    for (;;) {
      const stats = fs.statSync(this.#path, { throwIfNoEntry: false })
      const ours = stats?.ino === this.#inode
      if (ours && stats.size <= this.#offset) return stats.size < this.#offset ? 'truncated' : undefined
      const next = this.#read()
      if (!next) return ours ? undefined : 'gone'
      if (!this.#openLog(next)) return 'gone'
    }
  }

  /** Records a change, and gives the result of applying it. */
  append(change: unknown[]): unknown {
    for (let attempt = 0; attempt < 20; attempt++) {
      this.sync()
      if (this.#offset > this.#maxLogBytes) this.compact()
      this.#outcome = undefined
      this.#write(change)
      const next = this.#read()
      const outcome = this.#outcome as { value: unknown } | undefined
      if (next && !this.#openLog(next)) this.#load(true)
      // No outcome means that another process ended the log before our record, so the record must be written again.
      if (outcome) return outcome.value
    }
    throw new Error(`Cannot append to the cache's ledger in ${this.folder}. Is it on a local file system?`)
  }

  /** Starts a new log, and writes its snapshot in the background. */
  compact(): void {
    if (this.#compaction) return
    const name = `${generationOf(this.#name) + 1}-${randomBytes(6).toString('hex')}`
    fs.writeFileSync(join(this.folder, `${name}.log`), '')
    this.#write(['seal', name])
    const next = this.#read()
    if (next === name) {
      // Until the snapshot is written, the older logs hold the same state, so a failure here loses nothing.
      this.#compaction = this.#save(name, this.replica.snapshot())
        .catch(() => {})
        .finally(() => {
          this.#compaction = undefined
        })
    } else {
      fs.rmSync(join(this.folder, `${name}.log`), { force: true })
    }
    if (next && !this.#openLog(next)) this.#load(true)
    this.sync()
  }

  get #maxLogBytes(): number {
    return this.baseLogBytes() + this.replica.size * LOG_BYTES_PER_ITEM
  }

  /** Compacts a long log, so that the next process starts sooner. */
  compactIfLong(): Promise<void> {
    return this.#compactAbove(Math.min(LONG_LOG_BYTES, this.#maxLogBytes))
  }

  /** Compacts the log if it is over its size limit, without waiting for the next record to do so. */
  compactIfDue(): Promise<void> {
    return this.#compactAbove(this.#maxLogBytes)
  }

  /** Compacts the log however short it is, so that no file on the disk names what the state no longer has. */
  dropHistory(): Promise<void> {
    return this.#compactAbove(0)
  }

  async #compactAbove(bytes: number): Promise<void> {
    await this.#compaction
    if (this.#fd !== undefined && this.#offset > bytes) this.compact()
    await this.#compaction
  }

  /** Closes the log, which the next use opens again. Gives the compaction that is running, if any. */
  closeFile(): Promise<void> | undefined {
    if (this.#fd !== undefined) fs.closeSync(this.#fd)
    this.#fd = undefined
    return this.#compaction
  }

  #write(change: unknown[]): void {
    // The leading newline separates this record from a line that another process only partly wrote.
    const line = Buffer.from(`\n${JSON.stringify([this.owner, Date.now(), change, tickNow()])}\n`)
    if (fs.writeSync(this.#fd as number, line) < line.length) {
      throw Object.assign(new Error("ENOSPC: no space left for the cache's ledger"), { code: 'ENOSPC' })
    }
  }

  /** Applies the new complete lines of the log. Stops at a `seal` record, and then gives the name of the next log. */
  #read(): string | undefined {
    for (;;) {
      const count = fs.readSync(this.#fd as number, this.#buffer, 0, this.#buffer.length, this.#offset)
      const end = count && this.#buffer.lastIndexOf(10, count - 1) + 1
      if (this.#offset === 0) this.#firstBytes = this.#buffer.toString('latin1', 0, Math.min(end, 80))
      this.#offset += end
      for (const line of this.#buffer.toString('utf8', 0, end).split('\n')) {
        const next = line && this.#applyLine(line)
        if (next) return next
      }
      if (count < this.#buffer.length) return undefined
      if (end === 0) this.#buffer = Buffer.allocUnsafe(this.#buffer.length * 2)
    }
  }

  #applyLine(line: string): string | undefined {
    const record = parseRecord(line)
    // A partly written line is the same for every process, so they all skip it and still agree.
    if (!record) return undefined
    const [owner, time, change, tick] = record
    if (change[0] === 'seal' && typeof change[1] === 'string') return change[1]
    try {
      const value = this.replica.apply(owner, time, change, tick)
      if (owner === this.owner) this.#outcome = { value }
    } catch (cause) {
      throw this.#fail(this.#path, cause)
    }
  }

  /**
   * Stops using the ledger after a record could not be applied, and gives the error to throw. Skipping the record would make
   * this process disagree with the others. The log is closed, so that the incomplete state is never saved as a snapshot.
   */
  #fail(path: string, cause: unknown): Error {
    const error = new Error(
      `Cannot apply a record of the cache's ledger in ${this.folder}: ${messageOf(cause)}. ` +
        'If a newer version of attache-kit has used this cache, upgrade to it, or use another cache folder. ' +
        "Otherwise copy any changes that are not uploaded yet out of the cache, and delete the ledger's folder.",
      { cause },
    )
    this.closeFile()
    this.replica.reset()
    this.#failure = { error, path, stamp: stampAt(path) }
    return error
  }

  #open(flags: number): boolean {
    this.closeFile()
    try {
      this.#fd = fs.openSync(this.#path, flags)
    } catch (error) {
      if (errnoOf(error) === 'ENOENT') return false
      throw error
    }
    this.#inode = fs.fstatSync(this.#fd).ino
    return true
  }

  #openLog(name: string, flags = APPEND): boolean {
    this.#name = name
    this.#path = join(this.folder, `${name}.log`)
    this.#offset = 0
    this.#firstBytes = ''
    return this.#open(flags)
  }

  #reopen(): boolean {
    if (!this.#firstBytes || !this.#open(APPEND)) return false
    const count = fs.readSync(this.#fd as number, this.#buffer, 0, this.#firstBytes.length, 0)
    return this.#buffer.toString('latin1', 0, count) === this.#firstBytes
  }

  #newestSnapshot(): string {
    fs.mkdirSync(this.folder, { recursive: true })
    const names = fs.readdirSync(this.folder).filter((file) => file.endsWith('.snapshot'))
    return names.sort((a, b) => generationOf(b) - generationOf(a))[0]?.replace('.snapshot', '') ?? FIRST_LOG
  }

  /** Loads a snapshot into the replica. Gives false if the snapshot is damaged, and only its start was loaded. */
  #restore(name: string): boolean {
    const path = join(this.folder, `${name}.snapshot`)
    const { changes, pages, whole } = readSnapshot(path)
    try {
      for (const change of changes) this.replica.apply('', 0, change)
      this.replica.load(pages)
    } catch (cause) {
      throw this.#fail(path, cause)
    }
    return whole
  }

  #load(trusted: boolean): void {
    for (let attempt = 1; ; attempt++) {
      const name = this.#newestSnapshot()
      this.replica.reset()
      const restored = name === FIRST_LOG || this.#restore(name)
      let entered = this.#openLog(name, APPEND | (name === FIRST_LOG ? fs.constants.O_CREAT : 0))
      for (let next = entered && this.#read(); next; next = entered && this.#read()) entered = this.#openLog(next)
      const compactedMeanwhile = this.#newestSnapshot() !== name
      if (entered && !compactedMeanwhile) {
        this.#failure = undefined
        this.onLoad(trusted && restored && (this.#name !== FIRST_LOG || this.#offset > 0))
        return
      }
      if (attempt === 20) throw new Error(`Cannot read the cache's ledger in ${this.folder}.`)
      // One of the logs is missing, so delete the logs and snapshots and start again. The notes about unsent files stay.
      for (const file of compactedMeanwhile ? [] : fs.readdirSync(this.folder)) {
        if (generationOf(file) >= 0) fs.rmSync(join(this.folder, file), { force: true })
      }
    }
  }

  async #save(name: string, snapshot: Snapshot): Promise<void> {
    await writeSnapshot(join(this.folder, `${name}.snapshot`), snapshot)
    // Flush the folder first, or a power cut could lose the new snapshot after the older files are deleted.
    await syncFolder(this.folder)
    for (const file of await readdir(this.folder)) {
      if (generationOf(file) < generationOf(name)) await rm(join(this.folder, file), { force: true })
    }
  }
}
