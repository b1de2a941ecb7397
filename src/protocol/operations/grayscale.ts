import type { Operation } from './operation'

export const grayscale = { order: 130, takes: 'flag', changes: 'look' } as const satisfies Operation
