import type { Operation } from './operation'

export const zoom = {
  order: 80,
  takes: { from: 0, to: 1, example: 0.6 },
  changes: 'window',
} as const satisfies Operation
