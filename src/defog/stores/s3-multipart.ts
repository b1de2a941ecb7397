import { isDeepStrictEqual } from 'node:util'
import type { UploadPartCopyOutput } from '@aws-sdk/client-s3'
import { DIRECT_PUT_HEADER } from '../../protocol/direct'
import { Conflict } from '../errors'
import { checkBucketKey } from '../keys'
import { guardedMultipart } from './failures'
import { PartBuffer } from './part-buffer'
import type { CheckedClient } from './s3-checked-client'
import { addsChecksum, type Sdk } from './s3-client'
import { copyDeadline, copySourceOf } from './s3-copy'
import { UnrecognizedReply } from './s3-recognition'
import { hasEnded, isKeyRefused, isUnsupported, notingRetries, recordOf, unquoted, wasRetried } from './s3-replies'
import { uploadPart } from './s3-upload'
import { statusOf } from './status'
import type { CopySource, ListedPart, Multipart, OpenUpload } from './store'

type HttpRequest = { hostname: string; headers: Record<string, string> }
type From = { CopySource: string; CopySourceIfMatch?: string }

/** Statuses which mean that the service cannot copy parts with a condition, or that the source changed or was deleted. */
const COPY_REFUSALS = [400, 403, 404, 405, 412, 501]

/**
 * MinIO obeys unsigned `x-amz-` headers, which AWS refuses. With `x-amz-copy-source`, anyone who has a part's URL could then
 * copy any file in the bucket. Signing an invalid range header makes such copies fail, and a plain PUT ignores it.
 */
const headersAgainstCopies = (hostname: string): Record<string, string> =>
  /\.amazonaws\.com(?:\.cn)?$/.test(hostname) ? {} : { [DIRECT_PUT_HEADER]: 'none' }

interface ServiceTraits {
  /** How long the service may be silent. */
  timeoutMs: number
  /** A service that cannot copy parts needs no header against copies either. */
  copiesParts: boolean
}

