// Tells the store's own replies from those of a gateway in front of it, such as a maintenance page.
// A gateway that imitates S3, or that replays the bucket's earlier replies from a cache, cannot be detected.
import { Parser } from 'htmlparser2'
import { unquoted } from './s3-replies'

export interface RawReply {
  status: number
  /** The header names are in lower case. */
  headers: Record<string, string | undefined>
  /** The start of the body. It is empty for a HEAD, and for a file's content, which is not read here. */
  text: string
  /** The names of the XML elements in `text`, with the root first. */
  elements: string[]
}

/** Who sent a reply: the store (`genuine`), a gateway (`foreign`), or either (`doubtful`, which needs a second request). */
export type ReplyOrigin = 'genuine' | 'doubtful' | 'foreign'

/** Most services put one of these headers on every reply. R2 and Garage do not, so the headers cannot be required. */
const SERVICE_HEADERS = ['x-amz-request-id', 'x-amz-id-2', 'x-amz-bucket-region', 'x-guploader-uploadid']

/** How the name of the root element starts in each command's XML reply. Services differ in how the name ends. */
const ROOT_BY_COMMAND: Record<string, RegExp> = {
  ListObjectsV2Command: /^List(?:Bucket|Objects)/,
  ListPartsCommand: /^List(?:Parts|Multipart)/,
  ListMultipartUploadsCommand: /^ListMultipart/,
  CreateMultipartUploadCommand: /^(?:Initiate|Create)Multipart/,
  CompleteMultipartUploadCommand: /^CompleteMultipart/,
  CopyObjectCommand: /^Copy/,
  UploadPartCopyCommand: /^Copy/,
}

/** Some services send these statuses with no XML. Trusting them is safe, as none means "file missing" or "work done". */
const BARE_REFUSALS = [405, 416, 501]
/** The error statuses of a HEAD that callers take as information about the key, such as "no such file". */
const REFUSALS_ABOUT_KEY = [400, 403, 404]

export const hasServiceHeader = ({ headers }: RawReply): boolean => SERVICE_HEADERS.some((name) => headers[name])

/** Lists the elements' names, without namespaces. Text before the root gives an empty first name, since such a body is not XML. */
export function elementsIn(text: string): string[] {
  const names: string[] = []
  const onopentagname = (name: string): unknown => names.push(name.slice(name.indexOf(':') + 1))
  const ontext = (content: string): unknown => names.length === 0 && content.trim() && names.push('')
  new Parser({ onopentagname, ontext }, { xmlMode: true }).end(text)
  return names
}

const hasHtmlType = ({ headers }: RawReply): boolean => /html/i.test(headers['content-type'] ?? '')
/** Whether the reply is a web page. The content type is not enough, because Google labels its empty replies as HTML. */
const isPage = (reply: RawReply): boolean =>
  /<(?:!doctype )?html/i.test(reply.text) || (hasHtmlType(reply) && reply.text.trim() !== '')

export const isErrorDocument = ({ elements }: RawReply): boolean => elements[0] === 'Error' && elements.includes('Code')

function originOfRefusal(command: string, reply: RawReply, expectsServiceHeader: boolean): ReplyOrigin {
  if (reply.status < 400 && !hasServiceHeader(reply) && !isErrorDocument(reply)) return 'foreign'
  if (command === 'HeadObjectCommand') {
    if (!REFUSALS_ABOUT_KEY.includes(reply.status) || reply.headers['x-amz-bucket-region']) return 'genuine'
    // Only the body of a GET says whether a 400 is about the key.
    if (reply.status === 400 || hasHtmlType(reply)) return 'doubtful'
    const isXml = /xml/.test(reply.headers['content-type'] ?? '')
    return hasServiceHeader(reply) || (isXml && !expectsServiceHeader) ? 'genuine' : 'doubtful'
  }
  if (isErrorDocument(reply)) return 'genuine'
  return !isPage(reply) && (hasServiceHeader(reply) || BARE_REFUSALS.includes(reply.status)) ? 'genuine' : 'foreign'
}

function originOfFile(reply: RawReply, expectsServiceHeader: boolean): ReplyOrigin {
  const { headers, status } = reply
  if ((status !== 200 && status !== 206) || (!headers.etag && !hasServiceHeader(reply))) return 'foreign'
  // A maintenance page may itself be served from a bucket, with all of a bucket's headers.
  if (hasHtmlType(reply)) return 'doubtful'
  if (hasServiceHeader(reply)) return 'genuine'
  const looksStored = /^[\da-f]{32}(?:-\d+)?$/i.test(unquoted(headers.etag)) && headers['last-modified']
  return looksStored && !expectsServiceHeader ? 'genuine' : 'doubtful'
}

function originOfWrite(command: string, reply: RawReply, md5: string | undefined): ReplyOrigin {
  const etag = unquoted(reply.headers.etag)
  // The store checks the ETag of each part when it joins them.
  if (command === 'UploadPartCommand') return etag ? 'genuine' : 'foreign'
  if (hasServiceHeader(reply)) return etag ? 'genuine' : 'doubtful'
  if (!etag) return 'foreign'
  return md5 && etag === Buffer.from(md5, 'base64').toString('hex') ? 'genuine' : 'doubtful'
}

/** Decides who sent a reply. `expectsServiceHeader` is true if this store's earlier replies had one of `SERVICE_HEADERS`. */
export function originOfReply(
  command: string,
  reply: RawReply,
  expectsServiceHeader: boolean,
  md5?: string,
): ReplyOrigin {
  if (reply.status >= 300) return originOfRefusal(command, reply, expectsServiceHeader)
  if (command === 'HeadObjectCommand' || command === 'GetObjectCommand')
    return originOfFile(reply, expectsServiceHeader)
  // Some versions of Supabase give a copied part no root element of the usual name.
  if (command === 'UploadPartCopyCommand' && !isPage(reply) && reply.elements.includes('ETag')) return 'genuine'
  const root = ROOT_BY_COMMAND[command]
  if (root) return root.test(reply.elements[0] ?? '') ? 'genuine' : 'foreign'
  // The remaining calls are answered without a body.
  if (isPage(reply) || (reply.text.trim() && !hasServiceHeader(reply))) return 'foreign'
  if (command === 'PutObjectCommand' || command === 'UploadPartCommand') return originOfWrite(command, reply, md5)
  return hasServiceHeader(reply) ? 'genuine' : 'doubtful'
}

/** The error for a gateway's reply. It has no `$metadata`, so callers cannot mistake a gateway's 404 or 403 for the store's. */
export class UnrecognizedReply extends Error {
  override readonly name = 'UnrecognizedReply'
  readonly status: number
  /** When this is set, the SDK tries again as it does after a 503. */
  readonly $retryable: object | undefined

  /** `cause` is the failure of the second, confirming request. The SDK has already retried that request, so it stops here. */
  constructor({ status, headers }: RawReply, cause?: unknown) {
    const type = /^[\w.+-]{1,40}\/[\w.+-]{1,40}/.exec(headers['content-type'] ?? '')?.[0] ?? 'no content type'
    super(`the reply (${status}, ${type}) is not recognizably the store's; a gateway may be answering in its place`, {
      cause,
    })
    this.status = status
    this.$retryable = cause ? undefined : {}
  }
}
