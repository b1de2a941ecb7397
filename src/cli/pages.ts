import { readFileSync } from 'node:fs'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Reply } from '../http/exchange'
import { noRoute } from '../http/fetch-bridge'
import { writeReply } from '../http/node-bridge'
import { CARD_PAGE } from '../protocol/playground'
import type { Attache } from '../server/attache'
import { PLAYGROUND } from './playground/page'

const PAGE_HEADERS = { 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' }

function page(type: string, text: string, more: Record<string, string> = {}): Reply {
  const body = Buffer.from(text)
  const headers = { 'Content-Type': `${type}; charset=utf-8`, 'Content-Length': String(body.length), ...more }
  return { status: 200, headers: { ...headers, ...PAGE_HEADERS }, body }
}

const STATUS = `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<title>attache</title><p style="font: 1rem system-ui; margin: 2rem">attache is running.</p></html>
`

const PLAYGROUND_HEADERS = {
  'Content-Security-Policy': "default-src 'self'; img-src 'self' blob: data:; style-src 'unsafe-inline'",
}

function replyFor(path: string | undefined, development: boolean): Reply {
  if (path === '/healthz') return page('text/plain', 'ok\n')
  if (path === '/') return development ? page('text/html', PLAYGROUND, PLAYGROUND_HEADERS) : page('text/html', STATUS)
  if (path !== '/playground.js' || !development) return noRoute()
  return page('text/javascript', readFileSync(new URL('playground.global.js', import.meta.url), 'utf8'))
}

async function cardFor(attache: Attache, query: URLSearchParams): Promise<Reply> {
  const response = await attache.read(query.get('path') ?? '', 'card', { text: { title: query.get('title') } })
  const headers = { 'Content-Type': response.headers.get('content-type') ?? '', ...PAGE_HEADERS }
  return { status: response.status, headers, body: Buffer.from(await response.arrayBuffer()) }
}

/** Serves the standalone server's own pages: the health check, the status page and the playground. */
export function pageFor(req: IncomingMessage, res: ServerResponse, attache: Attache, development: boolean): void {
  const [path, search] = req.method === 'GET' || req.method === 'HEAD' ? (req.url?.split('?') ?? []) : []
  if (development && path === CARD_PAGE)
    cardFor(attache, new URLSearchParams(search)).then(
      (reply) => writeReply(req, res, reply),
      () => res.destroy(),
    )
  else writeReply(req, res, replyFor(path, development))
}
