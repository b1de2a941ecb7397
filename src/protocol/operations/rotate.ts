import type { Operation } from './operation'

export const rotate = {
  order: 50,
  takes: [90, 180, 270],
  changes: 'layout',
  zeroIsOff: true,
} as const satisfies Operation
