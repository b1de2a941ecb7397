import type { Cache } from '../defog/cache/cache'
import { Mirror } from '../defog/mirror'
import { storeOf } from '../defog/providers'
import { AttacheError, quote } from '../protocol/errors'
import { backedStore } from './backed-store'
import type { Settings } from './config/options'
import { CATCH_ALL, HOST_SHAPE, type Vhost } from './config/vhosts'
import type { Inbound } from './exchange'

export interface Host extends Vhost {
  /** Its files, as seen through the cache. */
  mirror: Mirror
  /** Whether a path leads into the files of another host, whose prefix lies inside this one's. */
  isForeign(path: string): boolean
}

/** How long a cached file waits for a slow store before it is served anyway. */
const STALE_AFTER_MS = 2000

const placesOf = ({ store, backup, prefix }: Vhost): string[] =>
  [store, backup].flatMap((each) => (each ? `${decodeURI(each.id.replace(/%(?![\da-f]{2})/gi, '%25'))}/${prefix}` : []))

/** Ignores letter case and the form of accents, as some file systems do. */
const loosely = (path: string): string => path.normalize().toLowerCase()

export function hostOf(vhost: Vhost, all: Vhost[], cache: Cache, settings: Settings, onDownload: () => void): Host {
  const inner = placesOf(vhost).flatMap((place) =>
    all
      .flatMap(placesOf)
      .flatMap((other) => (other !== place && other.startsWith(place) ? loosely(other.slice(place.length)) : [])),
  )
  const mirror = new Mirror({
    store: backedStore(vhost, onDownload),
    cache,
    folder: `${storeOf({ store: vhost.store }).folder}/`,
    logger: { ...bound(settings), info: (fields, message) => settings.logger.debug(fields, message) },
    persist: true,
    spill: true,
    revalidateMs: settings.revalidateAfter * 1000,
    lockTimeoutMs: (settings.resizePool.timeout + settings.limits.resizeTimeout) * 1000,
    staleAfterMs: STALE_AFTER_MS,
  })
  return { ...vhost, mirror, isForeign: (path) => inner.some((prefix) => loosely(path).startsWith(prefix)) }
}

const bound = ({ logger }: Settings): Settings['logger'] => ({
  debug: logger.debug.bind(logger),
  info: logger.info.bind(logger),
  warn: logger.warn.bind(logger),
  error: logger.error.bind(logger),
})

/** The first of a list is the one that the client used. */
const forwarded = (inbound: Inbound, name: string): string | undefined => inbound.header(name)?.split(',')[0]?.trim()

function hostHeader(inbound: Inbound, trustProxy: boolean): string {
  return (trustProxy && forwarded(inbound, 'x-forwarded-host')) || inbound.header('host') || ''
}

/** The scheme and host at which the client reached us. */
export function originOf(inbound: Inbound, trustProxy: boolean): string {
  const proto = trustProxy && forwarded(inbound, 'x-forwarded-proto')?.toLowerCase()
  return `${(proto ? proto === 'https' : inbound.secure) ? 'https' : 'http'}://${hostHeader(inbound, trustProxy) || 'localhost'}`
}

export function namedHost<H extends Vhost>(hosts: ReadonlyMap<string, H>, name: string): H | undefined {
  const exact = hosts.get(name)
  return exact ?? hosts.get(name.toLowerCase()) ?? hosts.get(name.toLowerCase().replace(/\.?(?::\d+)?$/, ''))
}

export function matchHost(hosts: ReadonlyMap<string, Host>, inbound: Inbound, trustProxy: boolean): Host {
  const name = hostHeader(inbound, trustProxy)
  const exact = hosts.get(name)
  if (exact && name !== CATCH_ALL) return exact
  if (name && !HOST_SHAPE.test(name))
    throw new AttacheError('bad_request', `The host ${quote(name)} is not a host name.`)
  const host = hosts.size === 1 && hosts.has(CATCH_ALL) ? undefined : namedHost(hosts, name)
  if (host && host.name !== CATCH_ALL) return host

  const claimed = trustProxy ? undefined : forwarded(inbound, 'x-forwarded-host')
  if (claimed && (namedHost(hosts, claimed)?.name ?? CATCH_ALL) !== CATCH_ALL) {
    throw new AttacheError(
      'unknown_host',
      `The request is for ${quote(name)}, with X-Forwarded-Host ${quote(claimed)}. Behind a proxy, set TRUST_PROXY (the option trustProxy).`,
    )
  }
  const catchAll = hosts.get(CATCH_ALL)
  if (catchAll) return catchAll
  throw new AttacheError('unknown_host', `The host ${quote(name)} is not configured. Add it, or the catch-all "*".`)
}
