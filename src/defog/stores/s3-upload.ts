import { randomUUID } from 'node:crypto'
import type { CompletedPart, PutObjectOutput, PutObjectRequest, UploadPartRequest } from '@aws-sdk/client-s3'
import { BodyParts, type PartsPlan } from './body-parts'
import type { PartBuffer } from './part-buffer'
import type { CheckedClient } from './s3-checked-client'
import { addsChecksum, type Sdk } from './s3-client'
import type { Condition } from './s3-conditions'

const MIN_PART_BYTES = 8 << 20
const MAX_PARTS = 10_000
const PARTS_AT_ONCE = 2

export interface UploadPlan extends Pick<PartsPlan, 'size' | 'isBodyReady'> {
  at: { Bucket: string; Key: string }
  headers: Pick<PutObjectRequest, 'ContentType' | 'Metadata'>
  /** Runs the final request, which creates the file, and adds the write's version condition if there is one. */
  commit(send: (condition: Condition) => Promise<Reply>, inParts: boolean): Promise<Reply>
}

type Reply = Pick<PutObjectOutput, 'ETag' | 'ServerSideEncryption' | 'SSECustomerAlgorithm'>

/** Sends one part of a multipart upload, and then frees its buffer. */
export async function uploadPart(
  client: CheckedClient,
  sdk: Sdk,
  request: UploadPartRequest,
  part: PartBuffer,
): Promise<CompletedPart & { ETag: string }> {
  try {
    // The SDK can send a buffer again after a failure, but not a stream.
    const content = await part.content()
    const { ETag, ChecksumCRC32 } = await client.send(new sdk.UploadPartCommand({ ...request, ...content }))
    if (!ETag) throw new Error(`it gave no ETag for part ${request.PartNumber}`)
    return { PartNumber: request.PartNumber, ETag, ChecksumCRC32: content.ContentMD5 ? undefined : ChecksumCRC32 }
  } finally {
    await part.discard()
  }
}

/** Writes one object: in one request if it fits in a part, and otherwise as a multipart upload. */
export class S3Upload {
  /** How many bytes were written. */
  size = 0
  /** Stored in a multipart upload's metadata, so that we can recognize our own file if the last reply is lost. */
  readonly id = randomUUID()

  constructor(
    private readonly client: CheckedClient,
    private readonly sdk: Sdk,
    private readonly body: AsyncIterable<Uint8Array>,
    private readonly plan: UploadPlan,
  ) {}

  async run(): Promise<Reply> {
    const { size, isBodyReady } = this.plan
    const withMd5 = !(await addsChecksum(this.client.unchecked))
    const partBytes = Math.max(MIN_PART_BYTES, Math.ceil((size ?? 0) / MAX_PARTS))
    const parts = new BodyParts(this.body, { partBytes, size, isBodyReady, withMd5 })
    const reply = await this.#send(parts, withMd5).finally(() => parts.close())
    this.size = parts.size
    return reply
  }

  async #send(parts: BodyParts, withMd5: boolean): Promise<Reply> {
    const { at, headers, commit } = this.plan
    const first = await parts.next()
    try {
      if (await parts.hasMore()) return await this.#sendInParts(first, parts, withMd5)
      const content = await first.content()
      return await commit(
        (condition) => this.client.send(new this.sdk.PutObjectCommand({ ...at, ...headers, ...condition, ...content })),
        false,
      )
    } finally {
      await first.discard()
    }
  }

  async #sendInParts(first: PartBuffer, parts: BodyParts, withMd5: boolean): Promise<Reply> {
    const { client, sdk } = this
    const { at, headers, commit } = this.plan
    const ChecksumAlgorithm = withMd5 ? undefined : 'CRC32'
    const Metadata = { ...headers.Metadata, upload: this.id }
    const { UploadId } = await client.send(
      new sdk.CreateMultipartUploadCommand({ ...at, ...headers, Metadata, ChecksumAlgorithm }),
    )
    const Parts: CompletedPart[] = []
    const sending = new Set<Promise<unknown>>()
    const start = (part: PartBuffer, PartNumber: number): void => {
      const sent: Promise<unknown> = uploadPart(client, sdk, { ...at, UploadId, PartNumber }, part)
        .then((completed) => (Parts[PartNumber - 1] = completed))
        .catch((error: unknown) => parts.fail(error))
        .finally(() => sending.delete(sent))
      sending.add(sent)
    }
    try {
      start(first, 1)
      for (let number = 2; await parts.hasMore(); number++) {
        if (number > MAX_PARTS) throw new Error(`it needs more than ${MAX_PARTS} parts`)
        if (sending.size >= PARTS_AT_ONCE) await Promise.race(sending)
        start(await parts.next(), number)
      }
      await Promise.all(sending)
      parts.throwIfFailed()
      const whole = { ...at, UploadId, MultipartUpload: { Parts } }
      return await commit(
        (condition) => client.send(new sdk.CompleteMultipartUploadCommand({ ...whole, ...condition })),
        true,
      )
    } catch (error) {
      // Wait for the running parts first, because a part that arrives after the abort would stay in the bucket.
      await Promise.all(sending)
      // Report the original failure, even if the abort fails too. `abandon` can remove the parts later.
      await client.send(new sdk.AbortMultipartUploadCommand({ ...at, UploadId })).catch(() => {})
      throw error
    }
  }
}
