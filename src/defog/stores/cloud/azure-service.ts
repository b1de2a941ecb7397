import type { Readable } from 'node:stream'
import type {
  BlobGetPropertiesResponse,
  BlobItem,
  BlobServiceClient,
  BlockBlobClient,
  BlockBlobUploadOptions,
  RestError,
} from '@azure/storage-blob'
import { messageOf } from '../../errors'
import { ServiceError } from '../status'
import { azureSigner } from './azure-urls'
import type { AzureSdk } from './sdks'
import { type CloudFile, foreignReply, hexOf, type Part, type Service, type Target } from './service'

type Properties = Pick<
  BlobGetPropertiesResponse,
  'etag' | 'lastModified' | 'contentType' | 'contentEncoding' | 'contentMD5' | 'metadata'
>

/** The most that Azure copies within one request. */
const MAX_COPY_BYTES = 256 << 20

function errorOf(error: unknown): ServiceError {
  const { statusCode, code, details, name } = error as RestError
  // A HEAD's reply has no body, so its code is only in a header.
  const azureCode: string | undefined = Object(details).errorCode
  if (name === 'RestError' && statusCode && !azureCode)
    return new ServiceError('UnrecognizedReply', foreignReply().message, undefined)
  const status = azureCode === 'BlobAlreadyExists' ? 412 : statusCode
  const reason = azureCode ?? code ?? name
  return new ServiceError(
    reason,
    messageOf(error)
      .split('\n', 1)[0]
      ?.replace(/^RestError$/, '') || reason,
    status,
  )
}

function ifMissing(error: unknown): undefined {
  if (errorOf(error).name !== 'BlobNotFound') throw error
}

/** An account with a hierarchical namespace has a blob for each folder. */
const isFolder = ({ metadata }: Pick<Properties, 'metadata'>): boolean => metadata?.hdi_isfolder === 'true'

function fileOf(key: string, size: number, properties: Properties): CloudFile {
  const { etag, lastModified, contentType, contentEncoding, contentMD5, metadata } = properties
  if (!etag || !lastModified) throw foreignReply()
  return {
    key,
    size,
    // A header has the ETag in quotes, and a listing has it bare.
    version: etag.replaceAll('"', ''),
    lastModified,
    md5: hexOf(contentMD5 && Buffer.from(contentMD5).toString('base64')),
    contentType,
    ...(contentEncoding && { contentEncoding }),
    writeId: metadata?.upload,
  }
}

/** Azure gives every reply a request id. */
function genuine<Reply extends { requestId?: string }>(reply: Reply): Reply {
  if (!reply.requestId) throw foreignReply()
  return reply
}

const listed = ({ name, properties }: BlobItem): CloudFile => fileOf(name, properties.contentLength ?? 0, properties)

function commitOptions({ contentType, ifVersion, writeId }: Target, md5: Buffer | undefined): BlockBlobUploadOptions {
  return {
    blobHTTPHeaders: { blobContentType: contentType, blobContentMD5: md5 },
    metadata: { upload: writeId },
    conditions: ifVersion === null ? { ifNoneMatch: '*' } : { ifMatch: ifVersion && `"${ifVersion}"` },
  }
}

/**
 * For `catch` on a write. Azure answers 404 if the blob that it was to replace is gone. And when another writer has stored
 * the blob, it drops our blocks.
 */
function asUnmetCondition(error: unknown): never {
  const { name, message } = errorOf(error)
  throw name === 'BlobNotFound' || name === 'InvalidBlockList' ? new ServiceError(name, message, 412) : error
}

type AzureService = Service & { blob(name: string): BlockBlobClient }

