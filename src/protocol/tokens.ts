import { jsonToBase64 } from './base64'
import { AttacheError } from './errors'
import { type CheckedGrant, checkGrant, type Grant } from './grants'
import { hmacSha1, keysOf, type Secret, sameText } from './hmac'
import { randomHex } from './paths'
import { grantOf, SCOPED } from './token-grant'

export type Action = 'upload' | 'delete' | 'backup' | 'save'

// This is a type and not an interface, so that TypeScript lets an app pass it to `new URLSearchParams`.
export type SignedParams = {
  uuid: string
  expiration: string
  hmac: string
}

export interface SignOptions<FieldName extends string = string> extends Grant<FieldName> {
  /** How many seconds the token lasts. The default is three hours. */
  expiresIn?: number | undefined
  scope?: Action | 'any' | undefined
}

const UUID = /^[A-Za-z0-9._~-]{1,512}$/

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000)

export function expiryIn(seconds: number): string {
  const expiry = String(nowInSeconds() + Math.ceil(seconds))
  if (/^\d{10}$/.test(expiry)) return expiry
  throw new AttacheError('invalid_config', `expiresIn is a number of seconds, not ${seconds}.`)
}

export function uuidFor(scope: Action | 'any', grant: CheckedGrant): string {
  const parts = [scope, randomHex(12)]
  if (Object.keys(grant).length) {
    parts.push(jsonToBase64(grant).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', ''))
  }
  const uuid = parts.join('.')
  if (!SCOPED.test(uuid)) throw new AttacheError('invalid_config', 'scope is upload, delete, backup, save or any.')
  if (!UUID.test(uuid)) throw new AttacheError('invalid_config', 'The grant is too long. Shorten accept or subject.')
  return uuid
}

/** The query parameters that let a browser write. Call it on the server, where the secret is. */
export function signParams(secret: Secret, options: SignOptions = {}): SignedParams {
  const { expiresIn = 3 * 3600, scope = 'upload' } = options
  const [uuid, expiration] = [uuidFor(scope, checkGrant(options, ['expiresIn', 'scope'])), expiryIn(expiresIn)]
  return { uuid, expiration, hmac: hmacSha1(keysOf(secret)[0], uuid + expiration) }
}

/** The action that a token is limited to. It is `any` for a uuid with no scope, such as the Ruby client makes. */
export const scopeOf = (uuid: string): string => SCOPED.exec(uuid)?.[1] ?? 'any'

/** Gives the token's grant. If the token does not allow `action`, it throws an error that says why. */
export function verifyToken(secret: Secret, token: Partial<SignedParams>, action: Action): CheckedGrant {
  const { uuid, expiration, hmac } = token
  if (!uuid || !expiration || !hmac) {
    throw new AttacheError('token_missing', 'The token is missing. Send uuid, expiration and hmac, from signParams().')
  }
  if (!UUID.test(uuid) || !/^\d{10}$/.test(expiration)) {
    throw new AttacheError(
      'token_invalid',
      'The token is wrong: uuid is up to 512 of A-Z a-z 0-9 . _ ~ - and expiration is ten digits of Unix seconds.',
    )
  }
  if (!keysOf(secret).some((key) => sameText(hmacSha1(key, uuid + expiration), hmac))) {
    throw new AttacheError('token_invalid', "The token's hmac is wrong. Sign it with this host's SECRET_KEY.")
  }
  if (Number(expiration) <= nowInSeconds()) {
    throw new AttacheError('token_expired', 'The token has expired. Ask the app for a fresh one.')
  }
  const scope = scopeOf(uuid)
  // Browsers may hold a token with no scope, so such a token must not act for any subject or record.
  if (scope === 'any' && action === 'save') {
    throw new AttacheError('token_out_of_scope', 'The token is out of scope: this route needs the scope save.')
  }
  if (scope !== 'any' && scope !== action) {
    throw new AttacheError('token_out_of_scope', `The token is out of scope: it may ${scope}, not ${action}.`)
  }
  return grantOf(uuid)
}
