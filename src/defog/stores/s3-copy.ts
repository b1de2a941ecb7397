import type { CopyObjectRequest } from '@aws-sdk/client-s3'
import type { CheckedClient } from './s3-checked-client'
import type { Sdk } from './s3-client'
import { notingRetries } from './s3-replies'
import { statusOf } from './status'

/** The largest file that S3 copies in one request. */
export const MAX_COPY_BYTES = 5e9
/** A copy that is slower than this is no quicker than a download and an upload. */
const SLOWEST_BYTES_PER_MS = 4000
/** Statuses which mean that the target's credentials cannot read the source, or that the service cannot copy. */
const CANNOT_COPY = [400, 403, 404, 501]

/** A service may be silent until a copy is done, so the deadline grows with the size: from `timeoutMs` to about 20 minutes. */
export const copyDeadline = (timeoutMs: number, size: number): AbortSignal =>
  AbortSignal.timeout(Math.ceil(timeoutMs + Math.min(size, MAX_COPY_BYTES) / SLOWEST_BYTES_PER_MS))

export const copySourceOf = (bucket: string, key: string): string =>
  `${bucket}/${key}`.split('/').map(encodeURIComponent).join('/')

/** Copies a file inside the service. Gives false if the service cannot copy it, or if `abortSignal` aborts first. */
export async function copyObject(
  client: CheckedClient,
  sdk: Sdk,
  request: CopyObjectRequest,
  abortSignal: AbortSignal,
  onRetried?: () => void,
): Promise<boolean> {
  try {
    const command = new sdk.CopyObjectCommand(request)
    await notingRetries(client.sendWithoutTimeout(command, { abortSignal }), onRetried)
    return true
  } catch (error) {
    // A gateway may refuse only copies, or send its own reply when a copy is slow.
    const gaveUp = abortSignal.aborted || ['TimeoutError', 'UnrecognizedReply'].includes((error as Error).name)
    if (!gaveUp && !CANNOT_COPY.includes(statusOf(error) ?? 0)) throw error
    if (gaveUp) onRetried?.()
    return false
  }
}
