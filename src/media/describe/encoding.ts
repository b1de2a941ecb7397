// Finds what a content type does not say about an original: the charset of a text, and whether an SVG is gzipped.
import { createReadStream } from 'node:fs'
import type { FileVersion, Production, Spool } from '../../defog/file-cache'
import { MAX_SVG_BYTES } from '../../render/decoders/svg/text'
import { gunzipped, isBadGzip, isGzip } from '../../util/gzip'
import { utf16Of } from '../../util/unicode'
import { SNIFF_BYTES } from './content-type'
import { deriveNote, largeBytes } from './metadata'

/** `unnamed` means that no encoding is known or needed. `bad-gzip` is damaged, or unpacks to more than an SVG's limit. */
export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'gzip' | 'bad-gzip' | 'unnamed'

type Bytes = AsyncIterable<Uint8Array>

const NOTE = 'encoding-1'
const SVG = 'image/svg+xml'
/** ISO-2022-JP looks like ASCII, except for this sequence, which switches to Japanese. */
const SHIFT_TO_JIS = '\x1b$B'

const hasEncoding = (type: string): boolean => type === SVG || type.startsWith('text/')

async function charsetOf(chunks: Bytes, isWhole: boolean): Promise<Encoding> {
  const decoder = new TextDecoder('utf-8', { fatal: true })
  let tail = ''
  /** Call this with no chunk at the end, to check that the last character is complete. */
  function isUtf8(chunk?: Uint8Array): boolean {
    try {
      const text = tail + decoder.decode(chunk, { stream: chunk !== undefined })
      tail = text.slice(-2)
      return !text.includes(SHIFT_TO_JIS)
    } catch {
      return false
    }
  }
  for await (const chunk of chunks) if (!isUtf8(chunk)) return 'unnamed'
  return !isWhole || isUtf8() ? 'utf-8' : 'unnamed'
}

async function packingOf(chunks: Bytes, isWhole: boolean): Promise<Encoding> {
  let size = 0
  try {
    for await (const chunk of gunzipped(chunks)) {
      size += chunk.length
      if (size > MAX_SVG_BYTES) return 'bad-gzip'
    }
    return isWhole ? 'gzip' : 'bad-gzip'
  } catch (error) {
    if (isBadGzip(error)) return 'bad-gzip'
    throw error
  }
}

/** `bytes` is the whole file if `isWhole` is true, and otherwise only the file's start. */
async function encodingIn(type: string, bytes: Bytes, isWhole: boolean): Promise<Encoding> {
  const rest = bytes[Symbol.asyncIterator]()
  try {
    let start = Buffer.alloc(0)
    while (start.length < 4) {
      const { done, value } = await rest.next()
      if (done) break
      start = Buffer.concat([start, value])
    }
    async function* all(): Bytes {
      yield start
      yield* { [Symbol.asyncIterator]: () => rest }
    }
    if (type === SVG) return isGzip(start) ? await packingOf(all(), isWhole) : 'unnamed'
    return utf16Of(start) ?? (await charsetOf(all(), isWhole))
  } finally {
    await rest.return?.()
  }
}

/** Caches an upload's encoding, so that the first view need not read the file to find it. */
export async function noteEncoding(spool: Spool, type: string): Promise<void> {
  if (hasEncoding(type) && spool.md5) spool.keepNote(NOTE, await encodingIn(type, spool.content(), true))
}

export const peekEncoding = (file: FileVersion, type: string): Encoding | undefined =>
  hasEncoding(type) ? (file.peek(NOTE)?.note as Encoding | undefined) : 'unnamed'

/** Finds a file's encoding. A large file is judged by its start. So is an uncached file, unless `mayDownload` is set. */
export async function encodingOf(
  file: FileVersion,
  type: string,
  signal: AbortSignal | undefined,
  mayDownload: boolean,
): Promise<Encoding> {
  const known = peekEncoding(file, type)
  if (known) return known
  if (file.size === 0) return 'utf-8'
  const [isLarge, isShort] = [file.size > largeBytes(file.cache), file.size <= SNIFF_BYTES]
  const byStart = async (): Promise<Encoding> =>
    encodingIn(type, await file.readFromStore({ start: 0, end: Math.min(file.size, SNIFF_BYTES) - 1 }), isShort)
  const staysInStore = isLarge || (!mayDownload && !file.peek())
  if (staysInStore && !isLarge && !isShort) return byStart()
  const find = async ({ source }: Production): Promise<Encoding> =>
    staysInStore ? byStart() : encodingIn(type, createReadStream(await source(), { end: file.size - 1 }), true)
  return (await deriveNote(file, NOTE, find, signal)) as Encoding
}
