import { Readable } from 'node:stream'
import { Conflict, InvalidKey, LockTimeout, NoCloudFile, StoreError } from '../defog/errors'
import { isDiskFull } from '../defog/file-cache'
import type { Logger } from '../defog/logger'
import { jsonToBase64 } from '../protocol/base64'
import { AttacheError, ERROR_HEADER, notFound } from '../protocol/errors'
import { type Inbound, jsonReply, type Reply } from './exchange'

/** nginx has 4 KB for all of a reply's headers. */
const MAX_HEADER_LENGTH = 2048

/** Turns any error into one that is safe to show to a client. The original error becomes its `cause`. */
export function publicError(cause: unknown): AttacheError {
  if (cause instanceof AttacheError) return cause
  if (cause instanceof NoCloudFile) return notFound()
  if (cause instanceof InvalidKey) {
    return new AttacheError('invalid_path', 'The store cannot hold this path.', { cause })
  }
  if (isDiskFull(cause) || isDiskFull((cause as Error | undefined)?.cause)) {
    return new AttacheError('disk_full', "The server's disk is full. Try again later.", { cause })
  }
  if (cause instanceof StoreError) {
    return new AttacheError('store_unavailable', 'The store cannot be reached, or refused. Try again later.', { cause })
  }
  if (cause instanceof LockTimeout || cause instanceof Conflict) {
    return new AttacheError('busy', 'The file is busy. Try again shortly.', { cause })
  }
  return new AttacheError('internal', 'Something failed in the server. Its log has the cause.', { cause })
}

/** Logs a body that fails after its status has been decided, which the client sees only as a reply that is cut off. */
export function logIfCutOff({ status, body }: Reply, inbound: Inbound, logger: Logger): void {
  if (!(body instanceof Readable)) return
  function log(err: Error): void {
    // The query is not logged, because it holds tokens.
    const path = inbound.mount + inbound.target.split('?', 1)[0]
    const fields = { method: inbound.method, path, status, code: publicError(err).code, err }
    // If the client has left, the cut is not a failure of ours.
    logger[inbound.left() ? 'debug' : 'warn'](fields, 'a reply was cut off')
  }
  if (body.errored) log(body.errored)
  else body.once('error', log)
}

/** With `inHeader`, the error's JSON is also put in a header, because the reply to a HEAD has no body. */
export function errorReply({ code, message, status, details = {} }: AttacheError, inHeader = false): Reply {
  const body = { error: code, message, ...(Object.keys(details).length > 0 && { details }) }
  const reply = jsonReply(body, status)
  const encoded = inHeader && jsonToBase64(body)
  if (encoded && encoded.length <= MAX_HEADER_LENGTH) reply.headers[ERROR_HEADER] = encoded
  // Clients of the Ruby server compare this text.
  reply.headers['X-Exception'] = status === 401 ? 'Authorization failed' : message.replace(/[^ -~]/g, '?').slice(0, 400)
  if (status === 503) reply.headers['Retry-After'] = code === 'busy' ? '1' : code === 'pending' ? '2' : '5'
  return reply
}
