// GET requests that connect only to permitted addresses, also after a redirect.
import type { LookupAddress } from 'node:dns'
import { lookup } from 'node:dns/promises'
import { get as getHttp, type IncomingMessage } from 'node:http'
import { get as getHttps } from 'node:https'
import { isIP, type LookupFunction } from 'node:net'
import { pipeline, type Readable, type Transform } from 'node:stream'
import { createBrotliDecompress, createUnzip } from 'node:zlib'
import { errnoOf } from '../defog/errors'
import { AttacheError, quote } from '../protocol/errors'
import { type Allowance, mayReach } from './addresses'
import { type Chunks, type Watch, wholeNumber, withIdleTimeout } from './chunks'

export interface FetchOptions {
  allowances: readonly Allowance[]
  userAgent: string
  /** How many seconds the remote server may be silent. */
  idleTimeout: number
  /** The caller aborts this signal when it has finished, which closes the connection. */
  signal: AbortSignal
  /** What errors call the server. By default that is its host, because the rest of a URL may hold credentials. */
  label?: string
}

/** How to ask one URL, the first or one that a redirect has led to. */
export interface Hop {
  headers: Record<string, string> | undefined
  /** The app has named this URL, so it may be at any address. */
  isTrusted?: boolean
}

export interface Answered {
  url: URL
  response: IncomingMessage
}

const MAX_REDIRECTS = 10
const REDIRECTS = [301, 302, 303, 307, 308]
const DECODERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
])

const labelOf = ({ host }: URL, { label }: FetchOptions): string => label ?? quote(host)

function watchOf(url: URL, options: FetchOptions): Watch {
  const [{ idleTimeout, signal }, label] = [options, labelOf(url, options)]
  return {
    idleTimeout,
    signal,
    stalled: () => new AttacheError('upstream_timeout', `${label} sent nothing for ${idleTimeout} s.`),
    failed: (cause) =>
      new AttacheError('upstream_failed', `Could not fetch from ${label} (${errnoOf(cause) ?? 'it broke off'}).`, {
        cause,
      }),
  }
}

async function permittedAddresses(
  url: URL,
  { isTrusted }: Hop,
  { allowances, label }: FetchOptions,
): Promise<LookupAddress[]> {
  // The URL parser has already normalized unusual forms of an IP address, such as hex or a single number.
  const name = url.hostname.replace(/^\[|\]$/g, '')
  const found = isIP(name) ? [{ address: name, family: isIP(name) }] : await lookup(name, { all: true })
  const permitted = found.filter(({ address }) => isTrusted || mayReach(url, address, allowances))
  if (permitted.length) return permitted
  if (label)
    throw new AttacheError('upstream_failed', `${label} redirected to an address that is not public.`, {
      cause: url.host,
    })
  throw new AttacheError(
    'address_refused',
    `${quote(url.host)} is not a public address. To reach it, list it in UPLOAD_URL_ALLOW.`,
  )
}

async function request(url: URL, hop: Hop, options: FetchOptions): Promise<IncomingMessage> {
  const { userAgent, signal } = options
  const addresses = await permittedAddresses(url, hop, options)
  const [first] = addresses as [LookupAddress]
  // Connect only to the addresses that were checked. So there is no second DNS lookup, and no socket is reused.
  const pinned: LookupFunction = (_name, { all }, done) =>
    process.nextTick(() => (all ? done(null, addresses) : done(null, first.address, first.family)))
  const headers = { 'User-Agent': userAgent, Accept: '*/*', 'Accept-Encoding': 'identity', ...hop.headers }
  return new Promise((resolve, reject) => {
    const get = url.protocol === 'https:' ? getHttps : getHttp
    get(url, { headers, lookup: pinned, agent: false, signal }, (response) =>
      resolve(response.on('error', () => {})),
    ).on('error', reject)
  })
}

async function withTimeout(watch: Watch, answer: Promise<IncomingMessage>): Promise<IncomingMessage> {
  let timer: NodeJS.Timeout | undefined
  const stalled = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(watch.stalled()), watch.idleTimeout * 1000)
  })
  return Promise.race([answer, stalled])
    .catch((cause: unknown) => Promise.reject(cause instanceof AttacheError ? cause : watch.failed(cause)))
    .finally(() => clearTimeout(timer))
}

export function httpUrl(text: string, base?: URL): URL | undefined {
  const url = URL.canParse(text, base) ? new URL(text, base) : undefined
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined
}

function decoded({ response, url }: Answered, options: FetchOptions): Readable {
  const encoding = response.headers['content-encoding']?.trim().toLowerCase() || 'identity'
  const decoder = DECODERS.get(encoding)
  if (decoder) return pipeline(response, decoder(), () => {})
  if (encoding === 'identity' || encoding === 'none') return response
  throw new AttacheError(
    'upstream_failed',
    `${labelOf(url, options)} sent the file in the encoding ${quote(encoding)}.`,
  )
}

/** Follows redirects, and gives the first reply that is none. */
export async function requestUrl(first: URL, options: FetchOptions, hopTo: (url: URL) => Hop): Promise<Answered> {
  for (let redirects = 0, url = first; ; redirects++) {
    const hop = hopTo(url)
    url.username = url.password = ''
    const response = await withTimeout(watchOf(url, options), request(url, hop, options))
    const { location } = response.headers
    if (!REDIRECTS.includes(response.statusCode ?? 0) || location === undefined) return { url, response }
    response.destroy()
    const next = httpUrl(Buffer.from(location, 'latin1').toString(), url)
    if (!next || redirects === MAX_REDIRECTS) {
      const fault = next ? `more than ${MAX_REDIRECTS} times` : 'to what is no http(s) URL'
      throw new AttacheError('upstream_failed', `${labelOf(url, options)} redirected ${fault}.`)
    }
    url = next
  }
}

/** The reply's body, unpacked, and its size if that is known. */
export function bodyOf(answered: Answered, options: FetchOptions): { size?: number | undefined; body: Chunks } {
  const { url, response } = answered
  const body = decoded(answered, options)
  const size = body === response ? wholeNumber(response.headers['content-length']) : undefined
  return { size, body: withIdleTimeout(body, watchOf(url, options)) }
}
