import type { Operation } from './operation'

export const crop = { order: 30, takes: 'box', changes: 'layout' } as const satisfies Operation
