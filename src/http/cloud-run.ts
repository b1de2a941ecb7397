import type { Reply } from './exchange'

/** A little under Cloud Run's 32 MiB. */
const MAX_BYTES = 30_000_000

/** Cloud Run refuses a large reply unless it is chunked, which a reply with no length is. */
export function chunkedIfLarge(reply: Reply, method: string): Reply {
  if (method === 'HEAD' || !(Number(reply.headers['Content-Length']) > MAX_BYTES)) return reply
  const { 'Content-Length': _, ...headers } = reply.headers
  return { ...reply, headers }
}
