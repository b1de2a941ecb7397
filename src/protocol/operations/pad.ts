import type { Size } from '../geometry'
import type { Operation } from './operation'

export const pad = {
  order: 90,
  takes: 'flag',
  changes: 'layout',
  resultSize: (_size, _value, { x, y }): Size => ({ width: x, height: y }),
} as const satisfies Operation
