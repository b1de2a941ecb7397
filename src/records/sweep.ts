import { removeOrphanedSizes } from '../lifecycle/remove-sizes'
import type { Tombstones } from '../lifecycle/tombstones'
import { fontsOf } from '../protocol/captions'
import { AttacheError } from '../protocol/errors'
import { checkKeys } from '../protocol/known-keys'
import { checkPath, fieldOf, isUpload } from '../protocol/paths'
import type { Host } from '../storage/host'
import { eachAtOnce } from '../util/each-at-once'
import { removeStrayRecords } from './stray-records'
import { UNSAVED_LIFETIME_MS, UnsavedSweep } from './unsaved'

export interface SweepOptions {
  /**
   * An age in seconds, or a date. It is 48 hours by default. Choose more than the longest time that a form stays open, its
   * uploads included, because AWS dates a large file from the start of its upload.
   */
  olderThan?: number | Date | undefined
  /**
   * Gets up to 1,000 paths at a time, and gives those that a record still uses. Every other old upload is deleted, so ask all
   * your tables, and start with `dryRun`. If it throws, nothing is deleted. Without it, only the fields' unsaved uploads are
   * deleted.
   */
  keep?: ((paths: string[]) => Iterable<string> | Promise<Iterable<string>>) | undefined
  /** Only reports what would be deleted. */
  dryRun?: boolean | undefined
  /** Is told how many files the sweep has found to delete so far, and how many of those it has deleted. */
  onProgress?: ((progress: { found: number; deleted: number }) => void) | undefined
}

export interface SweepResult {
  /** The paths that were deleted, or that would be under `dryRun`. */
  deleted: string[]
  /** How many old files `keep` says are in use. */
  kept: number
  /** False if the sweep stopped at its limit of 100,000 deletes, and should be run again. */
  complete: boolean
}

interface Needs {
  remove(paths: string[]): Promise<void>
  tombstones: Tombstones
}

/** The time at which each file was stored, by path. */
type OldFiles = Map<string, number>

const BATCH = 1000
const MAX_DELETES = 100_000

/** Whether attache uploaded this file. The bucket may also hold other files, which `keep` does not know about. */
function isOwnUpload(host: Host, path: string): boolean {
  try {
    return isUpload(path) && !host.isForeign(checkPath(path))
  } catch {
    return false
  }
}

/** The backup store is not listed: a file that is only there was backed up, so the app uses it, unless its claim says otherwise. */
async function* storedFiles(host: Host, unsaved: UnsavedSweep): AsyncGenerator<{ path: string; lastModified: Date }> {
  for await (const file of host.store.list()) {
    unsaved.noteStored(file.path)
    yield file
  }
  if (host.fields) yield* unsaved.halfDeleted()
}

/** Lists old uploads in batches. */
async function* oldUploads(host: Host, unsaved: UnsavedSweep, tombstones: Tombstones): AsyncGenerator<OldFiles> {
  let batch: OldFiles = new Map()
  // Never delete watermarks or fonts. No record refers to them, but presets need them.
  const needed = new Set(
    [...host.presets.values()].flatMap(({ transform }) => [
      transform.watermark?.path,
      ...fontsOf(transform.captions?.list),
    ]),
  )
  for await (const { path, lastModified } of storedFiles(host, unsaved)) {
    if (needed.has(path) || tombstones.hasCheaply(host, path)) continue
    if (lastModified.getTime() <= unsaved.before && isOwnUpload(host, path)) batch.set(path, lastModified.getTime())
    if (batch.size < BATCH) continue
    yield batch
    batch = new Map()
  }
  if (batch.size) yield batch
}

async function usedAmong(paths: string[], keep: NonNullable<SweepOptions['keep']>): Promise<Set<unknown>> {
  const answer = await keep(paths)
  const used = typeof answer === 'object' && Symbol.iterator in Object(answer) ? new Set<unknown>(answer) : undefined
  // Refuse anything but paths. Records or booleans would match no path, and every file would be deleted.
  if (used && [...used].every((path) => typeof path === 'string')) return used
  throw new AttacheError('invalid_config', 'keep must give the paths that are in use, as strings. Nothing was deleted.')
}

/** All calls of `keep` come first, so nothing is deleted if `keep` throws. */
async function findUnused(
  uploads: AsyncIterable<OldFiles>,
  keep: NonNullable<SweepOptions['keep']>,
  unsaved: UnsavedSweep,
  onFound: (count: number) => void,
): Promise<SweepResult> {
  const unused: OldFiles = new Map()
  let [kept, complete] = [0, true]
  for await (const batch of uploads) {
    complete = unused.size < MAX_DELETES
    if (!complete) break
    const used = await usedAmong([...batch.keys()], keep)
    for (const [path, storedAt] of batch) {
      if (used.has(path)) kept++
      else unused.set(path, storedAt)
    }
    onFound(unused.size)
  }
  await eachAtOnce(
    [...unused].filter(([path]) => fieldOf(path)),
    async ([path, storedAt]) => (await unsaved.takeUnused(path, storedAt)) || unused.delete(path),
  )
  return { deleted: [...unused.keys()], kept, complete }
}

async function findUnsaved(
  unsaved: UnsavedSweep,
  isBeingDeleted: (path: string) => boolean,
  onFound: (count: number) => void,
): Promise<SweepResult> {
  const deleted: string[] = []
  for await (const path of unsaved.takeUnsaved()) {
    if (!isBeingDeleted(path) && deleted.push(path) === MAX_DELETES) break
    onFound(deleted.length)
  }
  return { deleted, kept: 0, complete: deleted.length < MAX_DELETES }
}

function timeOf({ olderThan = UNSAVED_LIFETIME_MS / 1000, keep }: SweepOptions): number {
  const time =
    olderThan instanceof Date ? olderThan.getTime() : typeof olderThan === 'number' && Date.now() - olderThan * 1000
  if (time !== false && time <= Date.now() + 1000 && (keep === undefined || typeof keep === 'function')) return time
  throw new AttacheError('invalid_config', 'sweep takes olderThan, in seconds or as a past Date, and a function keep.')
}

/** Deletes old uploads that no record uses: those that `keep` does not give, or without `keep`, those never saved. */
export async function sweep(host: Host, options: SweepOptions, { remove, tombstones }: Needs): Promise<SweepResult> {
  checkKeys('sweep', options, ['olderThan', 'keep', 'dryRun', 'onProgress', 'host'])
  const { keep, dryRun, onProgress } = options
  const onFound = (found: number): void => onProgress?.({ found, deleted: 0 })
  const unsaved = new UnsavedSweep(host, timeOf(options), Boolean(dryRun))
  const result = await (keep
    ? findUnused(oldUploads(host, unsaved, tombstones), keep, unsaved, onFound)
    : findUnsaved(unsaved, (path) => tombstones.hasCheaply(host, path), onFound))
  if (dryRun) return result
  const found = result.deleted.length
  for (let at = 0; at < found; at += BATCH) {
    await remove(result.deleted.slice(at, at + BATCH))
    onProgress?.({ found, deleted: Math.min(at + BATCH, found) })
  }
  if (keep) await Promise.all([removeOrphanedSizes(host), removeStrayRecords(host, unsaved)])
  return result
}
