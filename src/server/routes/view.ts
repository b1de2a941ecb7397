import type { Wish } from '../../image/formats'
import type { Order } from '../../image/resize'
import { AttacheError, quote } from '../../protocol/errors'
import { parseGeometry } from '../../protocol/geometry'
import { parseFormat, parseQuality, parseViewPath, type View } from '../../protocol/view-url'
import { authorizeView, type Sharing } from '../authorize'
import type { Settings } from '../config/options'
import type { Call, Reply } from '../exchange'
import type { Host } from '../hosts'
import { redirectTo } from '../views/redirect'
import { serveView, type Viewing } from '../views/view'

const NEWER_FORMATS = (['avif', 'webp'] as const).map((format) => ({
  format,
  accepted: new RegExp(`image/${format}(?!\\s*;\\s*q=0(?:\\.0*)?\\s*(?:,|$))`, 'i'),
}))

export function isOriginal({ remoteGeometry, backupGeometry }: Settings, geometry: string): boolean {
  return geometry === 'original' || geometry === remoteGeometry || geometry === backupGeometry
}

export function orderOf({ geometry, format, quality }: View, accept: () => string | undefined): Order {
  const wish: Wish =
    format === 'auto'
      ? NEWER_FORMATS.filter(({ accepted }) => accepted.test(accept() ?? '')).map((each) => each.format)
      : format
  return { geometry: parseGeometry(geometry), wish, quality }
}

function checkWhitelist({ whitelist }: Host, { geometry, quality }: View): void {
  if (!whitelist || (whitelist.has(geometry) && quality === undefined)) return
  const fault = whitelist.has(geometry)
    ? 'quality cannot be chosen on a host with a'
    : `The geometry ${quote(geometry)} is not in the`
  throw new AttacheError('geometry_not_allowed', `${fault} GEOMETRY_WHITELIST.`)
}

/** `GET|HEAD /view/<folders>/<geometry>/<name>` */
export function view(call: Call): Reply | Promise<Reply> {
  const { service, host, inbound, query } = call
  const { settings } = service
  const plain = inbound.method === 'GET' && !inbound.header('if-none-match') && !inbound.header('range')
  const repeated = plain && service.hot.repeat(inbound.target, host)
  if (repeated) {
    service.counters.memoryHits++
    return repeated
  }

  const { path, geometry } = parseViewPath(call.path.slice('/view/'.length))
  const asked: View = {
    path,
    geometry,
    format: parseFormat(query.get('format')),
    quality: parseQuality(query.get('quality')),
  }
  checkWhitelist(host, asked)
  const original = isOriginal(settings, geometry)
  const order = original ? undefined : orderOf(asked, () => inbound.header('accept'))

  function serve(sharing: Sharing): Reply | Promise<Reply> {
    const [download, varies] = [query.has('download'), !original && asked.format === 'auto']
    const redirects = original && geometry !== 'original'
    const viewing: Viewing = {
      plainUrl: plain && sharing === 'public' && !download && !varies && !redirects ? inbound.target : undefined,
      service,
      host,
      path,
      order,
      sharing,
      method: inbound.method,
      header: (name) => inbound.header(name),
      signal: () => inbound.request().signal,
      download,
      varies,
      resized: !original,
    }
    if (!redirects) return serveView(viewing)
    return redirectTo(geometry === settings.remoteGeometry ? host.store : host.backup, viewing)
  }
  const sharing = authorizeView(call, asked, original)
  return sharing instanceof Promise ? sharing.then(serve) : serve(sharing)
}
