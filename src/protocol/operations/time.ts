import type { Operation } from './operation'

export const time = {
  order: 20,
  takes: { from: 0, to: 1_000_000, example: 2.5 },
  changes: 'content',
} as const satisfies Operation
