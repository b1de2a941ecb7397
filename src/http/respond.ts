import contentDisposition from 'content-disposition'
import parseRange from 'range-parser'
import { isServerless } from '../config/platform'
import type { ByteRange } from '../defog/file-cache'
import type { Content } from '../media/content'
import { extensionFor } from '../media/describe/content-type'
import type { Responder, View } from '../media/view'
import { AttacheError, notFound } from '../protocol/errors'
import { nameOf, withExtension } from '../protocol/paths'
import { cacheTag } from '../protocol/purge'
import { nowInSeconds } from '../protocol/tokens'
import type { AllowedView, Sharing } from './authorize-view'
import { addNetlifyHeaders, addVercelHeaders } from './cdn-headers'
import { failedIfMatch } from './conditions'
import type { Reply } from './exchange'
import { errorReply } from './failures'
import { gzippedSvgFor, mayBeGzippedSvg } from './gzipped-svg'

/** Everything about a request that affects a view's reply. */
export interface ResponseOptions extends AllowedView {
  view: View
  method: string
  header(name: string): string | undefined
  signal(): AbortSignal | undefined
  /** Whether this request may see a file that is not saved yet. */
  showsHidden(): boolean
  download: boolean
  /** Whether the reply depends on `Accept`. */
  varies: boolean
  onMemoryHit?(reply: Reply, content: Content): void
}

/** Lambda and Netlify send a reply as base64, of at most 6 MB. This many bytes still fit. */
const MAX_VIDEO_RANGE_BYTES = 4_000_000

/** Headers besides Cache-Control with which a host may tell a CDN to keep a reply. */
const FRESHNESS = /^(?:expires|surrogate-control|x-accel-expires|(?:[\w-]+-)cache-control)$/i

function restrict(headers: Record<string, string>, sharing: Exclude<Sharing, 'public'>): void {
  for (const name of Object.keys(headers)) if (FRESHNESS.test(name)) delete headers[name]
  if (typeof sharing === 'string') {
    headers['Cache-Control'] = sharing === 'none' ? 'private, no-store' : 'private, no-cache'
    return
  }
  const left = Math.max(0, sharing - nowInSeconds() - 1)
  const directives = (headers['Cache-Control'] ?? '').split(/\s*,\s*/).filter((each) => each && !/^stale-/i.test(each))
  const capped = directives.map((each) =>
    each.replace(/^(s-maxage|max-age)="?(\d+)"?$/i, (_, name, age) => `${name}=${Math.min(age, left)}`),
  )
  headers['Cache-Control'] = (
    capped.some((each) => /^max-age=/i.test(each)) ? capped : [...capped, `max-age=${left}`]
  ).join(', ')
}

/** The options for a reply that only the browser may cache, if even that. */
export const unshared = (options: ResponseOptions): ResponseOptions =>
  options.sharing === 'none' ? options : { ...options, sharing: 'private' }

/** The options for a reply with a file that is not saved yet. To most requests, such a file is missing. */
export function forHidden(options: ResponseOptions): ResponseOptions {
  if (!options.showsHidden()) throw notFound()
  return { ...options, sharing: 'none' }
}

export function cacheHeaders({ view: { host, path }, sharing, varies }: ResponseOptions): Record<string, string> {
  // Adding headers to a copy that was made by a spread is slower.
  const headers: Record<string, string> = Object.assign({}, host.downloadHeaders)
  if (sharing !== 'public') restrict(headers, sharing)
  if (varies) headers.Vary = headers.Vary ? `${headers.Vary}, Accept` : 'Accept'
  const tag = cacheTag(host.name, path)
  headers['Cache-Tag'] = headers['Cache-Tag'] ? `${headers['Cache-Tag']},${tag}` : tag
  headers['Surrogate-Key'] = headers['Surrogate-Key'] ? `${headers['Surrogate-Key']} ${tag}` : tag
  if (sharing === 'private' || sharing === 'none') return headers
  // If we failed to detect Netlify, its CDN would serve a signed view to visitors who have no signature.
  if (host.platform === 'netlify' || host.signedViews) addNetlifyHeaders(headers)
  if (host.platform === 'vercel') addVercelHeaders(headers, tag)
  return headers
}

function notModified(options: ResponseOptions, etag: string): Reply | undefined {
  const known = options.header('if-none-match')
  if (!known || (known !== '*' && !known.includes(etag.replace('W/', '')))) return undefined
  return { status: 304, headers: { ...cacheHeaders(options), ETag: etag } }
}

function conditionalReply(options: ResponseOptions, etag: string): Reply | undefined {
  return failedIfMatch(options.header('if-match'), etag) ?? notModified(options, etag)
}

