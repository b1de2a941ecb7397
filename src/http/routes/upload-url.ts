import { AttacheError } from '../../protocol/errors'
import type { UrlUploads } from '../../uploads/from-url'
import { authorizeUpload, contextOf, refuseEarly, tokenOf } from '../authorize'
import type { FormReader } from '../bodies/form'
import { type Call, jsonReply, type Reply } from '../exchange'

/** `GET|POST|PUT /upload_url?url=URL` */
export async function uploadUrl(
  call: Call,
  { urlUploads, forms }: { urlUploads: UrlUploads; forms: FormReader },
): Promise<Reply> {
  const { settings, host, inbound, query } = call
  await refuseEarly(call, 'upload')
  const form = inbound.method === 'GET' ? undefined : await forms.read(call, settings.limits.formBytes)
  const grant = await authorizeUpload(call, tokenOf(query, form), form)
  const url = query.get('url') || form?.get('url')
  if (!url) throw new AttacheError('invalid_url', 'url is missing. Send it in the query or in a form.')
  const context = contextOf(call)
  const name = query.get('file') ?? form?.get('file')
  return jsonReply(await urlUploads.receive(host, { url, name, grant, signal: context.request.signal }, context))
}
