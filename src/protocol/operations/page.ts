import type { Operation } from './operation'

export const page = { order: 10, takes: 'position', changes: 'content' } as const satisfies Operation
