import type { Operation } from './operation'

export const background = { order: 100, takes: 'colour', changes: 'look' } as const satisfies Operation