/** Multipart uploads in one bucket. */
export function s3Multipart(
  Bucket: string,
  load: () => Promise<[CheckedClient, Sdk]>,
  { timeoutMs, copiesParts }: ServiceTraits,
): Multipart {
  const at = ({ key, id }: OpenUpload): { Bucket: string; Key: string; UploadId: string } => ({
    Bucket,
    Key: checkBucketKey(key),
    UploadId: id,
  })

  const fromVersion = ({ key, version }: CopySource): From => ({
    CopySource: copySourceOf(Bucket, key),
    CopySourceIfMatch: `"${version}"`,
  })

  async function checkVersion({ key, version }: CopySource): Promise<void> {
    const [client, sdk] = await load()
    const { ETag } = await client.send(new sdk.HeadObjectCommand({ Bucket, Key: key }))
    if (unquoted(ETag) !== version) throw new Conflict(key)
  }

  /** Copies only the source's given version. If the service cannot use the condition, the version is checked just before. */
  async function copyOfVersion<T>(source: CopySource, send: (from: From) => Promise<T>): Promise<T> {
    const from = fromVersion(source)
    try {
      return await send(from)
    } catch (error) {
      if (statusOf(error) !== 412 && !isUnsupported(error)) throw error
      await checkVersion(source)
      return send({ CopySource: from.CopySource })
    }
  }

  return guardedMultipart({
    async begin(target, ContentType) {
      const [client, sdk] = await load()
      const ChecksumAlgorithm = target.sentByServer && (await addsChecksum(client.unchecked)) ? 'CRC32' : undefined
      const input = { Bucket, Key: checkBucketKey(target.key), ContentType, ChecksumAlgorithm } as const
      const { UploadId: id } = await client.send(new sdk.CreateMultipartUploadCommand(input))
      if (!id) throw new Error('it gave no id for an upload in parts')
      return { ...target, id }
    },

    async signPart(upload, { number, size }, expiresIn) {
      const [client, sdk] = await load()
      const { getSignedUrl } = await import('@aws-sdk/s3-request-presigner')
      const command = new sdk.UploadPartCommand({ ...at(upload), PartNumber: number, ContentLength: size })
      let headers: Record<string, string> = {}
      command.middlewareStack.add(
        (next) => (args) => {
          const request = args.request as HttpRequest
          // An app's own client may have added the checksum of an empty body, which no real part would match.
          for (const name of Object.keys(request.headers))
            if (/^x-amz-(?:sdk-)?checksum-/i.test(name)) delete request.headers[name]
          if (copiesParts) headers = headersAgainstCopies(request.hostname)
          Object.assign(request.headers, headers)
          return next(args)
        },
        { step: 'build', priority: 'low' },
      )
      const signed = new Set(['content-length', DIRECT_PUT_HEADER])
      const url = await getSignedUrl(client.unchecked, command, {
        expiresIn,
        signableHeaders: signed,
        unhoistableHeaders: signed,
      })
      return { url, headers }
    },

    async sendPart(upload, { number, size }, body) {
      const [client, sdk] = await load()
      const part = new PartBuffer(!(await addsChecksum(client.unchecked)), size, size)
      try {
        await part.reserve()
        for await (const chunk of body) await part.add(chunk)
        if (part.length !== size) throw new Error(`part ${number} has ${part.length} of ${size} bytes`)
        const sent = await uploadPart(client, sdk, { ...at(upload), PartNumber: number }, part)
        return { number, etag: sent.ETag, crc32: sent.ChecksumCRC32 }
      } finally {
        await part.discard()
      }
    },

    async copyPart(source, upload, { number, start, end }) {
      if (!copiesParts) return undefined
      const [client, sdk] = await load()
      const part = { ...at(upload), PartNumber: number, CopySourceRange: `bytes=${start}-${end}` }
      const abortSignal = copyDeadline(2 * timeoutMs, end - start + 1)
      const send = (from: From): Promise<UploadPartCopyOutput> =>
        client.sendWithoutTimeout(new sdk.UploadPartCopyCommand({ ...part, ...from }), { abortSignal })
      try {
        // If the server can send the part's bytes instead, never copy without the version condition.
        const reply = await (upload.sentByServer ? send(fromVersion(source)) : copyOfVersion(source, send))
        const { ETag: etag, ChecksumCRC32: crc32 } = reply.CopyPartResult ?? {}
        if (!etag) return undefined
        // Some services ignore the version condition without any error.
        if (unquoted(etag) !== source.version) await checkVersion(source)
        if (!upload.sentByServer || !(await addsChecksum(client.unchecked))) return { number, etag }
        return crc32 ? { number, etag, crc32 } : undefined
      } catch (error) {
        // A gateway may refuse only copies. Trusting its refusal is safe, because the caller then moves the bytes another way.
        const status = error instanceof UnrecognizedReply ? error.status : (statusOf(error) ?? 0)
        const cannotCopy = upload.sentByServer
          ? abortSignal.aborted || error instanceof Conflict || COPY_REFUSALS.includes(status)
          : isUnsupported(error) || (status === 400 && !wasRetried(error))
        if (cannotCopy) return undefined
        throw error
      }
    },

    async parts(upload) {
      const [client, sdk] = await load()
      const parts = new Map<number, ListedPart>()
      try {
        // The SDK's paginator would never end on MinIO, whose last page still names a next page.
        for (let PartNumberMarker: string | undefined, more = true; more; ) {
          const page = await client.send(new sdk.ListPartsCommand({ ...at(upload), PartNumberMarker }))
          for (const { PartNumber: number = 0, Size: size, ETag: etag = '' } of page.Parts ?? [])
            parts.set(number, { number, size, etag })
          const next = page.NextPartNumberMarker
          more = Boolean(page.IsTruncated) && Number(next) > Number(PartNumberMarker ?? 0)
          PartNumberMarker = next
        }
      } catch (error) {
        if (hasEnded(error)) return undefined
        throw error
      }
      return [...parts.values()]
    },

    async complete(upload, parts, { size, contentType, onRetried }) {
      const [client, sdk] = await load()
      const Parts = parts
        .toSorted((a, b) => a.number - b.number)
        .map(({ number, etag, crc32 }) => ({ PartNumber: number, ETag: etag, ChecksumCRC32: crc32 }))
      const command = new sdk.CompleteMultipartUploadCommand({ ...at(upload), MultipartUpload: { Parts } })
      const abortSignal = copyDeadline(timeoutMs, size)
      const reply = await notingRetries(client.sendWithoutTimeout(command, { abortSignal }), onRetried)
      return recordOf(upload.key, size, { ...reply, ContentType: contentType, LastModified: new Date() })
    },

    async abort(upload) {
      const [client, sdk] = await load()
      await client
        .send(new sdk.AbortMultipartUploadCommand(at(upload)))
        .catch((error: unknown) => hasEnded(error) || Promise.reject(error))
    },

    async *list(Prefix) {
      try {
        const [client, sdk] = await load()
        for (let markers = {}, more = true; more; ) {
          const page = await client.send(new sdk.ListMultipartUploadsCommand({ Bucket, Prefix, ...markers }))
          for (const { Key: key, UploadId: id, Initiated: began = new Date() } of page.Uploads ?? [])
            if (key?.startsWith(Prefix) && id) yield { key, id, began }
          const next = { KeyMarker: page.NextKeyMarker, UploadIdMarker: page.NextUploadIdMarker }
          more = Boolean(page.IsTruncated && next.KeyMarker) && !isDeepStrictEqual(next, markers)
          markers = next
        }
      } catch (error) {
        if (!isKeyRefused(error, Prefix)) throw error
      }
    },

    async copy(source, key, { contentType, onRetried }) {
      const [client, sdk] = await load()
      await copyOfVersion(source, async (from) => {
        const target = { Bucket, Key: checkBucketKey(key), ContentType: contentType }
        const command = new sdk.CopyObjectCommand({ ...target, ...from, MetadataDirective: 'REPLACE' })
        const abortSignal = copyDeadline(timeoutMs, source.size)
        await notingRetries(client.sendWithoutTimeout(command, { abortSignal }), onRetried)
      })
    },
  })
}
