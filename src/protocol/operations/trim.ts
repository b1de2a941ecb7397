import type { Operation } from './operation'

export const trim = { order: 40, takes: 'flag', changes: 'layout' } as const satisfies Operation
