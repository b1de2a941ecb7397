// This is separate from tokens.ts, which imports a hashing package that a page without a bundler cannot load.
import { jsonFromBase64 } from './base64'
import { AttacheError } from './errors'
import { type CheckedGrant, checkGrant, type Grant } from './grants'

/** Matches a uuid of the form `<scope>.<random>[.<grant as base64url JSON>]`. Any other uuid has the scope `any`. */
export const SCOPED = /^(upload|delete|backup|save|any)\.[^.]*(?:\.(.*))?$/

export function grantOf(uuid: string): CheckedGrant {
  const grant = SCOPED.exec(uuid)?.[2]
  try {
    return grant === undefined ? {} : checkGrant(jsonFromBase64(grant) as Grant)
  } catch (cause) {
    const fault = cause instanceof AttacheError ? ` ${cause.message}` : ''
    throw new AttacheError('token_invalid', `The token is wrong: its grant cannot be read.${fault}`, { cause })
  }
}
