const RUNNING = Symbol.for('attache-kit.running')

interface Restable {
  rest(): void
}

/**
 * `next dev` evaluates a module again at every edit, and never closes the instance that it held. There, an instance that
 * starts puts the last one of its name to rest. One that is still in use starts again by itself.
 */
export function replaceOnReload(name: string, instance: Restable): void {
  if (!process.env.NEXT_RUNTIME || process.env.NODE_ENV !== 'development') return
  const holder = globalThis as { [RUNNING]?: Map<string, Restable> }
  holder[RUNNING] ??= new Map()
  const last = holder[RUNNING].get(name)
  if (last !== instance) last?.rest()
  holder[RUNNING].set(name, instance)
}
