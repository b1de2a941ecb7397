import { Readable } from 'node:stream'
import type { S3Client } from '@aws-sdk/client-s3'
import { LRUCache } from 'lru-cache'
import { type Sdk, withoutTimeout } from './s3-client'
import {
  elementsIn,
  hasServiceHeader,
  isErrorDocument,
  originOfReply,
  type RawReply,
  UnrecognizedReply,
} from './s3-recognition'
import { unquoted } from './s3-replies'
import { statusOf } from './status'

type Input = { Bucket: string; Key: string; UploadId?: string; ContentMD5?: string }
type HttpResponse = { statusCode: number; headers: Record<string, string>; body?: unknown }
type Command = Parameters<S3Client['send']>[0]

/** The limit on a reply's XML. The largest listing (1,000 long keys, fully escaped) is under half of this. */
const MAX_BODY_BYTES = 16 << 20
/** How much of a reply's body is inspected. An error document may repeat a long, escaped key before its code. */
const INSPECTED_BYTES = 16 << 10

/** Reads a reply's body. Gives undefined if the body is too long to have come from a store. */
async function readBody(body: unknown): Promise<Buffer | undefined> {
  if (body instanceof Uint8Array) return Buffer.from(body)
  const chunks: Uint8Array[] = []
  let length = 0
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    length += chunk.length
    if (length > MAX_BODY_BYTES) return undefined
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

function discard(body: unknown): void {
  if (body instanceof Readable) body.destroy()
  else if (body instanceof ReadableStream) body.cancel().catch(() => {})
}

/** Whether the store itself answered that the thing is missing, or that the call is forbidden or unsupported. */
const isDenial = (error: unknown): boolean => [403, 404, 405, 501].includes(statusOf(error) ?? 0)

const checkedClients = new WeakMap<S3Client, CheckedClient>()

/**
 * An S3 client that rejects replies which do not look like the store's own, such as a gateway's error page. The check is added
 * to each command, and not to the client, because an app may use the same client for its own requests.
 */
export class CheckedClient {
  #expectsServiceHeader = false
  /** The versions of files that a listing has confirmed. */
  readonly #confirmed = new LRUCache<string, true>({ max: 1000 })

  private constructor(
    /** The plain SDK client, for signing URLs and reading settings. */
    readonly unchecked: S3Client,
    private readonly sdk: Sdk,
  ) {}

  static of(client: S3Client, sdk: Sdk): CheckedClient {
    const checked = checkedClients.get(client) ?? new CheckedClient(client, sdk)
    checkedClients.set(client, checked)
    return checked
  }

  /** Passing options, even empty ones, stops a client with `cacheMiddleware` from reusing a stack that lacks our check. */
  readonly send = ((command: Command) => this.unchecked.send(this.#withCheck(command), {})) as S3Client['send']

  /** Like `send`, but with no timeout for a silent service. The caller must set a deadline through `abortSignal`. */
  readonly sendWithoutTimeout = ((command: Command, options: { abortSignal: AbortSignal }) =>
    withoutTimeout(this.unchecked).send(this.#withCheck(command), options)) as S3Client['send']

  #withCheck(command: Command): Command {
    command.middlewareStack.add(
      (next, context) => async (args) => {
        const result = await next(args)
        const response = result.response as HttpResponse
        await this.#check(context.commandName ?? '', args.input as Input, response).catch((error: unknown) => {
          discard(response.body)
          throw error
        })
        return result
      },
      // This position in the middleware stack sees the reply to each try before the SDK parses it.
      { step: 'deserialize', priority: 'low' },
    )
    return command
  }

  async #check(command: string, input: Input, response: HttpResponse): Promise<void> {
    const reply: RawReply = { status: response.statusCode, headers: response.headers, text: '', elements: [] }
    if (command !== 'GetObjectCommand' || reply.status >= 300) {
      const bytes = await readBody(response.body)
      if (!bytes) throw new UnrecognizedReply(reply)
      response.body = bytes
      reply.text = bytes.toString('utf8', 0, INSPECTED_BYTES)
      reply.elements = elementsIn(reply.text)
    }
    // S3 reports a failure that comes late in a request as an error document under a 200.
    if (reply.status < 300 && isErrorDocument(reply)) response.statusCode = reply.status = 503
    const origin = originOfReply(command, reply, this.#expectsServiceHeader, input.ContentMD5)
    if (origin === 'foreign' || (origin === 'doubtful' && !(await this.#confirm(command, input, reply)))) {
      throw new UnrecognizedReply(reply)
    }
    this.#expectsServiceHeader ||= hasServiceHeader(reply)
  }

  /** Confirms a doubtful reply with a second request, whose XML answer a gateway's fixed page cannot imitate. */
  async #confirm(command: string, input: Input, reply: RawReply): Promise<boolean> {
    try {
      if (reply.status >= 300 || command === 'DeleteObjectCommand') return await this.#readFirstByte(input)
      if (command === 'AbortMultipartUploadCommand') return await this.#hasNoParts(input)
      return await this.#isListed(input, reply, command === 'PutObjectCommand')
    } catch (error) {
      // The GET was refused with the same status as the HEAD. Throw the GET's error, which also has the reason.
      if (reply.status >= 300 && statusOf(error) === reply.status) throw error
      if (reply.status < 300 && isDenial(error)) return true
      throw new UnrecognizedReply(reply, error)
    }
  }

  /** Checks a reply that said "no such file". If that is true, the store's refusal is thrown. Otherwise this gives false. */
  async #readFirstByte({ Bucket, Key }: Input): Promise<false> {
    try {
      discard((await this.send(new this.sdk.GetObjectCommand({ Bucket, Key, Range: 'bytes=0-0' }))).Body)
    } catch (error) {
      // An empty file has no first byte.
      if (statusOf(error) !== 416) throw error
    }
    return false
  }

  async #hasNoParts({ Bucket, Key, UploadId }: Input): Promise<boolean> {
    const { Parts } = await this.send(new this.sdk.ListPartsCommand({ Bucket, Key, UploadId, MaxParts: 1 }))
    return !Parts?.length
  }

  async #isListed({ Bucket, Key }: Input, { headers }: RawReply, isWrite: boolean): Promise<boolean> {
    const version = unquoted(headers.etag)
    const id = `${Bucket}\0${Key}\0${version}`
    if (!isWrite && this.#confirmed.has(id)) return true
    // A key is listed before all longer keys that start with it. Only the ETag is compared, as XML cannot hold every key.
    const { Contents } = await this.send(new this.sdk.ListObjectsV2Command({ Bucket, Prefix: Key, MaxKeys: 1 }))
    const listed = Contents?.[0]
    if (!listed || (version && unquoted(listed.ETag) !== version)) return false
    if (version) this.#confirmed.set(id, true)
    return true
  }
}
