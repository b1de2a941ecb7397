import type { Entries } from './entries'
import type { Entry } from './entry'

/**
 * The least recently used files that free `bytes`, less those that the later ones make needless.
 * Where the cache holds too many files, `spareNone` asks for at least one, and keeps small ones from being spared.
 */
export function victimsFor(entries: Entries, bytes: number, spareNone: boolean): Entry[] {
  const candidates: Entry[] = []
  let surplus = -bytes
  for (const entry of entries.idle()) {
    if (surplus >= 0 && (!spareNone || candidates.length > 1)) break
    candidates.push(entry)
    surplus += entry.bytes
  }
  return candidates.filter((entry) => {
    if (spareNone || entry.bytes > surplus || entry.bytes === 0) return true
    surplus -= entry.bytes
    return false
  })
}
