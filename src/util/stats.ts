/** Counts of events since this process started. */
export interface Counters {
  /** Views that were served from memory. */
  memoryHits: number
  /** Views that were served from the cache's disk. */
  diskHits: number
  /** Views that needed a resize or a request to the store. */
  misses: number
  /** Reads of a file from a store. */
  downloads: number
  /** Sizes that were made. */
  resizes: number
  /** The time that making them took. */
  resizeSeconds: number
  /** Renderer processes killed for exceeding `resizeTimeout` or `renderMemory`, or because nobody needed the result. */
  renderersKilledForTime: number
  renderersKilledForMemory: number
  renderersKilledAbandoned: number
  /** Renderer processes that crashed during a task, or were killed by another program. */
  renderersCrashed: number
  /** Receipts that were given. */
  uploads: number
  /** Paths that were deleted. */
  deletes: number
  /** Replies with a status of 500 or more. */
  errors: number
}

export interface Stats extends Counters {
  resizesRunning: number
  /** Images in the queue. If this stays high, add cores. */
  resizesWaiting: number
  /** The size of the cache, counting the files of all processes that share it. */
  cacheBytes: number
  cacheFiles: number
  jobsPending: number
  /** Pending jobs whose last try failed. Deleted files may still be in a store, or `onDelete` fails. */
  jobsFailing: number
  /** Jobs whose files this process has found damaged, and set aside. */
  jobsDamaged: number
}

export const newCounters = (): Counters => ({
  memoryHits: 0,
  diskHits: 0,
  misses: 0,
  downloads: 0,
  resizes: 0,
  resizeSeconds: 0,
  renderersKilledForTime: 0,
  renderersKilledForMemory: 0,
  renderersKilledAbandoned: 0,
  renderersCrashed: 0,
  uploads: 0,
  deletes: 0,
  errors: 0,
})

export const NO_STATS: Stats = {
  ...newCounters(),
  resizesRunning: 0,
  resizesWaiting: 0,
  cacheBytes: 0,
  cacheFiles: 0,
  jobsPending: 0,
  jobsFailing: 0,
  jobsDamaged: 0,
}
