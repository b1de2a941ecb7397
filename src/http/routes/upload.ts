import type { Intakes } from '../../owners/intake'
import { AttacheError, tooLarge } from '../../protocol/errors'
import { CHECK_ROOM } from '../../protocol/owners'
import { emptyBody, sizeMismatch, type Upload } from '../../uploads/incoming'
import type { Uploads } from '../../uploads/uploads'
import { capped, wholeNumber } from '../../util/chunks'
import { authorizeUpload, contextOf, refuseEarly, tokenOf } from '../authorize'
import { bodyOf, lengthOf, mediaTypeOf } from '../bodies/body'
import { filePartOf } from '../bodies/multipart'
import { type Call, jsonReply, type Reply } from '../exchange'

/** The limits on a form's other fields, besides its file. */
const FORM_OVERHEAD_BYTES = 1 << 20

function promisedSize({ query }: Call): number | undefined {
  const size = wholeNumber(query.get('size'))
  if (size === undefined && query.has('size'))
    throw new AttacheError('bad_request', 'size must be a whole number of bytes.')
  return size
}

async function rawUpload(call: Call): Promise<Upload> {
  const grant = await authorizeUpload(call, tokenOf(call.query))
  const [size, length] = [promisedSize(call), lengthOf(call)]
  if (length === 0) throw emptyBody()
  if (size !== undefined && length !== undefined && size !== length) throw sizeMismatch(size, length)
  return { body: bodyOf(call), name: call.query.get('file'), size: size ?? length, grant }
}

async function formUpload(call: Call): Promise<Upload> {
  const { query, host } = call
  await refuseEarly(call, 'upload')
  const limit = host.maxBytes + FORM_OVERHEAD_BYTES
  const { fields, name, body } = await filePartOf(
    call,
    capped(bodyOf(call), limit, () => tooLarge(host.maxBytes)),
  )
  const grant = await authorizeUpload(call, tokenOf(query, fields), fields)
  return { body, name: query.get('file') || name, size: promisedSize(call), grant }
}

/** `PUT|POST|PATCH /upload?file=NAME` */
export async function upload(call: Call, { uploads, intakes }: { uploads: Uploads; intakes: Intakes }): Promise<Reply> {
  if (call.query.has(CHECK_ROOM) && !lengthOf(call) && !call.inbound.header('transfer-encoding')) {
    const grant = await authorizeUpload(call, tokenOf(call.query))
    return jsonReply({ quota: await intakes.check(call.host, grant, promisedSize(call) ?? 0) })
  }
  const sent = await (mediaTypeOf(call) === 'multipart/form-data' ? formUpload(call) : rawUpload(call))
  return jsonReply(await uploads.receive(call.host, sent, contextOf(call)))
}
