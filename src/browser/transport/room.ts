// A browser sends a request's whole body even if the server refuses it at once. So under a quota, the upload asks first.
import { baseOf } from '../../client/base-url'
import { jsonOf } from '../../client/replies'
import { CHECK_ROOM } from '../../protocol/owners'
import { grantOf } from '../../protocol/token-grant'
import { type SenderOptions, sender } from './requests'
import { grantTextOf } from './token'

/** The destinations that have said that they have no quota. */
const unlimited = new Set<string>()

/** Throws `quota_exceeded` if the file will not fit. Any other failure is left for the upload itself to meet. */
export async function checkRoom(size: number, options: SenderOptions): Promise<void> {
  const { url, field, token } = options
  const destination = JSON.stringify([baseOf(url), field, grantTextOf(token)])
  try {
    if (unlimited.has(destination) || !(field || grantOf(token?.uuid ?? '').subject)) return
    const query = { [CHECK_ROOM]: '', size: String(size) }
    const { text } = await sender(options)({ method: 'PUT', route: '/upload', query, quick: true })
    if (!jsonOf(text)?.quota) unlimited.add(destination)
  } catch (error) {
    const { code } = Object(error)
    if (code === 'quota_exceeded' || options.signal?.aborted) throw error
    // An older server takes this request for an upload with no bytes.
    if (code === 'empty_body') unlimited.add(destination)
  }
}
