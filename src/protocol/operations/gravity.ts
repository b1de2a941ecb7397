import type { Operation } from './operation'

export const gravity = { order: 70, takes: 'gravity', changes: 'window' } as const satisfies Operation
