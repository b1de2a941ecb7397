import { Queue } from '../defog/queue'
import { contentTypeOf, extensionFor, SNIFF_BYTES } from '../media/describe/content-type'
import { AttacheError, tooLarge } from '../protocol/errors'
import type { CheckedGrant } from '../protocol/grants'
import { cleanName, newFolder } from '../protocol/paths'
import type { Host } from '../storage/host'
import type { Chunks } from '../util/chunks'
import { isGzip } from '../util/gzip'
import { checkType } from './allowed-types'
import { fieldFor } from './field-grant'
import { MAX_SCANNED_BYTES } from './scan/scanner'

export interface Upload {
  body: Chunks
  name?: string
  /** The length that the sender promised. */
  size?: number
  grant: CheckedGrant
  /** The file's path, if the uploader already knows it, as in tus. Otherwise a new path is chosen. */
  path?: string
}

/** An upload whose first bytes were read, and whose type is allowed. Its body throws if the size turns out to be wrong. */
export interface Incoming {
  path: string
  type: string
  isGzipped: boolean
  size: number | undefined
  body: AsyncIterableIterator<Uint8Array>
}

/** Detecting a type copies the file's first bytes. This queue limits how many of those copies are in memory. */
const sniffing = new Queue({ concurrency: 4 })

export function maxBytesOf(host: Host, grant: CheckedGrant): number {
  const limits = [host.maxBytes, fieldFor(host, grant)?.maxBytes, grant.maxBytes, host.scan && MAX_SCANNED_BYTES]
  return Math.min(...limits.map((limit) => limit ?? Infinity))
}

export const emptyBody = (): AttacheError =>
  new AttacheError('empty_body', 'The body is empty. Send the file as the body.')

export function sizeMismatch(promised: number, got: number | string): AttacheError {
  return new AttacheError(
    'size_mismatch',
    `The body has ${got} bytes, where size says ${promised}. Is a proxy or middleware cutting it short?`,
  )
}

/** Chooses a random path for a new file, outside the `REMOTE_DIR` of any other host. */
export async function newPath(host: Host, grant: CheckedGrant, wantedName: string): Promise<string> {
  const name = await host.names.storable(wantedName)
  for (let attempt = 0; attempt < 1000; attempt++) {
    const path = newFolder(grant.private || fieldFor(host, grant)?.private, grant.field) + name
    if (!host.isForeign(path)) return path
  }
  throw new AttacheError('invalid_config', "Another host's REMOTE_DIR takes up the folder for these uploads.")
}

async function* checked({ body, size }: Upload, limit: number): AsyncGenerator<Uint8Array> {
  let received = 0
  for await (const chunk of body) {
    received += chunk.length
    if (received > limit) throw tooLarge(limit)
    if (size !== undefined && received > size) throw sizeMismatch(size, `more than ${size}`)
    yield chunk
  }
  if (received === 0) throw emptyBody()
  if (size !== undefined && received !== size) throw sizeMismatch(size, received)
}

/** Detects a file's type from its first bytes, and throws unless that type is allowed. */
export async function acceptedType(
  host: Host,
  grant: CheckedGrant,
  start: Uint8Array[],
  name: string,
): Promise<string> {
  const length = start.reduce((sum, chunk) => sum + chunk.length, 0)
  const type = await sniffing.add(() => contentTypeOf(Buffer.concat(start, Math.min(length, SNIFF_BYTES)), name))
  checkType(host, grant, type)
  return type
}

/** Reads just enough of an upload to check its type, before anything is stored. */
export async function readStart(host: Host, upload: Upload): Promise<Incoming> {
  const { grant, size } = upload
  const limit = maxBytesOf(host, grant)
  if (size !== undefined && size > limit) throw tooLarge(limit, size)

  const rest = checked(upload, limit)
  const start: Uint8Array[] = []
  let length = 0
  while (length < SNIFF_BYTES) {
    const { done, value } = await rest.next()
    if (done) break
    start.push(value)
    length += value.length
  }
  const name = cleanName(upload.name ?? '')
  const type = await acceptedType(host, grant, start, name ?? '')

  async function* body(): AsyncGenerator<Uint8Array> {
    // Remove each chunk from the list, so that its memory is freed before the upload ends.
    while (start.length) yield start.shift() as Uint8Array
    yield* rest
  }
  return {
    path: upload.path ?? (await newPath(host, grant, name ?? `upload${extensionFor(type)}`)),
    type,
    isGzipped: isGzip(Buffer.concat(start, 2)),
    size,
    body: body(),
  }
}
