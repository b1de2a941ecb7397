import { Readable } from 'node:stream'
import type { GetObjectCommandOutput, HeadObjectOutput, S3Client } from '@aws-sdk/client-s3'
import { Conflict, InvalidKey } from '../errors'
import { checkBucketKey, checkKey } from '../keys'
import { asking, asStoreError, checkedBody, DEFAULT_TIMEOUT, rangeLength, writing } from './failures'
import { CheckedClient } from './s3-checked-client'
import { lazyClient, type S3StoreOptions, type Sdk } from './s3-client'
import { Conditions } from './s3-conditions'
import { copyDeadline, copyObject, copySourceOf, MAX_COPY_BYTES } from './s3-copy'
import { s3Multipart } from './s3-multipart'
import { isKeyRefused, recordOf, unquoted, wasRetried } from './s3-replies'
import { S3Upload } from './s3-upload'
import { statusOf } from './status'
import type { Multipart, ReadOptions, Store, StoredFile, WriteOptions } from './store'
import { UnsizedFiles } from './unsized'

export interface S3Store extends Store {
  readonly bucket: string
  readonly client: S3Client
  readonly multipart: Multipart
}

/** A store in an S3 bucket, or in any service that speaks S3. The bucket must exist. */
export function s3Store(options: S3StoreOptions): S3Store {
  return storeInS3Service(options, /^https:\/\/storage\.googleapis\.com(?:\/|$)/.test(options.endpoint ?? ''))
}

