import type { Operation } from './operation'

export const sharpen = { order: 120, takes: 'flag', changes: 'look' } as const satisfies Operation
