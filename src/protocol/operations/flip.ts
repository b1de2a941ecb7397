import type { Operation } from './operation'

export const flip = { order: 60, takes: ['h', 'v', 'hv'], changes: 'layout' } as const satisfies Operation
