import type { Hooks, UploadContext } from '../config/hooks'
import { messageOf } from '../defog/errors'
import { descriptionOf } from '../media/describe/description'
import type { Examination } from '../media/describe/examine'
import { AttacheError } from '../protocol/errors'
import type { CheckedGrant } from '../protocol/grants'
import { type Receipt, signReceipt } from '../protocol/receipts'
import { nowInSeconds } from '../protocol/tokens'
import type { Host } from '../storage/host'

/** A file that has arrived completely, and has been examined. */
export interface Received extends Examination {
  path: string
  size: number
  grant: CheckedGrant
}

function receiptFor({ keys }: Host, { path, size, grant, ...examination }: Received): Receipt {
  const file: Receipt = {
    ...descriptionOf(path, size, examination),
    ...(grant.subject && { subject: grant.subject }),
    ...(grant.field && { field: grant.field, uploaded_at: nowInSeconds() }),
  }
  return keys ? signReceipt(keys, file) : file
}

function refusalOf(cause: unknown): AttacheError {
  if (cause instanceof AttacheError) {
    const { code, message, status, details } = cause
    // A 5xx is a temporary failure, and does not mean that the app refused the file.
    if (status >= 500) return cause
    return new AttacheError(code, message, { status, cause: cause.cause, details: { reason: message, ...details } })
  }
  // Only a plain `Error`'s message is shown to the uploader. Other errors come from bugs or failed connections.
  const isForUploader = cause instanceof Error && cause.constructor === Error && !('errno' in cause || 'code' in cause)
  if (!isForUploader)
    return new AttacheError('upload_refused', 'The app refused the file.', { cause, details: { hookFailed: true } })
  const reason = messageOf(cause).split('\n')[0]?.slice(0, 300) ?? ''
  return new AttacheError('upload_refused', `The app refused the file: ${reason}`, { details: { reason } })
}

/** The last step of every kind of upload. Gives the file's receipt, or throws if the app's `onUpload` refuses the file. */
export async function accept(
  host: Host,
  file: Received,
  context: UploadContext,
  hooks: Pick<Hooks<unknown>, 'onUpload'>,
): Promise<Receipt> {
  const receipt = receiptFor(host, file)
  try {
    await hooks.onUpload?.({ ...receipt }, context)
  } catch (cause) {
    throw refusalOf(cause)
  }
  return receipt
}
