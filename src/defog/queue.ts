import PQueue from 'p-queue'

/** p-queue is an ES module, and in our CommonJS build its default export arrives wrapped once more. */
export const Queue: typeof PQueue = (PQueue as { default?: typeof PQueue }).default ?? PQueue
export type Queue = PQueue
