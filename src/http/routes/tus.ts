import { TOKEN_HEADER } from '../../config/tus-cors'
import { extensionFor } from '../../media/describe/content-type'
import { jsonToBase64 } from '../../protocol/base64'
import { AttacheError, tooLarge } from '../../protocol/errors'
import type { CheckedGrant } from '../../protocol/grants'
import { cleanName, fieldOf, randomHex } from '../../protocol/paths'
import { viewPath } from '../../protocol/view-url'
import { alreadyFinished, type Info, LIFETIME_MS, offsetConflict, Staged, uploadId } from '../../storage/tus/staged'
import { maxBytesOf, newPath } from '../../uploads/incoming'
import type { TusUploads } from '../../uploads/tus/tus-uploads'
import { capped } from '../../util/chunks'
import { authorizeUpload, authorizeWrite, contextOf, tusTokenOf } from '../authorize'
import { bodyOf, lengthOf, mediaTypeOf } from '../bodies/body'
import { type Call, emptyReply, jsonReply, type Query, type Reply } from '../exchange'
import { baseUrlOf } from '../match-host'
import { badTusRequest, infoHeaders, progressHeaders, readTusHeaders } from './tus-headers'

const SECRET = 'upload_secret'
const TUS_BODY = 'application/offset+octet-stream'

/** Stores the request's body. If the connection is cut or stalls, the bytes that have arrived are kept. */
async function appendBody(call: Call, tus: TusUploads, staged: Staged, cancel?: AbortSignal): Promise<void> {
  const { size, grant } = staged.info as Info
  const limit = size ?? maxBytesOf(call.host, grant)
  const room = limit - staged.offset
  const tooLong = (): Error => (staged.receipt ? alreadyFinished() : tooLarge(limit))
  if ((lengthOf(call) ?? 0) > room) throw tooLong()
  let broken: unknown
  async function* untilBroken(): AsyncGenerator<Uint8Array> {
    try {
      yield* bodyOf(call, cancel)
    } catch (error) {
      broken = error
    }
  }
  await tus.append(call.host, staged, capped(untilBroken(), room, tooLong))
  if (broken) throw broken
}

/**
 * tus answers a PATCH with 204. But the Ruby server's clients read the receipt from the body of a 200, and otherwise look like
 * any tus client. They name no field, and never send their token in a header.
 */
const mayBeRubyClient = ({ inbound, query }: Call): boolean =>
  inbound.header(TOKEN_HEADER.toLowerCase()) === undefined && !fieldOf(query.get('relpath') ?? '')

/** Finishes the upload if it is complete, and replies with its progress or its receipt. */
async function replyWith(call: Call, tus: TusUploads, staged: Staged, method: string): Promise<Reply> {
  // A HEAD finishes it too, because a client that sees the full offset believes that the upload is done.
  if (!staged.receipt && staged.offset === staged.info?.size) await tus.finish(call.host, staged, contextOf(call))
  const { receipt, info } = staged
  const headers = { ...progressHeaders(staged), ...(receipt && { 'Attache-Receipt': jsonToBase64(receipt) }) }
  if (method === 'HEAD') return { status: 200, headers: { ...headers, ...(info && infoHeaders(info)) } }
  if (!receipt || (method === 'PATCH' && !mayBeRubyClient(call)))
    return emptyReply(method === 'POST' ? 201 : 204, headers)
  const reply = jsonReply(receipt, method === 'POST' ? 201 : 200)
  return { ...reply, headers: { ...headers, ...reply.headers } }
}

async function create(call: Call, tus: TusUploads, grant: CheckedGrant): Promise<Reply> {
  const { host, query, search } = call
  const { length: size, deferred, metadata } = readTusHeaders(call.inbound)
  if ((size === undefined) !== deferred) throw badTusRequest('send either Upload-Length or Upload-Defer-Length')
  if ((size ?? 0) > maxBytesOf(host, grant)) throw tooLarge(maxBytesOf(host, grant), size)
  // The path is handed out before any content arrives, so only the declared type can give a nameless file its extension.
  const name = cleanName(metadata?.filename || query.get('file') || metadata?.name || '')
  const path = await newPath(host, grant, name ?? `upload${extensionFor(metadata?.filetype ?? '')}`)
  const secret = randomHex(16)
  const staged = new Staged(host.store, uploadId(path, secret))
  await tus.create(host, staged, { v: 1, path, grant, created: Date.now(), size, metadata })
  if (mediaTypeOf(call) === TUS_BODY) await appendBody(call, tus, staged)
  const reply = await replyWith(call, tus, staged, 'POST')
  const ours = `relpath=${encodeURIComponent(path)}&${SECRET}=${secret}`
  reply.headers.Location = `${baseUrlOf(call)}${call.path}?${search && `${search}&`}${ours}`
  return reply
}

