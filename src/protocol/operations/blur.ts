import type { Operation } from './operation'

export const blur = {
  order: 110,
  takes: { from: 0.3, to: 100, example: 5 },
  changes: 'look',
  zeroIsOff: true,
  inPixels: true,
} as const satisfies Operation
