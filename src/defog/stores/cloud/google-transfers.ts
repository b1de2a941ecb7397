// The requests that carry a file's bytes. They do not use the SDK's streams, which cannot be aborted before the reply. In
// version 7, a download that is stopped early also closes every other connection to Google in the process. Version 9 puts
// an upload between fixed boundaries, which a user's file can hold.
// They go through Node's own agent, which ignores `HTTPS_PROXY` unless `NODE_USE_ENV_PROXY` is set, from Node 24.
import { randomUUID } from 'node:crypto'
import { type IncomingMessage, request as requestHttp } from 'node:http'
import { request as requestHttps } from 'node:https'
import type { FileMetadata } from '@google-cloud/storage'
import { ServiceError } from '../status'
import type { ReadOptions } from '../store'
import { fileOf, refusal } from './google-files'
import { type CloudFile, type Download, foreignReply, hexOf, type Part, type PartedWrite } from './service'

type Outgoing = { method?: string; headers: Record<string, string>; signal: AbortSignal }

/** Google's status for "send the next part". */
const INCOMPLETE = 308
const MAX_REPLY_LENGTH = 64 << 10

function send(url: string, options: Outgoing, ...body: Buffer[]): Promise<IncomingMessage> {
  const request = url.startsWith('https:') ? requestHttps : requestHttp
  const length = body.reduce((sum, piece) => sum + piece.length, 0)
  const headers = { ...options.headers, ...(length > 0 && { 'content-length': length }) }
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { ...options, headers }, resolve).on('error', reject)
    for (const piece of body) outgoing.write(piece)
    outgoing.end()
  })
}

async function textOf(reply: IncomingMessage): Promise<string> {
  let text = ''
  for await (const chunk of reply.setEncoding('utf8')) {
    text += chunk
    if (text.length > MAX_REPLY_LENGTH) throw foreignReply()
  }
  return text
}

async function refusalIn(reply: IncomingMessage): Promise<ServiceError> {
  return refusal(reply.statusCode ?? 0, (await textOf(reply)).replace(/\s+/g, ' '))
}

async function fileIn(reply: IncomingMessage): Promise<CloudFile> {
  const text = await textOf(reply)
  return fileOf(text.startsWith('{') ? JSON.parse(text) : undefined)
}

export async function download(
  url: string,
  name: string,
  range: ReadOptions['range'],
  { headers: given, signal }: Outgoing,
): Promise<Download> {
  const headers = {
    // Without this header, Google unpacks a file that was stored gzipped, and ignores the range.
    'accept-encoding': 'gzip',
    ...given,
    ...(range && { range: `bytes=${range.start}-${Number.isFinite(range.end) ? range.end : ''}` }),
  }
  const reply = await send(url, { headers, signal })
  if (reply.statusCode !== 200 && reply.statusCode !== 206) throw await refusalIn(reply)
  const header = (which: string): string | undefined => reply.headers[which] as string | undefined
  const [version, contentRange, contentEncoding] = ['x-goog-generation', 'content-range', 'content-encoding'].map(
    header,
  )
  const size = Number(contentRange?.split('/')[1] ?? header('content-length') ?? header('x-goog-stored-content-length'))
  if (!version || Number.isNaN(size)) {
    reply.destroy()
    throw foreignReply()
  }
  const file: CloudFile = {
    key: name,
    size,
    version,
    lastModified: new Date(header('last-modified') ?? 0),
    md5: hexOf(/md5=([^,\s]+)/.exec(header('x-goog-hash') ?? '')?.[1]),
    contentType: header('content-type'),
    ...(contentEncoding && { contentEncoding }),
  }
  return { file, body: reply, range: contentRange }
}

/** Writes a file in one request, together with its record. */
export async function uploadWhole(
  url: string,
  record: FileMetadata,
  bytes: Buffer,
  options: Outgoing,
): Promise<CloudFile> {
  const boundary = randomUUID()
  const part = (type: string): string => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n`
  const before = `${part('application/json; charset=UTF-8')}${JSON.stringify(record)}\r\n${part(`${record.contentType}`.replace(/\s/g, ' '))}`
  const headers = { ...options.headers, 'content-type': `multipart/related; boundary=${boundary}` }
  const reply = await send(
    url,
    { ...options, method: 'POST', headers },
    Buffer.from(before),
    bytes,
    Buffer.from(`\r\n--${boundary}--`),
  )
  if (reply.statusCode !== 200) throw await refusalIn(reply)
  return fileIn(reply)
}

/** Writes to a resumable upload's URL, which needs no credentials. Google removes an unfinished upload after a week. */
export function partedWrite(url: string): PartedWrite {
  /** Gives the file, if this part has completed it. Google may keep only the start of a part, and ignores bytes that it has. */
  async function put({ bytes, start }: Part, isLast: boolean, signal: AbortSignal): Promise<CloudFile | undefined> {
    const end = start + bytes.length
    for (let from = start; from < end; ) {
      const headers = {
        'content-range': `bytes ${from}-${end - 1}/${isLast ? end : '*'}`,
      }
      const reply = await send(url, { method: 'PUT', headers, signal }, bytes.subarray(from - start))
      if (reply.statusCode === 200 || reply.statusCode === 201) return fileIn(reply)
      if (reply.statusCode !== INCOMPLETE) throw await refusalIn(reply)
      await textOf(reply)
      const kept = Number(reply.headers.range?.split('-')[1] ?? -1) + 1
      if (kept <= from) throw new ServiceError('Incomplete', 'it kept nothing of a part', undefined)
      from = kept
    }
    return undefined
  }
  return {
    send: async (part, signal) => void (await put(part, false, signal)),
    async finish(last, signal) {
      const file = await put(last, true, signal)
      if (file?.size !== last.start + last.bytes.length) throw foreignReply()
      return file
    },
  }
}
