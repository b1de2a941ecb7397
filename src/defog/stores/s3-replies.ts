import type { HeadObjectOutput } from '@aws-sdk/client-s3'
import { statusOf } from './status'
import type { StoredFile } from './store'

type SdkResult = { $metadata?: { attempts?: number } }

/** Whether the SDK needed more than one try to get this reply or error. */
export const wasRetried = (answer: unknown): boolean => ((answer as SdkResult).$metadata?.attempts ?? 1) > 1

/** Passes on a request's result. Calls `onRetried` if the SDK retried, since the earlier try may still reach the store. */
export async function notingRetries<T>(request: Promise<T>, onRetried: (() => void) | undefined): Promise<T> {
  if (wasRetried(await request.catch((error: unknown) => error))) onRetried?.()
  return request
}

/** Whether this error says that a multipart upload was already completed or aborted. */
export const hasEnded = (error: unknown): boolean => statusOf(error) === 404 && (error as Error).name !== 'NoSuchBucket'

export const isUnsupported = (error: unknown): boolean =>
  [405, 501].includes(statusOf(error) ?? 0) || (error as Error).name === 'NotImplemented'

/** The error codes with which AWS, R2, Google, Ceph, MinIO and Supabase say that a key is not a valid name. */
const KEY_REFUSAL_CODES = [
  'KeyTooLong',
  'KeyTooLongError',
  'InvalidURI',
  'InvalidObjectName',
  'XMinioInvalidObjectName',
  'XMinioInvalidResourceName',
  'InvalidKey',
]
const MAX_KEY_BYTES = 1024

/** Whether the store has refused a request because it can never hold this key. */
export function isKeyRefused(error: unknown, key: string): boolean {
  if (statusOf(error) && KEY_REFUSAL_CODES.includes((error as Error).name)) return true
  // For a key over S3's length limit, other services use other codes, and a gateway may refuse the long URL.
  const status = statusOf(error) ?? (error as { status?: number }).status ?? 0
  return Buffer.byteLength(key) > MAX_KEY_BYTES && [400, 414, 431].includes(status)
}

/** Whether this error says that the bucket is full, or over its quota. */
export const isBucketFull = (error: unknown): boolean =>
  statusOf(error) === 507 || /QuotaExceeded|StorageFull/.test((error as Error).name)

export const unquoted = (etag: string | undefined): string => etag?.replace(/^W\/|"/g, '') ?? ''

export function recordOf(key: string, size: number, reply: HeadObjectOutput): StoredFile {
  const version = unquoted(reply.ETag)
  // The ETag of a multipart or encrypted object is not its MD5, so our writes also store the real MD5 as metadata.
  const encrypted = reply.ServerSideEncryption?.startsWith('aws:kms') || reply.SSECustomerAlgorithm
  const md5 = [encrypted ? undefined : version, reply.Metadata?.md5].find((text) => /^[\da-f]{32}$/.test(text ?? ''))
  const { LastModified: lastModified = new Date(0), ContentType: contentType, ContentEncoding: contentEncoding } = reply
  return { key, size, version, md5, lastModified, contentType, ...(contentEncoding && { contentEncoding }) }
}
