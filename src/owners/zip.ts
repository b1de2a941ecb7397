// Streams files as one zip archive. The files are stored uncompressed, since photos and videos do not shrink.
import { Readable } from 'node:stream'
import { extensionOf, nameOf } from '../protocol/paths'

/** Gives a file's bytes, or throws. */
export type OpenFile = (path: string) => Promise<Readable>

/** Zip readers look this far back from the end for an archive's index. */
const INDEX_SEARCH_BYTES = 66_000
const MAX_STEM_LENGTH = 150

/** A name that every system can unpack, and that names no folder and no device. */
function safeName(path: string): string {
  const name = nameOf(path)
    .toWellFormed()
    .normalize()
    .replace(/[\\:*?"<>|\p{Cc}\p{Bidi_Control}]/gu, '_')
    .replace(/^[. ]|[. ]$/g, '_')
  return /^(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)/i.test(name) ? `_${name}` : name
}

/** Gives a function that names each file, as `a.jpg`, `a (2).jpg`, and so on. Letter case makes no difference. */
function distinctNames(): (path: string) => string {
  const lastNumbers = new Map<string, number>()
  return (path) => {
    const wanted = safeName(path)
    const extension = extensionOf(wanted)
    const stem = wanted
      .slice(0, wanted.length - extension.length)
      .slice(0, MAX_STEM_LENGTH)
      .toWellFormed()
    const first = (stem + extension).toLowerCase()
    let [name, number] = [stem + extension, lastNumbers.get(first) ?? 1]
    while (lastNumbers.has(name.toLowerCase())) name = `${stem} (${++number})${extension}`
    lastNumbers.set(name.toLowerCase(), 1).set(first, number)
    return name
  }
}

/**
 * Gives the archive once its first file is open, and otherwise throws. If a later file fails, the stream fails, and its index is
 * never written.
 */
export async function zipOf(paths: Iterable<string> | AsyncIterable<string>, open: OpenFile): Promise<Readable> {
  const { makeZip } = await import('client-zip')
  const nameFor = distinctNames()
  let current: Readable | undefined

  async function* files(): AsyncGenerator<{ name: string; input: AsyncIterable<Uint8Array> }> {
    const seen = new Set<string>()
    for await (const path of paths) {
      if (seen.has(path)) continue
      seen.add(path)
      // The stream may fail before it is read. Reading it then throws that error.
      current = (await open(path)).on('error', () => {})
      yield { name: nameFor(path), input: current.iterator() }
    }
  }
  const rest = files()
  const first = await rest.next()
  async function* all(): ReturnType<typeof files> {
    if (!first.done) yield first.value
    yield* rest
  }

  async function* archive(): AsyncGenerator<Uint8Array> {
    try {
      yield* makeZip(all()) as unknown as AsyncIterable<Uint8Array>
    } catch (error) {
      // The last file may itself be a zip, such as a Word file. A reader must not take its index for this archive's.
      yield new Uint8Array(INDEX_SEARCH_BYTES)
      throw error
    }
  }
  const stream = Readable.from(archive(), { objectMode: false, highWaterMark: 0 })
  return stream.once('close', () => {
    current?.destroy()
    rest.return(undefined).catch(() => {})
  })
}
