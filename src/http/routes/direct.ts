import type { Vhost } from '../../config/vhosts'
import { DIRECT_FELL_BACK, DIRECT_ROUTES, DIRECT_URLS_AT_ONCE, type DirectFinished } from '../../protocol/direct'
import { AttacheError } from '../../protocol/errors'
import { type DirectUploads, directUnavailable, noSuchUpload } from '../../uploads/direct/direct-uploads'
import type { DirectFinisher } from '../../uploads/direct/finisher'
import { wholeNumber } from '../../util/chunks'
import { authorizeUpload, authorizeWrite, contextOf, tokenOf } from '../authorize'
import { type Call, emptyReply, jsonReply, type Reply } from '../exchange'

const PENDING: DirectFinished = { pending: true, retry_after: 1 }

const FELL_BACK =
  "a browser could not send its file to the bucket. Run attache check --origin with your site's address, to try the bucket's CORS rule"

export const hasDirectField = ({ fields }: Pick<Vhost, 'fields'>): boolean =>
  [...(fields?.values() ?? [])].some((field) => field.direct)

function wantedParts({ query }: Call): number[] | undefined {
  const numbers = query.get('parts')?.split(',').map(wholeNumber)
  if (numbers && (numbers.length > DIRECT_URLS_AT_ONCE || numbers.includes(undefined))) {
    throw new AttacheError('bad_request', `parts lists up to ${DIRECT_URLS_AT_ONCE} numbers, such as 3,4,5.`)
  }
  return numbers as number[] | undefined
}

/** `POST /direct/start`, `parts`, `finish` and `cancel`, as protocol/direct.ts describes them. */
export async function direct(
  call: Call,
  { directUploads, directFinisher }: { directUploads: DirectUploads; directFinisher: DirectFinisher },
): Promise<Reply> {
  const { host, path, query } = call
  if (!host.directUploads)
    throw hasDirectField(host)
      ? directUploads.decline(host, 'a field has direct, but the host has no DIRECT_UPLOADS')
      : directUnavailable()
  if (path === DIRECT_ROUTES.start) {
    const grant = await authorizeUpload(call, tokenOf(query))
    const size = wholeNumber(query.get('size'))
    if (size === undefined) throw new AttacheError('bad_request', 'size must be a whole number of bytes.')
    return jsonReply(await directUploads.start(host, { name: query.get('file'), type: query.get('type'), size, grant }))
  }

  const { grant } = await authorizeWrite(call, 'upload', tokenOf(query), { field: query.get('field') })
  const upload = await directUploads.open(host, query.get('upload') ?? '', grant).catch((error: unknown) => {
    if (path !== DIRECT_ROUTES.cancel || Object(error).code !== 'upload_expired') throw error
  })
  if (path === DIRECT_ROUTES.cancel) {
    if (upload && query.has(DIRECT_FELL_BACK)) directUploads.decline(host, FELL_BACK)
    if (upload) await directFinisher.exclusively(upload, () => directUploads.cancel(upload))
    return emptyReply(204)
  }
  if (!upload) throw noSuchUpload()
  if (path === DIRECT_ROUTES.parts) return jsonReply(await directUploads.parts(upload, wantedParts(call)))
  const receipt = await directFinisher.finish(upload, contextOf(call))
  return receipt ? jsonReply(receipt) : jsonReply(PENDING, 202)
}
