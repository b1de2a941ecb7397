// Checks whether a request has the access that its view's policy asks for.
import { createHmac } from 'node:crypto'
import { AttacheError, notFound } from '../protocol/errors'
import { sameText } from '../protocol/hmac'
import { isPrivate } from '../protocol/paths'
import { nowInSeconds } from '../protocol/tokens'
import { signedText, type Transform } from '../protocol/transform'
import { isRestricted, type Refusal, type ViewPolicy, videoPresetAt, viewPolicy } from '../protocol/view-policy'
import { contextOf } from './authorize'
import type { Call } from './exchange'
import { logHiddenPath } from './hidden-paths'
import { withPresetAdvice } from './preset-advice'
import type { AskedView } from './view-focus'

/** Who may cache a view: anyone, only the browser, nobody, or anyone until this Unix time. */
export type Sharing = 'public' | 'private' | 'none' | number

export interface AllowedView extends Pick<ViewPolicy, 'hiding' | 'maxDetail'> {
  sharing: Sharing
  /** The error to throw if the file turns out to have one of these types. */
  refusalByType?: { types: RegExp; error: AttacheError } | undefined
}

const NO_SIGNATURE = 'This view needs a signed URL. Ask the app for one.'

/** Says what is wrong with the URL's signature. It is undefined for a valid one. */
function signatureFault({ host, query }: Call, path: string, transform: Transform): string | undefined {
  const [sig, expires] = [query.get('sig'), query.get('expires')]
  if (!sig || !host.keys) return NO_SIGNATURE
  const text = signedText(path, transform, { expires, unaltered: query.has('unaltered') })
  if (!host.keys.some((key) => sameText(createHmac('sha256', key).update(text).digest('hex'), sig))) {
    return "The URL's signature is wrong. It covers the path, geometry, operations, format, quality, unaltered and expires."
  }
  if (!expires) return isPrivate(path) ? "A private file's URL must have an expiry." : undefined
  return Number(expires) > nowInSeconds() ? undefined : 'The URL has expired. Ask the app for a fresh one.'
}

/** Only such a signature shows a file that is not saved yet. */
export const hasExpiringSignature = (call: Call, path: string, transform: Transform): boolean =>
  Boolean(call.query.get('expires')) && !signatureFault(call, path, transform)

function sharingOfSigned({ host, query }: Call, path: string, { geometry }: Transform): Sharing {
  // A CDN that leaves the query out of its cache key must not give a location to others.
  const showsLocation = query.has('unaltered') && host.hiding && host.originalWords.includes(geometry)
  return isPrivate(path) || showsLocation ? 'private' : Number(query.get('expires')) || 'public'
}

function errorFor(call: Call, path: string, { code, reason }: Refusal, fault: string): AttacheError {
  const isSigned = call.query.has('sig')
  if (code !== 'not_found')
    return new AttacheError(code, isSigned || code === 'forbidden' ? `${reason} ${fault}` : reason)
  // The store is not asked, so neither answer tells whether it has such a file.
  if (isSigned) return new AttacheError('forbidden', fault)
  logHiddenPath(call, path)
  return notFound()
}

async function askApp(call: Call, path: string, { geometry, operations }: Transform, fault: string): Promise<void> {
  const hook = call.settings.authorize?.view
  if (!hook) throw new AttacheError('forbidden', fault)
  const context = { ...contextOf(call), path }
  // A hook that looks only at the geometry cannot know that a small crop shows the picture at full resolution.
  const isAllowed =
    (await hook({ ...context, geometry, operations: { ...operations } })) &&
    (!operations || (await hook({ ...context, geometry: 'original', operations: {} })))
  if (!isAllowed) throw new AttacheError('forbidden', `The app did not admit this view. ${fault}`)
}

/** Throws the refusal, or says how the view may be served. It gives a promise only where the app's hook must be asked. */
export function authorizeView(
  call: Call,
  path: string,
  { transform, chosen }: AskedView,
  policy: ViewPolicy,
): AllowedView | Promise<AllowedView> {
  const { access, refusal, hiding, maxDetail } = policy
  // The file's type is not known yet, and the original of an image or a video may need more than `policy` does.
  const dependsOnType = transform.geometry === 'original' && isRestricted(call.host, path)
  const ofImages = dependsOnType ? viewPolicy(call.host, { path }, transform).refusal : undefined
  if (access === 'public' && !maxDetail && !ofImages) return { sharing: 'public', hiding }

  const fault = signatureFault(call, path, transform)
  if (!fault) return { sharing: sharingOfSigned(call, path, transform), hiding }
  if (refusal) throw errorFor(call, path, withPresetAdvice(call, transform.geometry, refusal), fault)
  const types = videoPresetAt(call.host, path) ? /^(?:image|video)\// : /^image\//
  const unsigned = {
    hiding,
    maxDetail,
    refusalByType: ofImages && { types, error: errorFor(call, path, ofImages, fault) },
  }
  if (access === 'public') return { sharing: 'public', ...unsigned }
  return askApp(call, path, chosen, fault).then(() => ({ sharing: 'private', ...unsigned }))
}
