import { extensionFor } from '../../image/content-type'
import { jsonToBase64 } from '../../protocol/base64'
import { AttacheError } from '../../protocol/errors'
import type { CheckedGrant } from '../../protocol/grants'
import { cleanName, randomHex } from '../../protocol/paths'
import { viewPath } from '../../protocol/view-url'
import { authorizeWrite, tokenOf } from '../authorize'
import { lengthOf, mediaTypeOf } from '../bodies/body'
import { type Call, emptyReply, jsonReply, type Reply } from '../exchange'
import { originOf } from '../hosts'
import { finish } from '../tus/finish'
import { type Exchange, speakTus } from '../tus/protocol'
import { inPlaceOfEarlier, partialBody, receive } from '../tus/receive'
import { alreadyFinished, type Info, LIFETIME_MS, Staged, uploadId } from '../tus/staged'
import { maxBytesOf, newPath } from '../uploads/incoming'

const SECRET = 'upload_secret'
const TUS_BODY = 'application/offset+octet-stream'

export function tusHeaders(maxBytes: number): Record<string, string> {
  const extensions = 'creation,creation-with-upload,creation-defer-length,termination,expiration'
  return {
    'Tus-Resumable': '1.0.0',
    'Tus-Version': '1.0.0',
    'Tus-Extension': extensions,
    'Tus-Max-Size': String(maxBytes),
  }
}

const baseUrlOf = ({ inbound, service, base }: Call): string => originOf(inbound, service.settings.trustProxy) + base

/** Runs the request, finishes the upload if it is complete, and adds the receipt to the reply. */
async function exchange(
  call: Call,
  method: string,
  cancel: AbortSignal,
  parts: Pick<Exchange, 'create' | 'staged' | 'maxBytes'>,
): Promise<Reply> {
  const body = partialBody(call, cancel)
  const reply = await speakTus(call, method, {
    ...parts,
    body: body.chunks,
    append: (chunks) => receive(call, parts.staged(), chunks),
  })
  if (body.broken) throw body.broken
  const staged = parts.staged()
  // Also for a HEAD: a client that sees all its bytes counted believes that it is done.
  if (method !== 'DELETE' && !staged.receipt && staged.offset === staged.info?.size) await finish(call, staged)
  const headers = { ...reply.headers, 'Upload-Offset': String(staged.offset), Offset: String(staged.offset) }
  if (!staged.receipt) return { ...reply, headers }
  const withReceipt = method === 'HEAD' ? reply : jsonReply(staged.receipt, method === 'POST' ? 201 : 200)
  return {
    ...withReceipt,
    headers: { ...headers, ...withReceipt.headers, 'Attache-Receipt': jsonToBase64(staged.receipt) },
  }
}

async function create(call: Call, grant: CheckedGrant): Promise<Reply> {
  const { host, query, search } = call
  const secret = randomHex(16)
  let staged = new Staged(host, '')
  const reply = await exchange(call, 'POST', new AbortController().signal, {
    maxBytes: maxBytesOf(host, grant),
    staged: () => staged,
    async create(size, metadata) {
      // The path is handed out before any content arrives, so only the declared type can give a nameless file its extension.
      const name =
        cleanName(metadata?.filename || query.get('file') || metadata?.name || '') ??
        `upload${extensionFor(metadata?.filetype ?? '')}`
      const path = newPath(host, grant, name)
      staged = new Staged(host, uploadId(path, secret))
      await staged.create({ v: 1, path, grant, created: Date.now(), size, metadata })
    },
  })
  const ours = `relpath=${encodeURIComponent((staged.info as Info).path)}&${SECRET}=${secret}`
  reply.headers.Location = `${baseUrlOf(call)}${call.path}?${search && `${search}&`}${ours}`
  return reply
}

async function resume(call: Call, method: string, staged: Staged, cancel: AbortSignal): Promise<Reply> {
  await staged.load()
  const { info, receipt } = staged
  if (!info)
    throw new AttacheError('not_found', `There is no such upload. It has ended, or its relpath or ${SECRET} is wrong.`)
  if (Date.now() > info.created + LIFETIME_MS)
    throw new AttacheError('upload_expired', 'The upload is over 24 hours old. Start it again.')
  if (method === 'GET') {
    if (!receipt) throw new AttacheError('not_found', 'The upload is not finished.')
    return emptyReply(302, { Location: baseUrlOf(call) + viewPath(info.path, 'original'), 'Cache-Control': 'no-store' })
  }
  if (receipt && (method === 'DELETE' || lengthOf(call))) throw alreadyFinished()
  if (method === 'PATCH' && mediaTypeOf(call) !== TUS_BODY) {
    throw new AttacheError('type_not_accepted', `The Content-Type of a tus PATCH is ${TUS_BODY}.`)
  }
  return exchange(call, method, cancel, {
    maxBytes: maxBytesOf(call.host, info.grant),
    staged: () => staged,
    create: async () => {},
  })
}

/** `/tus/files` */
export async function tus(call: Call): Promise<Reply> {
  const { service, host, inbound, query } = call
  const grant = await authorizeWrite(call, 'upload', tokenOf(query))
  const method =
    (inbound.method === 'POST' && inbound.header('x-http-method-override')?.toUpperCase()) || inbound.method
  if ((inbound.header('tus-resumable') ?? '1.0.0') !== '1.0.0')
    throw new AttacheError('precondition_failed', 'This server speaks tus 1.0.0.')
  if (!/^(?:POST|HEAD|PATCH|GET|DELETE)$/.test(method))
    throw new AttacheError('bad_request', 'X-HTTP-Method-Override names no method of tus.')
  if (method === 'POST') return create(call, grant)

  const [path, secret] = [query.get('relpath'), query.get(SECRET)]
  if (!path || !secret)
    throw new AttacheError('not_found', `An upload's URL is its whole Location, with relpath and ${SECRET}.`)
  const staged = new Staged(host, uploadId(path, secret))
  return inPlaceOfEarlier(service, staged.id, (cancel) => resume(call, method, staged, cancel))
}
