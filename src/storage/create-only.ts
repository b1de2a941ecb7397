import { Conflict } from '../defog/errors'
import { randomHex } from '../protocol/paths'
import { MARKERS_FOLDER } from './markers'
import type { StoreFolder } from './store-folder'

const ROUNDS = 3
const WRITERS = 4

/**
 * Whether the store lets only one of several writers create a file. Some services ignore the condition without an error, so
 * the only way to know is to race.
 */
export async function hasCreateOnlyWrites(store: StoreFolder): Promise<boolean> {
  for (let round = 0; round < ROUNDS; round++) {
    const path = `${MARKERS_FOLDER}race-${randomHex(8)}`
    const write = (_: unknown, writer: number): Promise<void> => store.writeJson(path, writer, { ifVersion: null })
    const results = await Promise.allSettled(Array.from({ length: WRITERS }, write))
    await store.delete(path)
    const failures = results.flatMap((result) => (result.status === 'rejected' ? [result.reason] : []))
    const unexpected = failures.find((error) => !(error instanceof Conflict))
    if (unexpected) throw unexpected
    if (failures.length < WRITERS - 1) return false
  }
  return true
}
