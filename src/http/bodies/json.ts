import { json } from 'node:stream/consumers'
import { AttacheError } from '../../protocol/errors'
import { capped } from '../../util/chunks'
import type { Call } from '../exchange'
import { bodyOf } from './body'

/** The JSON of a request that is already authorized. If a framework has parsed the body, its result is used. */
export async function jsonBodyOf(call: Call): Promise<unknown> {
  const parsed = call.inbound.consumed?.parsed
  if (parsed) return parsed
  const limit = call.settings.limits.formBytes
  const tooLarge = (): Error => new AttacheError('too_large', `The body is larger than ${limit} bytes.`)
  return json(capped(bodyOf(call), limit, tooLarge)).catch((error: unknown) => {
    throw error instanceof SyntaxError ? new AttacheError('bad_request', 'The body is not valid JSON.') : error
  })
}
