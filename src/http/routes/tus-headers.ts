import { AttacheError } from '../../protocol/errors'
import { type Info, LIFETIME_MS, type Staged } from '../../storage/tus/staged'
import { wholeNumber } from '../../util/chunks'
import type { Inbound } from '../exchange'

type Metadata = NonNullable<Info['metadata']>

/** What a request's headers say about its upload. */
export interface TusHeaders {
  length?: number
  deferred: boolean
  offset?: number
  metadata?: Metadata
}

export const badTusRequest = (fault: string): AttacheError => new AttacheError('bad_request', `tus: ${fault}.`)

function numberIn(name: string, text: string | undefined): number | undefined {
  const value = wholeNumber(text)
  if (text && value === undefined) throw badTusRequest(`${name} must be a whole number`)
  return value
}

function parseMetadata(text: string): Metadata {
  const pairs = text.split(',').map((pair) => {
    const [, key, value] = /^\s*([!-~]+)(?: ([A-Za-z\d+/]*={0,2}))?$/.exec(pair) ?? []
    if (!key || (value ?? '').length % 4)
      throw badTusRequest('Upload-Metadata must list keys, each with its value in base64')
    return [key, value ? Buffer.from(value, 'base64').toString() : null]
  })
  const metadata = Object.fromEntries(pairs)
  if (Object.keys(metadata).length < pairs.length) throw badTusRequest('Upload-Metadata has a key twice')
  return metadata
}

/** Reads the tus headers. Clients of the Ruby server send three of them under older names. */
export function readTusHeaders(inbound: Inbound): TusHeaders {
  const header = (name: string, older: string): string | undefined => inbound.header(name) ?? inbound.header(older)
  const length = numberIn('Upload-Length', header('upload-length', 'entity-length'))
  if (length === 0) throw new AttacheError('empty_body', 'Upload-Length is 0, and a file cannot be empty.')
  const deferred = inbound.header('upload-defer-length')
  if (deferred && deferred !== '1') throw badTusRequest('Upload-Defer-Length must be 1')
  const metadata = header('upload-metadata', 'metadata')
  return {
    length,
    deferred: Boolean(deferred),
    offset: numberIn('Upload-Offset', header('upload-offset', 'offset')),
    metadata: metadata ? parseMetadata(metadata) : undefined,
  }
}

/** The headers of every reply on the tus route. */
export const serverHeaders = (maxBytes: number): Record<string, string> => ({
  'Tus-Resumable': '1.0.0',
  'Tus-Version': '1.0.0',
  'Tus-Extension': 'creation,creation-with-upload,creation-defer-length,termination,expiration',
  'Tus-Max-Size': String(maxBytes),
})

/** The headers that say how much of an upload has arrived. */
export function progressHeaders({ info, offset, receipt }: Staged): Record<string, string> {
  return {
    'Cache-Control': 'no-store',
    'Upload-Offset': String(offset),
    Offset: String(offset),
    ...(info && !receipt && { 'Upload-Expires': new Date(info.created + LIFETIME_MS).toUTCString() }),
  }
}

/** The headers with which the upload was created, which a HEAD repeats. */
export function infoHeaders({ size, metadata }: Info): Record<string, string> {
  const pairs = Object.entries(metadata ?? {}).map(([key, value]) =>
    value === null ? key : `${key} ${Buffer.from(value).toString('base64')}`,
  )
  return {
    ...(size === undefined ? { 'Upload-Defer-Length': '1' } : { 'Upload-Length': String(size) }),
    ...(pairs.length > 0 && { 'Upload-Metadata': pairs.join(',') }),
  }
}
