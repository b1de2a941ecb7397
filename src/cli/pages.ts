import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Reply } from '../server/exchange'
import { noRoute } from '../server/fetch-bridge'
import { writeReply } from '../server/node-bridge'

function page(type: string, text: string): Reply {
  const body = Buffer.from(text)
  const headers = { 'Content-Type': `${type}; charset=utf-8`, 'Content-Length': String(body.length) }
  return {
    status: 200,
    headers: { ...headers, 'Cache-Control': 'no-store', 'X-Content-Type-Options': 'nosniff' },
    body,
  }
}

const STATUS = `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><meta name="color-scheme" content="light dark">
<title>attache</title><p style="font: 1rem system-ui; margin: 2rem">attache is running.</p></html>
`

/** What the standalone server answers besides the protocol's routes. */
export function pageFor(req: IncomingMessage, res: ServerResponse, _development: boolean): void {
  const path = req.method === 'GET' || req.method === 'HEAD' ? req.url?.split('?')[0] : undefined
  writeReply(
    req,
    res,
    path === '/healthz' ? page('text/plain', 'ok\n') : path === '/' ? page('text/html', STATUS) : noRoute(),
  )
}
