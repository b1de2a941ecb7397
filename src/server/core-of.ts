import type { Core } from './core'

/** A registered symbol, so that an adapter of one build (ESM or CommonJS) takes an instance of the other. */
export const CORE = Symbol.for('attache-kit.core')

export function coreOf(attache: unknown): Core {
  const core = (Object(attache) as { [CORE]?: Core })[CORE]
  if (!core) throw new TypeError('An adapter takes the result of createAttache().')
  return core
}