/** The Content-Disposition of a download. `filename` has the name in ASCII, and `filename*` has the real name. */
export function attachment(name: string): string {
  return contentDisposition(name.toWellFormed().replace(/[\\\p{Cc}]/gu, '_'), {
    fallback: name.replace(/[^ -~]|[\\"%]/g, '_'),
  })
}

/** The name of a download. A size in another format gets that format's extension, so that it can be opened. */
export function downloadName({ path, resize }: View, type: string): string {
  const name = nameOf(path)
  return resize ? withExtension(name, extensionFor(type)) : name
}

/** The one range that was asked for. It is null if that lies outside the file, and undefined for the whole file. */
function rangeOf({ header, method }: ResponseOptions, { etag, size }: Content): ByteRange | null | undefined {
  const asked = header('range')
  // If-Range needs a strong ETag, because a weak one does not promise the same bytes.
  const stillValid = (header('if-range') ?? etag) === etag && !(header('if-range') && etag.startsWith('W/'))
  if (!asked || !stillValid || method !== 'GET' || !/^bytes=[\d\s,-]{2,200}$/.test(asked)) return undefined
  // A suffix longer than the file means all of it.
  const ranges = parseRange(size, Number(/^bytes=-(\d+)$/.exec(asked)?.[1]) > size ? 'bytes=0-' : asked, {
    combine: true,
  })
  return ranges === -1 ? null : ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined
}

/**
 * Serverless hosts limit a reply to 4.5 MB, and a blanked video cannot be redirected to the bucket. So it, and a converted one, go out in shorter
 * ranges than were asked for, which HTTP allows. A browser's player asks for the rest. Some download tools do not, so other
 * clients get a short range only where the host is known to be serverless.
 */
function withinReplyLimit(range: ByteRange, { header, download }: ResponseOptions, content: Content): ByteRange {
  const end = range.start + MAX_VIDEO_RANGE_BYTES - 1
  if (
    range.end <= end ||
    !(content.isBlanked || content.isConverted) ||
    download ||
    !/^(?:video|audio)\//.test(content.type)
  )
    return range
  const isPlayer = /^(?:video|audio)$/.test(header('sec-fetch-dest') ?? '')
  return isPlayer || isServerless(process.env) ? { start: range.start, end } : range
}

function respond(options: ResponseOptions, content: Content): Reply | Promise<Reply> {
  if (options.refusalByType?.types.test(content.type)) throw options.refusalByType.error
  if (!content.gzip) return replyWith(options, content)
  return replyWith({ ...options, varies: true }, gzippedSvgFor(content, options.header('accept'), options.download))
}

function replyWith(options: ResponseOptions, content: Content): Reply | Promise<Reply> {
  const conditional = conditionalReply(options, content.etag)
  if (conditional) return conditional
  const { size, bytes } = content
  const asked = rangeOf(options, content)
  const range = asked && withinReplyLimit(asked, options, content)
  if (range === null) {
    const reply = errorReply(
      new AttacheError('range_not_satisfiable', `The range lies outside the file's ${size} bytes.`),
    )
    reply.headers['Content-Range'] = `bytes */${size}`
    return reply
  }

  const headers = cacheHeaders(options)
  headers['Content-Type'] = content.type
  headers['Content-Length'] = String(range ? range.end - range.start + 1 : size)
  headers.ETag = content.etag
  if (!options.view.resize || content.isConverted) headers['Accept-Ranges'] = 'bytes'
  headers['X-Content-Type-Options'] = 'nosniff'
  if (content.policy) headers['Content-Security-Policy'] = content.policy
  if (content.gzip && content.inline) headers['Content-Encoding'] = 'gzip'
  if (options.download || !content.inline)
    headers['Content-Disposition'] = attachment(downloadName(options.view, content.type))
  if (range) {
    headers['Content-Range'] = `bytes ${range.start}-${range.end}/${size}`
    // This tells compression middleware to leave the range alone, which it would otherwise corrupt.
    if (content.type.startsWith('text/') || content.policy) headers['Cache-Control'] += ', no-transform'
  }

  const status = range ? 206 : 200
  if (options.method === 'HEAD') return { status, headers }
  if (!content.open) return { status, headers, body: range ? bytes?.subarray(range.start, range.end + 1) : bytes }
  const body = content.open(range ?? { start: 0, end: size - 1 })
  return body instanceof Promise
    ? body.then((stream) => ({ status, headers, body: stream }))
    : { status, headers, body }
}

/** Turns the content of a view into its reply, and says in `Server-Timing` where it came from. */
export function responderFor(given: ResponseOptions): Responder<Reply> {
  const started = performance.now()
  let options = given
  return {
    signal: options.signal,
    headersOnly: options.method === 'HEAD',
    allowHidden() {
      options = forHidden(given)
    },
    conditionalReply: (etag) =>
      options.refusalByType || (!options.view.resize && mayBeGzippedSvg(options.view.path))
        ? undefined
        : conditionalReply(options, etag),
    send(content, from) {
      function timed(reply: Reply): Reply {
        reply.headers['Server-Timing'] = from === 'miss' ? `miss;dur=${(performance.now() - started).toFixed(1)}` : from
        if (from === 'memory' && !content.gzip) options.onMemoryHit?.(reply, content)
        return reply
      }
      const reply = respond(content.isStandIn ? unshared(options) : options, content)
      return reply instanceof Promise ? reply.then(timed) : timed(reply)
    },
  }
}
