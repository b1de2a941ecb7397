import type { Store } from '../../defog/stores/store'
import { nameOf } from '../../protocol/paths'
import { nowInSeconds } from '../../protocol/tokens'
import { emptyReply, type Reply } from '../exchange'
import { attachment, cacheHeaders } from './respond'
import { checkServed, serveView, type Viewing } from './view'

const URL_SECONDS = 600

/** Sends the client to the store itself. Where the store has no URLs that a client could use, serves the original. */
export async function redirectTo(store: Store | undefined, viewing: Viewing): Promise<Reply> {
  const { service, host, path, sharing, download } = viewing
  checkServed(service, host, path)
  const expiry =
    typeof sharing === 'number' ? Math.min(URL_SECONDS, Math.max(1, sharing - nowInSeconds())) : URL_SECONDS
  const query = download ? { 'response-content-disposition': attachment(nameOf(path)) } : undefined
  const url = await store?.url?.(host.prefix + path, { expiry, query })
  if (!url || !/^https?:/.test(url)) return serveView(viewing)
  return emptyReply(302, { ...cacheHeaders({ ...viewing, sharing: 'private' }), Location: url })
}