export function azureService(
  sdk: AzureSdk,
  account: BlobServiceClient,
  bucket: string,
  accountName: string,
): AzureService {
  const container = account.getContainerClient(bucket)
  const blob = (name: string): BlockBlobClient => container.getBlockBlobClient(name)
  const sign = azureSigner(sdk, account, accountName)

  return {
    blob,
    errorOf,
    url: (name, expires, query, signal) => sign(blob(name), expires, query, signal),

    async head(name, abortSignal) {
      const reply = await blob(name).getProperties({ abortSignal }).then(genuine, ifMissing)
      return reply && !isFolder(reply) ? fileOf(name, reply.contentLength ?? 0, reply) : undefined
    },

    async read(name, range, abortSignal) {
      const count = range && Number.isFinite(range.end) ? range.end - range.start + 1 : undefined
      const reply = await blob(name).download(range?.start, count, { abortSignal }).catch(ifMissing)
      if (!reply) return undefined
      const body = (reply.readableStreamBody as Readable).on('error', () => {})
      try {
        if (isFolder(genuine(reply))) return void body.destroy()
        const { etag, lastModified, contentType, contentEncoding, metadata, contentRange } = reply
        const size = Number(contentRange?.split('/')[1] ?? reply.contentLength)
        const contentMD5 = contentRange ? reply.blobContentMD5 : reply.contentMD5
        const file = fileOf(name, size, { etag, lastModified, contentType, contentEncoding, metadata, contentMD5 })
        return { file, body, range: contentRange }
      } catch (error) {
        body.destroy()
        throw error
      }
    },

    async put(target, { bytes, md5 }, abortSignal) {
      const contentMD5 = Buffer.from(md5, 'base64')
      const options = { ...commitOptions(target, contentMD5), abortSignal }
      const reply = await blob(target.name).upload(bytes, bytes.length, options).then(genuine, asUnmetCondition)
      return fileOf(target.name, bytes.length, { ...reply, contentType: target.contentType, contentMD5 })
    },

    // Azure removes the blocks of an unfinished write by itself, after a week.
    async begin(target) {
      const client = blob(target.name)
      const blocks = new Set<string>()
      async function send({ bytes, md5, start }: Part, abortSignal: AbortSignal): Promise<void> {
        // All ids in a blob must have the same length. The write's id keeps two writers from mixing their blocks.
        const id = Buffer.from(target.writeId + String(start).padStart(18, '0')).toString('base64')
        const transactionalContentMD5 = Buffer.from(md5, 'base64')
        genuine(await client.stageBlock(id, bytes, bytes.length, { transactionalContentMD5, abortSignal }))
        blocks.add(id)
      }
      async function finish(last: Part, abortSignal: AbortSignal): Promise<CloudFile> {
        await send(last, abortSignal)
        const contentMD5 = target.md5 ? Buffer.from(target.md5, 'hex') : undefined
        const options = { ...commitOptions(target, contentMD5), abortSignal }
        const reply = await client.commitBlockList([...blocks], options).then(genuine, asUnmetCondition)
        // The reply's own MD5 is that of the list of blocks.
        const properties = { ...reply, contentType: target.contentType, contentMD5 }
        return fileOf(target.name, last.start + last.bytes.length, properties)
      }
      return { send, finish }
    },

    async delete(name, abortSignal) {
      // A snapshot would block the delete, and is a copy of the file.
      await blob(name).delete({ deleteSnapshots: 'include', abortSignal }).then(genuine, ifMissing)
    },

    async page(prefix, continuationToken, abortSignal) {
      const pages = container
        .listBlobsFlat({ prefix, includeMetadata: true, abortSignal })
        .byPage({ continuationToken })
      const page = genuine((await pages.next()).value ?? {})
      const items: BlobItem[] = page.segment.blobItems
      return { files: items.filter((item) => !isFolder(item)).map(listed), next: page.continuationToken || undefined }
    },

    async copy({ key, size }, target, name, abortSignal) {
      if (size > MAX_COPY_BYTES) return false
      const from = await sign(blob(key), new Date(Date.now() + 600_000), {}, abortSignal)
      const reply = genuine(await (target as AzureService).blob(name).syncCopyFromURL(from, { abortSignal }))
      return reply.copyStatus === 'success'
    },
  }
}
