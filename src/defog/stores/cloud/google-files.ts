// Reads the records and the errors of Google's JSON API.
import type { FileMetadata } from '@google-cloud/storage'
import { errnoOf, messageOf } from '../../errors'
import { ServiceError } from '../status'
import { type CloudFile, foreignReply, hexOf } from './service'

export function fileOf(record: FileMetadata | undefined): CloudFile {
  const { name, generation, size, timeCreated, md5Hash, contentType, contentEncoding, metadata } = record ?? {}
  if (!name || !generation || !timeCreated) throw foreignReply()
  return {
    key: name,
    size: Number(size),
    version: String(generation),
    lastModified: new Date(timeCreated),
    md5: hexOf(md5Hash),
    contentType,
    ...(contentEncoding && { contentEncoding }),
    writeId: metadata?.upload?.toString(),
  }
}

/** Google answers 404 for a missing bucket too, and a gateway may for anything. Only the message tells a missing file. */
export function refusal(status: number, message: string): ServiceError {
  const text = message.split('\n', 1)[0]?.slice(0, 300) || `it answered ${status}`
  if (status !== 404) return new ServiceError(`Status${status}`, text, status)
  if (message.includes('No such object')) return new ServiceError('NoSuchKey', text, status)
  return new ServiceError(/bucket does not exist/i.test(message) ? 'NoSuchBucket' : 'NotFound', text, status)
}

export function errorOf(error: unknown): ServiceError {
  if (error instanceof ServiceError) return error
  // Version 7 of the SDK has the status in `code`, and later versions in `status`.
  const { code, status = code, name } = error as { code?: unknown; status?: unknown; name: string }
  if (typeof status === 'number' && status >= 300) return refusal(status, messageOf(error))
  return new ServiceError(errnoOf(error) ?? name, messageOf(error), undefined)
}

export function ifMissing(error: unknown): undefined {
  if (errorOf(error).name !== 'NoSuchKey') throw error
}
