import { createAttache } from 'attache-kit'

/** The instance of a test app, from the JSON in ATTACHE. */
export function configured(more) {
  const { vhosts = {}, options } = JSON.parse(process.env.ATTACHE ?? '{}')
  return createAttache(() => vhosts, { ...options, ...more })
}
