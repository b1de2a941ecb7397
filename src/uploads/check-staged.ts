import type { Readable } from 'node:stream'
import type { Settings } from '../config/options'
import { StoreError } from '../defog/errors'
import type { ByteRange, Spool } from '../defog/file-cache'
import { SNIFF_BYTES } from '../media/describe/content-type'
import { noteEncoding } from '../media/describe/encoding'
import { type Examination, type Examiner, roomFor } from '../media/describe/examine'
import { storedType } from '../media/originals/safe-types'
import { rangesInStore } from '../media/ranges'
import { tooLarge } from '../protocol/errors'
import type { CheckedGrant } from '../protocol/grants'
import { nameOf } from '../protocol/paths'
import { decoderFor } from '../render/decoders'
import type { Host } from '../storage/host'
import { isGzip } from '../util/gzip'
import { checkDecoded, mustDecode } from './allowed-types'
import { acceptedType, maxBytesOf } from './incoming'
import { examineWithRoom } from './low-disk'

/** A direct upload that is complete in its staging folder, and has not been checked yet. */
export interface StagedFile {
  /** The path that the file gets if it is accepted. */
  path: string
  size: number
  grant: CheckedGrant
  /** Gives undefined if the staged file was deleted, and throws if it has changed. */
  read(range: ByteRange): Promise<Readable | undefined>
}

/** Yields the whole file: first `start`, which was read earlier, and then the rest from the store. */
export async function* contentOf(
  { path, size, read }: StagedFile,
  start: Buffer = Buffer.alloc(0),
): AsyncGenerator<Uint8Array> {
  yield start
  if (start.length === size) return
  let received = start.length
  for await (const chunk of (await read({ start: received, end: size - 1 })) ?? []) {
    received += chunk.length
    if (received > size) break
    yield chunk
  }
  if (received !== size) throw new StoreError(path, 'read', `it did not send the ${size} bytes of the file`)
}

/**
 * Checks a staged file's size and content like any other upload's, and gives the content type to store it with. Only a file
 * that needs decoding is downloaded, into the spool. For other files, only a few ranges are read.
 */
export async function checkStaged(
  host: Host,
  file: StagedFile,
  spool: Spool,
  { examiner, settings }: { examiner: Examiner; settings: Pick<Settings, 'limits'> },
): Promise<{ examination: Examination; contentType: string }> {
  const { path, size, grant } = file
  if (size > maxBytesOf(host, grant)) throw tooLarge(maxBytesOf(host, grant), size)
  const ranges = rangesInStore(path, size, file.read)
  const start = await ranges.read(0, SNIFF_BYTES)
  const type = await acceptedType(host, grant, [start], nameOf(path))
  if (start.length === size || (decoderFor(type) && size <= roomFor(type, host.cache))) {
    const content = contentOf(file, start)
    await spool.fill(content, Infinity, size).finally(() => content.return(undefined))
    await noteEncoding(spool, type)
  }
  const examination = await examineWithRoom(examiner, spool, type, path, async () => ranges, {
    mustDecode: mustDecode(host, grant, type),
  })
  checkDecoded(host, grant, examination, settings.limits)
  return { examination, contentType: storedType(type, isGzip(start)) }
}