async function patch(call: Call, tus: TusUploads, staged: Staged, cancel: AbortSignal): Promise<void> {
  const { size, grant } = staged.info as Info
  if (mediaTypeOf(call) !== TUS_BODY) {
    throw new AttacheError('type_not_accepted', `The Content-Type of a tus PATCH is ${TUS_BODY}.`)
  }
  const { offset, length } = readTusHeaders(call.inbound)
  if (offset === undefined) throw badTusRequest('a PATCH needs Upload-Offset')
  if (offset !== staged.offset) throw staged.receipt ? alreadyFinished() : offsetConflict()
  if (length !== undefined && length !== size) {
    if (size !== undefined || length < offset)
      throw badTusRequest('Upload-Length is set once, and not below the offset')
    if (length > maxBytesOf(call.host, grant)) throw tooLarge(maxBytesOf(call.host, grant), length)
    await tus.declareSize(call.host, staged, length)
  }
  await appendBody(call, tus, staged, cancel)
}

async function resume(
  call: Call,
  tus: TusUploads,
  staged: Staged,
  method: string,
  cancel: AbortSignal,
): Promise<Reply> {
  await staged.load()
  const { info, receipt } = staged
  if (!info) {
    throw new AttacheError('not_found', `There is no such upload. It has ended, or its relpath or ${SECRET} is wrong.`)
  }
  if (Date.now() > info.created + LIFETIME_MS) {
    throw new AttacheError('upload_expired', 'The upload is over 24 hours old. Start it again.')
  }
  if (method === 'GET') {
    if (!receipt) throw new AttacheError('not_found', 'The upload is not finished.')
    return emptyReply(302, { Location: baseUrlOf(call) + viewPath(info.path, 'original'), 'Cache-Control': 'no-store' })
  }
  if (receipt && (method === 'DELETE' || lengthOf(call))) throw alreadyFinished()
  if (method === 'DELETE') {
    await staged.remove()
    return emptyReply(204, progressHeaders(staged))
  }
  if (method === 'PATCH') await patch(call, tus, staged, cancel)
  return replyWith(call, tus, staged, method)
}

/** A stock client, such as Uppy, may name the field in `Upload-Metadata`. */
function fieldInMetadata({ host, inbound }: Call): Query | undefined {
  const field = host.fields && readTusHeaders(inbound).metadata?.field
  return field ? new Map([['field', field]]) : undefined
}

/** `/tus/files` */
export async function tusFiles(call: Call, { tus }: { tus: TusUploads }): Promise<Reply> {
  const { host, inbound, query } = call
  const method =
    (inbound.method === 'POST' && inbound.header('x-http-method-override')?.toUpperCase()) || inbound.method
  const [path, secret] = [query.get('relpath'), query.get(SECRET)]
  const token = tusTokenOf(call)
  const grant =
    method === 'POST'
      ? await authorizeUpload(call, token, fieldInMetadata(call))
      : (await authorizeWrite(call, 'upload', token, { field: fieldOf(path ?? '') })).grant
  if ((inbound.header('tus-resumable') ?? '1.0.0') !== '1.0.0') {
    throw new AttacheError('precondition_failed', 'This server speaks tus 1.0.0.')
  }
  if (!/^(?:POST|HEAD|PATCH|GET|DELETE)$/.test(method))
    throw badTusRequest('X-HTTP-Method-Override names no method of tus')
  if (method === 'POST') return create(call, tus, grant)

  if (!path || !secret) {
    throw new AttacheError('not_found', `An upload's URL is its whole Location, with relpath and ${SECRET}.`)
  }
  const staged = new Staged(host.store, uploadId(path, secret))
  return tus.takeOver(staged, (cancel) => resume(call, tus, staged, method, cancel))
}
