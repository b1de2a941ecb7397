import type { Readable } from 'node:stream'
import type { DataStore, Upload } from '@tus/server'
import { AttacheError, type ErrorCode } from '../../protocol/errors'
import { type Chunks, wholeNumber } from '../bodies/body'
import type { Call, Reply } from '../exchange'
import { tooLarge } from '../uploads/incoming'
import { alreadyFinished, type Info, LIFETIME_MS, offsetConflict, type Staged } from './staged'

/** What one request may do to one upload. */
export interface Exchange {
  /** Makes the upload of a `POST`. */
  create(size: number | undefined, metadata: Info['metadata']): Promise<void>
  append(body: Chunks): Promise<void>
  staged(): Staged
  body: Chunks
  maxBytes: number
}

/** Each header, and the older name under which clients of the Ruby server send it. */
const HEADERS = {
  'upload-length': 'entity-length',
  'upload-offset': 'offset',
  'upload-metadata': 'metadata',
  'upload-defer-length': '',
  'content-type': '',
  'content-length': '',
}
const REPLY_HEADERS = ['Upload-Offset', 'Upload-Length', 'Upload-Defer-Length', 'Upload-Metadata', 'Upload-Expires']
const CODES: Record<number, ErrorCode> = { 404: 'not_found', 410: 'upload_expired' }

type Tus = typeof import('@tus/server')

/** The library's view of one upload. */
function dataStoreFor(tus: Tus, exchange: Exchange): DataStore & { writing?: Promise<void> } {
  const { staged } = exchange
  const store: DataStore & { writing?: Promise<void> } = Object.assign(new tus.DataStore(), {
    extensions: ['creation', 'creation-with-upload', 'creation-defer-length', 'termination', 'expiration'],
    create: (upload: Upload) => exchange.create(upload.size, upload.metadata).then(() => upload),
    async getUpload(id: string): Promise<Upload> {
      const { info, offset } = staged()
      if (!info) throw tus.ERRORS.FILE_NOT_FOUND
      const { size, metadata, created } = info
      return new tus.Upload({ id, offset, size, metadata, creation_date: new Date(created).toISOString() })
    },
    async write(stream: Readable): Promise<number> {
      store.writing = exchange.append(stream)
      await store.writing
      return staged().offset
    },
    declareUploadLength: (_id: string, size: number) => staged().declareSize(size),
    remove: () => staged().remove(),
    getExpiration: () => LIFETIME_MS,
  })
  return store
}

function refusal(
  { ERRORS }: Tus,
  status: number,
  text: string,
  thrown: unknown,
  { maxBytes, staged }: Exchange,
): unknown {
  if (thrown instanceof Error && !('status_code' in thrown)) return thrown
  if (staged().receipt && (status === 409 || status === 413)) return alreadyFinished()
  if (status === 409) return offsetConflict()
  if (status === 413)
    return tooLarge(thrown === ERRORS.ERR_MAX_SIZE_EXCEEDED ? maxBytes : (staged().info?.size ?? maxBytes))
  return new AttacheError(CODES[status] ?? 'bad_request', `tus: ${text.trim().replace(/\.$/, '')}.`)
}

/** Lets @tus/server check the request and drive the upload. Its refusals become ours. */
export async function speakTus({ inbound }: Call, method: string, exchange: Exchange): Promise<Reply> {
  const headers = new Headers({ 'tus-resumable': '1.0.0' })
  for (const [name, older] of Object.entries(HEADERS)) {
    const value = (inbound.header(name) ?? (older && inbound.header(older))) || undefined
    if (value !== undefined) headers.set(name, value)
  }
  if (wholeNumber(headers.get('upload-length') ?? undefined) === 0)
    throw new AttacheError('empty_body', 'Upload-Length is 0, and a file cannot be empty.')

  const chunks = exchange.body[Symbol.asyncIterator]()
  const pull = async (controller: ReadableStreamDefaultController): Promise<void> => {
    const { done, value } = await chunks.next()
    if (done) controller.close()
    else controller.enqueue(value)
  }
  const body = method === 'POST' || method === 'PATCH' ? new ReadableStream({ pull }, { highWaterMark: 0 }) : null
  // By import(): in our CommonJS build, a late require() of an ES module fails if it meets another import in progress.
  const tus = await import('@tus/server')
  const datastore = dataStoreFor(tus, exchange)
  let thrown: unknown
  const server = new tus.Server({
    path: '/files',
    datastore,
    maxSize: exchange.maxBytes,
    onResponseError(_request, error) {
      thrown = error
      return undefined
    },
  })
  const response = await server.handleWeb(
    new Request('http://tus/files/upload', { method, headers, body, duplex: 'half' } as RequestInit),
  )
  // The library may report our own refusal as an aborted stream.
  await datastore.writing?.catch((error: unknown) => {
    if (error instanceof AttacheError) throw error
  })
  if (!response.ok) throw refusal(tus, response.status, await response.text(), thrown, exchange)

  const reply: Reply = { status: response.status, headers: { 'Cache-Control': 'no-store' } }
  for (const name of REPLY_HEADERS) {
    const value = response.headers.get(name)
    if (value) reply.headers[name] = value
  }
  if (response.status === 201) reply.headers['Content-Length'] = '0'
  return reply
}
