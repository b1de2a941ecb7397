import type { VideoViews } from '../../media/video/conversions/video-views'
import { View } from '../../media/view'
import type { ViewServer } from '../../media/view-server'
import { AttacheError, notFound } from '../../protocol/errors'
import { PREVIEW } from '../../protocol/fields'
import { sizeAskedFor } from '../../protocol/host-presets'
import { fieldOf } from '../../protocol/paths'
import { FETCH_HEADER, sourceAt } from '../../protocol/sources'
import { STATUS } from '../../protocol/video'
import { type ViewRules, viewPolicy } from '../../protocol/view-policy'
import { acceptedFormats } from '../accept'
import { type AllowedView, authorizeView, hasExpiringSignature } from '../authorize-view'
import type { Call, Inbound, Reply } from '../exchange'
import type { KnownUrls } from '../known-urls'
import { authorizePreview } from '../previews'
import { redirect } from '../redirect'
import { type ResponseOptions, responderFor } from '../respond'
import { sourceResponder } from '../source-views'
import { redirectingResponder, statusReply } from '../video-replies'
import { askedView } from '../view-focus'
import { parseViewPath } from '../view-path'

export interface ViewNeeds {
  views: ViewServer
  videos: VideoViews | undefined
  knownUrls: KnownUrls
}

const isPlainGet = (inbound: Inbound): boolean =>
  inbound.method === 'GET' &&
  !inbound.header('if-none-match') &&
  !inbound.header('range') &&
  inbound.header('if-match') === undefined

/** `GET|HEAD /view/<folders>/<geometry>/<name>` */
export function view(call: Call, needs: ViewNeeds): Reply | Promise<Reply> {
  const repeated = isPlainGet(call.inbound) && needs.knownUrls.replyTo(call.inbound.target, call.host)
  return repeated || viewOf(call, needs, parseViewPath(call.path.slice('/view/'.length)), call.host)
}

/** Answers one view, if `rules` allow it. */
export function viewOf(
  call: Call,
  { views, videos, knownUrls }: ViewNeeds,
  { path, geometry }: { path: string; geometry: string },
  rules: ViewRules,
): Reply | Promise<Reply> {
  const { settings, host, inbound, query } = call
  const source = sourceAt(host, path)
  const asked = askedView(call, path, geometry)
  const { transform } = asked
  const isPreview = query.has(PREVIEW) && fieldOf(path) !== undefined
  const original = host.originalWords.includes(geometry)
  const policy = viewPolicy(rules, { path, isImage: source !== undefined }, asked.chosen, query.has('unaltered'))
  if (policy.access === 'never' && policy.refusal && !isPreview)
    throw new AttacheError(policy.refusal.code, policy.refusal.reason)
  const size = sizeAskedFor(host, transform, original)
  const varies = size?.format === 'auto'
  const accepted = varies ? acceptedFormats(inbound.header('accept')) : []

  function serve({ sharing, refusalByType, hiding, maxDetail }: AllowedView): Reply | Promise<Reply> {
    const resize = size && { transform: maxDetail ? { ...size, maxDetail } : size, accepted }
    const view = new View(host, path, resize, hiding)
    const download = query.has('download')
    const redirects = original && geometry !== 'original'
    const dependsOnUrlAlone =
      isPlainGet(inbound) &&
      !source &&
      sharing === 'public' &&
      !download &&
      !varies &&
      !redirects &&
      !refusalByType &&
      !size?.watermark &&
      !size?.captions
    const options: ResponseOptions = {
      view,
      sharing,
      refusalByType,
      showsHidden: () => isPreview || hasExpiringSignature(call, path, transform),
      download,
      varies,
      method: inbound.method,
      header: (name) => inbound.header(name),
      signal: () => inbound.request().signal,
      onMemoryHit: dependsOnUrlAlone
        ? (reply, content) => knownUrls.add(inbound.target, view, content, reply)
        : undefined,
    }
    if (source && (redirects || inbound.header(FETCH_HEADER))) throw notFound()
    if (source) return views.serve(view, sourceResponder(options, call, source.isBuilt))
    if (videos && size?.video && query.has(STATUS)) return statusReply(options, size.video.preset, videos)
    if (size?.video?.redirect) return views.serve(view, redirectingResponder(options))
    if (!redirects) return views.serve(view, responderFor(options))
    views.throwIfGone(view)
    return redirect(geometry === settings.remoteGeometry ? 'remote' : 'backup', options, views).then(
      (reply) => reply ?? views.serve(view, responderFor(options)),
    )
  }
  const allowed = isPreview ? authorizePreview(call, path, transform) : authorizeView(call, path, asked, policy)
  return allowed instanceof Promise ? allowed.then(serve) : serve(allowed)
}
