import type { Readable } from 'node:stream'
import type { Settings } from '../config/options'
import type { Host } from '../storage/host'

/**
 * The little of a request that a cached view needs. Building a fetch `Request` and `Response` costs several times
 * what such a view does, so the fetch handler and the Node adapters both translate to this and from `Reply`.
 */
export interface Inbound {
  method: string
  /** The path and query, as sent. */
  target: string
  /** The prefix that a framework took off the target, if any. */
  mount: string
  secure: boolean
  header(name: string): string | undefined
  /** The fetch request, for its body and its signal, and for hooks. */
  request(): Request
  /** Whether the client has hung up. */
  left(): boolean
  native: unknown
  /** The object that has the host's `waitUntil`, if that is not `native`. */
  platform?: object | undefined
  /** Set if middleware has already read the body. `parsed` is its result, if it has one. */
  consumed?: { parsed: unknown }
}

export interface Reply {
  status: number
  /** The names have their usual capitals, because some clients of the Ruby server depend on that. */
  headers: Record<string, string>
  body?: Uint8Array | Readable
}

/** The router, as the bridges and adapters use it. */
export interface Handler {
  readonly settings: Settings
  /** For a path that is not ours, it gives undefined and leaves the request untouched. It never throws. */
  answer(inbound: Inbound): Reply | Promise<Reply> | undefined
}

export type Query = Pick<ReadonlyMap<string, string>, 'get' | 'has' | 'entries'>

/** A request whose host and route are known. */
export interface Call {
  settings: Settings
  host: Host
  inbound: Inbound
  /** The prefix under which attache answers. */
  base: string
  /** The URL's path after `base`, still escaped. */
  path: string
  search: string
  query: Query
}

export function jsonReply(value: unknown, status = 200): Reply {
  const body = Buffer.from(JSON.stringify(value))
  const headers = {
    'Content-Type': 'application/json; charset=utf-8',
    'Content-Length': String(body.length),
    'Cache-Control': 'no-store',
    'X-Content-Type-Options': 'nosniff',
  }
  return { status, headers, body }
}

export function emptyReply(status = 200, headers: Record<string, string> = {}): Reply {
  return { status, headers: { ...(status !== 204 && { 'Content-Length': '0' }), ...headers } }
}