/** Google Cloud Storage speaks S3 too, but cannot copy parts. */
export function storeInS3Service(options: S3StoreOptions, isGoogle: boolean): S3Store {
  const { bucket: Bucket, endpoint, conditionalWrites = true } = options
  if (typeof Bucket !== 'string' || !Bucket) throw new TypeError('An S3 store needs a bucket.')
  if (!options.accessKeyId !== !options.secretAccessKey) {
    throw new TypeError('An S3 store needs both accessKeyId and secretAccessKey, or neither.')
  }
  const service = endpoint ? `s3://${new URL(endpoint).host}${new URL(endpoint).pathname}` : 's3://aws'
  const idOf = (bucket: string): string => `${service.replace(/\/$/, '')}/${bucket}`
  const stallMs = (options.timeout ?? DEFAULT_TIMEOUT) * 1000
  const s3 = lazyClient(options)
  const load = (): Promise<[CheckedClient, Sdk]> =>
    s3.load().then(([client, sdk]) => [CheckedClient.of(client, sdk), sdk])
  const at = (key: string): { Bucket: string; Key: string } => ({ Bucket, Key: checkBucketKey(key) })
  const conditions = new Conditions(conditionalWrites)
  const multipart = s3Multipart(Bucket, load, { timeoutMs: stallMs, copiesParts: !isGoogle })
  let bucketSeen = false
  let onBucketSeen = (): void => {}
  const seenByAnother = new Promise<void>((resolve) => (onBucketSeen = resolve))

  /** Gives undefined if the error means "no such file". A HEAD cannot tell that from a missing bucket, so a GET checks once. */
  async function ifMissing(error: unknown, key: string): Promise<undefined> {
    if (isKeyRefused(error, key)) return undefined
    const { name } = error as Error
    if (statusOf(error) !== 404 || name === 'NoSuchBucket') throw error
    if (!bucketSeen && name !== 'NoSuchKey') {
      const [client, sdk] = await load()
      const probe = client.send(new sdk.GetObjectCommand({ ...at(key), Range: 'bytes=0-0' })).then(
        (reply) => (reply.Body as Readable).destroy(),
        (again: Error) =>
          ['NoSuchBucket', 'UnrecognizedReply'].includes(again.name) ? Promise.reject(again) : undefined,
      )
      await Promise.race([probe, seenByAnother])
    }
    bucketSeen = true
    onBucketSeen()
  }

  async function headObject(key: string): Promise<HeadObjectOutput | undefined> {
    const [client, sdk] = await load()
    return client.send(new sdk.HeadObjectCommand(at(key))).catch((error) => ifMissing(error, key))
  }

  async function getObject(key: string, { range }: ReadOptions = {}): Promise<GetObjectCommandOutput | undefined> {
    const [client, sdk] = await load()
    const command = new sdk.GetObjectCommand({ ...at(key), Range: range && `bytes=${range.start}-${range.end}` })
    const reply = await client.send(command).catch((error) => ifMissing(error, key))
    // SeaweedFS answers for a folder as for an empty file, but with an empty ETag.
    if (reply?.ETag !== '""' || reply.ContentLength) return reply
    await reply.Body?.transformToByteArray()
  }

  function download(key: string, reply: GetObjectCommandOutput): { file: StoredFile; body: Readable } {
    const source = reply.Body instanceof Readable ? reply.Body : Readable.from(reply.Body as AsyncIterable<Buffer>)
    // Turn off the socket's timeout, which a slow reader would trigger. `checkedBody` detects a stalled store instead.
    ;(source as { socket?: { setTimeout?(ms: number): void } }).socket?.setTimeout?.(0)
    const file = recordOf(key, Number(reply.ContentRange?.split('/')[1] ?? reply.ContentLength ?? 0), reply)
    return { file, body: checkedBody(key, source, reply.ContentLength, stallMs) }
  }

  // Google unpacks an object that was stored with `Content-Encoding: gzip`. It then gives no length, and ignores a range.
  const unsized = new UnsizedFiles((key) => getObject(key).then((reply) => reply && download(key, reply)))

  async function head(key: string): Promise<StoredFile | undefined> {
    const reply = await headObject(key)
    const file = reply && recordOf(key, reply.ContentLength ?? 0, reply)
    return file && reply.ContentLength === undefined ? unsized.head(file) : file
  }

  async function write(key: string, body: AsyncIterable<Uint8Array>, options: WriteOptions): Promise<StoredFile> {
    const { size, md5, contentType, ifVersion, onRetried } = options
    const [client, sdk] = await load()
    async function check(): Promise<void> {
      const there = await headObject(key)
      if ((there ? unquoted(there.ETag) : null) !== ifVersion) throw new Conflict(key)
    }
    // Check the version first, to avoid a long upload that is sure to fail.
    if (ifVersion !== undefined) await check()
    const headers = { ContentType: contentType, Metadata: md5 ? { md5 } : undefined }
    // A caller that knows the MD5 already has the whole file.
    const isBodyReady = Boolean(md5)
    let retried = false
    const upload = new S3Upload(client, sdk, body, {
      at: at(key),
      headers,
      size,
      isBodyReady,
      async commit(sendOnce, inParts) {
        const send: typeof sendOnce = (condition) =>
          sendOnce(condition).catch((error: unknown) => {
            retried ||= wasRetried(error)
            throw error
          })
        try {
          if (ifVersion === undefined) return await send({})
          return await conditions.write({ key, ifVersion, check, justChecked: isBodyReady && !inParts, send })
        } catch (error) {
          // If the reply to a successful try was lost, the SDK's retry is refused. So check whether the stored file is ours.
          const mayHaveLanded = error instanceof Conflict ? md5 || inParts : inParts && statusOf(error) === 404
          const there = mayHaveLanded ? await headObject(key) : undefined
          if (!there || !(there.Metadata?.upload === upload.id || (md5 && recordOf(key, 0, there).md5 === md5)))
            throw error
          return there
        }
      },
    })
    const reply = await upload.run().catch((error: unknown) => {
      throw isKeyRefused(error, key) ? new InvalidKey(key, 'is a name that the store cannot hold') : error
    })
    if (retried || wasRetried(reply)) onRetried?.()
    return recordOf(key, upload.size, { ...reply, ...headers, LastModified: new Date() })
  }

  const store: S3Store = {
    id: idOf(Bucket),
    bucket: Bucket,
    get multipart() {
      return (this === store ? multipart : undefined) as Multipart
    },
    get client() {
      return s3.now()
    },
    head: (key) => asking(key, 'look for', () => head(key)),

    read: (key, options) =>
      asking(key, 'read', async () => {
        const reply = await getObject(key, options)
        if (!reply) return undefined
        const found = download(key, reply)
        const isSized = reply.ContentLength !== undefined || reply.ContentRange
        if (isSized && rangeLength(reply.ContentRange, found.file.size, options?.range) !== undefined) return found
        found.body.destroy()
        if (isSized) throw new Error('it sent other bytes than those of the range; a proxy must pass on Range')
        return unsized.read(key, options)
      }),

    write: (key, source, options = {}) => writing(key, source, (body) => write(key, body, options)),

    delete: (key) =>
      asking(key, 'delete', async () => {
        const [client, sdk] = await load()
        await client.send(new sdk.DeleteObjectCommand(at(key))).catch((error) => ifMissing(error, key))
      }),

    async *list(prefix) {
      try {
        const [client, sdk] = await load()
        let ContinuationToken: string | undefined
        do {
          const page = await client.send(new sdk.ListObjectsV2Command({ Bucket, Prefix: prefix, ContinuationToken }))
          for (const { Key: key, Size: size = 0, LastModified: lastModified = new Date(0), ETag } of page.Contents ??
            []) {
            // Skip the empty objects that web consoles create to represent folders.
            if (key && !key.endsWith('/')) yield { key, size, lastModified, version: unquoted(ETag) }
          }
          const next = page.NextContinuationToken
          if (next ? next === ContinuationToken : page.IsTruncated) throw new Error('it gave no way to its next page')
          ContinuationToken = next
        } while (ContinuationToken)
      } catch (error) {
        if (!isKeyRefused(error, prefix)) throw asStoreError(prefix, 'list', error)
      }
    },

    copy: (key, target, targetKey, { onRetried } = {}) =>
      asking(key, 'copy', async () => {
        const { bucket } = target as Partial<S3Store>
        if (!bucket || target.id !== idOf(bucket)) return false
        const file = await headObject(key)
        const size = file?.ContentLength ?? 0
        if (!file || size > MAX_COPY_BYTES) return false
        const [, sdk] = await load()
        const request = { Bucket: bucket, Key: checkKey(targetKey), CopySource: copySourceOf(Bucket, key) }
        const client = CheckedClient.of((target as S3Store).client, sdk)
        return copyObject(client, sdk, request, copyDeadline(stallMs, size), onRetried)
      }),

    url: (key, { expiry = 600, query } = {}) =>
      asking(key, 'sign a URL for', async () => {
        const [[client, sdk], presigner] = await Promise.all([load(), import('@aws-sdk/s3-request-presigner')])
        const command = new sdk.GetObjectCommand(at(key))
        command.middlewareStack.add(
          (next) => (args) => {
            Object.assign((args.request as { query: object }).query, query)
            return next(args)
          },
          { step: 'build' },
        )
        const expiresIn = Math.ceil(typeof expiry === 'number' ? expiry : (expiry.getTime() - Date.now()) / 1000)
        return presigner.getSignedUrl(client.unchecked, command, { expiresIn })
      }),

    async abandon(key) {
      for await (const upload of multipart.list?.(key) ?? []) if (upload.key === key) await multipart.abort(upload)
    },
  }
  // Parts bypass `write`. So a wrapper, such as one that encrypts, must not get `multipart` by a spread or by inheritance.
  return Object.defineProperty(store, 'multipart', { enumerable: false })
}
