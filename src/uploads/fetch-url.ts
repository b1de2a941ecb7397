import { AttacheError, quote } from '../protocol/errors'
import { nameOf } from '../protocol/paths'
import type { Chunks } from '../util/chunks'
import { bodyOf, type FetchOptions, type Hop, httpUrl, requestUrl } from '../util/http-request'
import { unescapePath } from '../util/unescape'

/** Fetches an http(s) URL for an upload. A login in a URL is sent until a redirect leaves that origin. */
export async function fetchUrl(
  text: string,
  options: FetchOptions,
): Promise<{ name: string; size?: number | undefined; body: Chunks }> {
  const first = httpUrl(text)
  if (!first) throw new AttacheError('invalid_url', 'url must be an http:, https: or data: URL.')
  let login: { origin: string; headers: { authorization: string } } | undefined
  function hopTo({ username, password, origin }: URL): Hop {
    const pair = Buffer.from(unescapePath(`${username}:${password}`)).toString('base64')
    if (username || password) login = { origin, headers: { authorization: `Basic ${pair}` } }
    if (login?.origin !== origin) login = undefined
    return { headers: login?.headers }
  }
  const reply = await requestUrl(first, options, hopTo)
  const { url, response } = reply
  if (response.statusCode !== 200 && response.statusCode !== 203)
    throw new AttacheError('upstream_failed', `${quote(url.host)} answered ${response.statusCode}.`)
  return { name: unescapePath(nameOf(url.pathname.replace(/\/$/, ''))) || 'index', ...bodyOf(reply, options) }
}
