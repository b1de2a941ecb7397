import type { VideoViews } from '../../media/video/conversions/video-views'
import { View } from '../../media/view'
import type { ViewServer } from '../../media/view-server'
import { AttacheError } from '../../protocol/errors'
import { PREVIEW } from '../../protocol/fields'
import { sizeAskedFor } from '../../protocol/host-presets'
import { fieldOf } from '../../protocol/paths'
import { STATUS } from '../../protocol/video'
import { viewPolicy } from '../../protocol/view-policy'
import { acceptedFormats } from '../accept'
import { type AllowedView, authorizeView, hasExpiringSignature } from '../authorize-view'
import type { Call, Reply } from '../exchange'
import type { KnownUrls } from '../known-urls'
import { authorizePreview } from '../previews'
import { redirect } from '../redirect'
import { type ResponseOptions, responderFor } from '../respond'
import { redirectingResponder, statusReply } from '../video-replies'
import { askedView } from '../view-focus'
import { parseViewPath } from '../view-path'

/** `GET|HEAD /view/<folders>/<geometry>/<name>` */
export function view(
  call: Call,
  { views, videos, knownUrls }: { views: ViewServer; videos: VideoViews | undefined; knownUrls: KnownUrls },
): Reply | Promise<Reply> {
  const { settings, host, inbound, query } = call
  const plainGet =
    inbound.method === 'GET' &&
    !inbound.header('if-none-match') &&
    !inbound.header('range') &&
    inbound.header('if-match') === undefined
  const repeated = plainGet && knownUrls.replyTo(inbound.target, host)
  if (repeated) return repeated

  const { path, geometry } = parseViewPath(call.path.slice('/view/'.length))
  const asked = askedView(call, path, geometry)
  const { transform } = asked
  const isPreview = query.has(PREVIEW) && fieldOf(path) !== undefined
  const original = host.originalWords.includes(geometry)
  const policy = viewPolicy(host, { path, isImage: false }, asked.chosen, query.has('unaltered'))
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
      plainGet && sharing === 'public' && !download && !varies && !redirects && !refusalByType && !size?.watermark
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
