import type { RequestContext } from '../config/hooks'
import { TOKEN_HEADER } from '../config/tus-cors'
import { AttacheError } from '../protocol/errors'
import { type CheckedGrant, checkGrant, type Grant } from '../protocol/grants'
import { grantOf } from '../protocol/token-grant'
import { type Action, type SignedParams, scopeOf, verifyToken } from '../protocol/tokens'
import { fieldFor } from '../uploads/field-grant'
import type { Call, Query } from './exchange'
import { originOf } from './match-host'
import { checkOpenWrite } from './no-secret'
import { queryOf } from './target'
import { warnOnce } from './warn-once'

export const contextOf = ({ host, inbound }: Call): RequestContext => ({
  host: host.name,
  request: inbound.request(),
  native: inbound.native,
})

export function tokenOf(query: Query, form?: Query): Partial<SignedParams> {
  const field = (name: string): string | undefined => query.get(name) ?? form?.get(name)
  return { uuid: field('uuid'), expiration: field('expiration'), hmac: field('hmac') }
}

/** The token of a tus request. The header wins over the URL, because a saved upload URL may hold an expired token. */
export function tusTokenOf({ inbound, query }: Call): Partial<SignedParams> {
  const header = inbound.header(TOKEN_HEADER.toLowerCase())
  return tokenOf(header ? queryOf(header) : query)
}

/** Whether another site made the request. Browsers send cookies with those too, so a session must not allow such a write. */
function isCrossSite({ inbound, host, settings }: Call): boolean {
  const [origin, site] = [inbound.header('origin'), inbound.header('sec-fetch-site')]
  if (origin && origin !== '*' && origin === host.uploadHeaders['Access-Control-Allow-Origin']) return false
  if (site) return site !== 'same-origin' && site !== 'none'
  const hostOf = (url: string): string | false => URL.canParse(url) && new URL(url).host
  // Over plain HTTP, a GET has neither Sec-Fetch-Site nor Origin.
  const from = origin ?? inbound.header('referer')
  return from !== undefined && hostOf(from) !== hostOf(originOf(inbound, settings.trustProxy))
}

export interface Permission {
  grant: CheckedGrant
  /** Whether the token is scoped to exactly this action. A token that browsers hold is not scoped to deletes or backups. */
  isScoped?: boolean
  /** Whether the app's hook allowed the write, and not a token. */
  isBySession?: boolean
}

/** What the request wants to write to. The app's hook is told this. */
interface Targets {
  paths?: string[]
  field?: string | undefined
}

/** Gives what a write may do, or throws the 401. */
export async function authorizeWrite(
  call: Call,
  action: Exclude<Action, 'save'>,
  token: Partial<SignedParams>,
  { paths = [], field }: Targets = {},
): Promise<Permission> {
  const { keys } = call.host
  const { authorize } = call.settings
  if (!keys && !authorize) {
    checkOpenWrite(call)
    // An open host cannot verify a grant. It applies the grant anyway, because a grant can only tighten the limits.
    return { grant: action === 'upload' ? grantOf(token.uuid ?? '') : {} }
  }

  const hook = authorize?.[action]
  let refusal = new AttacheError(
    'unauthorized',
    `The app did not admit this ${action}, and no valid token came with it.`,
  )
  try {
    if (keys) return { grant: verifyToken(keys, token, action), isScoped: scopeOf(token.uuid ?? '') === action }
  } catch (error) {
    if (!hook || token.hmac) refusal = error as AttacheError
  }
  if (!hook) throw refusal
  if (isCrossSite(call)) {
    throw token.hmac
      ? refusal
      : new AttacheError('cross_site', 'A write from another site needs a token, not only a session.')
  }
  const { fields } = call.host
  const answer = await hook({ ...contextOf(call), paths, field: fields?.get(field ?? '')?.name })
  if (!answer) throw refusal
  if (action !== 'upload' || typeof answer !== 'object') return { grant: {}, isBySession: true }
  // A field refuses an upload with no subject, so there a null is just a visitor who is not logged in.
  const grant =
    fields && (answer.subject ?? undefined) === undefined ? { ...answer, subject: undefined, quota: undefined } : answer
  return { grant: checkGrant(grant as Grant), isBySession: true }
}

/** Gives the grant of a new upload, with its field, or throws. A grant's own field overrides the one that the request names. */
export async function authorizeUpload(call: Call, token: Partial<SignedParams>, form?: Query): Promise<CheckedGrant> {
  const { host, query } = call
  const named = (host.fields && (query.get('field') || form?.get('field'))) || undefined
  const { grant: given, isBySession } = await authorizeWrite(call, 'upload', token, { field: named })
  const grant = named ? { field: named, ...given } : given
  if (!fieldFor(host, grant) && host.fields && isBySession) {
    const names = [...host.fields.keys()].join(', ')
    throw new AttacheError(
      'unknown_field',
      `On this host an upload must name its field. Send field= with one of ${names}.`,
    )
  }
  if (host.quota && !grant.subject) warnOnce(call, 'An upload has no subject, so QUOTA does not limit it.')
  return grant
}

/** Checks a request that only the app's own server may make. No hook can allow it. */
export function authorizeApp({ host, query }: Call): void {
  verifyToken(host.keys ?? [], tokenOf(query), 'save')
}

/** Throws now if the query alone shows that a write will be refused, so that its form does not have to be read. */
export async function refuseEarly(call: Call, action: Exclude<Action, 'save'>): Promise<void> {
  const token = tokenOf(call.query)
  const { authorize } = call.settings
  const hasToken = token.uuid && token.expiration && token.hmac
  if ((hasToken && !authorize?.[action]) || (!call.host.keys && !authorize)) await authorizeWrite(call, action, token)
}
