import type { FileVersion, Producer, Production } from '../../defog/file-cache'
import type { Logger } from '../../defog/logger'
import { nameOf } from '../../protocol/paths'
import { decoderFor, isImage } from '../../render/decoders'
import { Undecodable } from '../../render/failures'
import type { Picture, TypedFile } from '../../render/picture'
import type { Renderer, RunOptions } from '../../render/renderer'
import { isTimed } from '../../render/video/input'
import { type Ranges, rangesInStore, rangesOnDisk } from '../ranges'
import { taskOptions, withPlaceInQueue } from '../render-queue'
import { NoPoster, type Videos } from '../video/videos'
import { typeByTracks } from './container-type'
import { contentTypeOf, SNIFF_BYTES } from './content-type'

/** What an original's headers say. `picture` is missing if the type has no picture, or if its header cannot be read. */
export interface FileMetadata {
  type: string
  picture?: Picture
  /** Set only for video and audio. */
  durationMs?: number
  /** Only ffmpeg could tell more, and it is missing. Such metadata is never cached. */
  needsFfmpeg?: true
}

// The names of two empty derived files, whose notes hold the type and the metadata. Finding the type needs no renderer.
export const TYPE_NOTE = 'type-3'
export const METADATA_NOTE = 'facts-7'

/** A file above this size, unless it is a picture, is read from the store in ranges instead of being downloaded. */
const LARGE_BYTES = 32 << 20
export const largeBytes = (cache: { maxBytes: number }): number => Math.min(LARGE_BYTES, cache.maxBytes)

/** Returns the metadata only if it is cached. */
export function peekMetadata(file: FileVersion): FileMetadata | undefined {
  const note = file.peek(METADATA_NOTE)?.note
  return note === undefined ? undefined : JSON.parse(note)
}

export const peekType = (file: FileVersion): string | undefined =>
  file.peek(TYPE_NOTE)?.note ?? peekMetadata(file)?.type

/** Finds a short text about a file once, and keeps it in the cache as the note of an empty derived file. */
export async function deriveNote(
  file: FileVersion,
  name: string,
  find: (production: Production) => Promise<string>,
  signal: AbortSignal | undefined,
): Promise<string> {
  const make: Producer = async (production) => ({ bytes: new Uint8Array(), note: await find(production) })
  const made = await file.derive(name, make, signal)
  made.release()
  return made.note as string
}

export const rangesOfStored = (file: FileVersion): Ranges =>
  rangesInStore(file.path, file.size, (range) => file.readFromStore(range))

/** Reads an original from the cache if it is there or is small. Otherwise reads it from the store, in ranges. */
export async function rangesOf(file: FileVersion, production: Production, mayDownload = true): Promise<Ranges> {
  return file.size > (mayDownload ? largeBytes(file.cache) : 0) && !file.peek()
    ? rangesOfStored(file)
    : rangesOnDisk(await production.source(), file.size)
}

async function sniff(file: FileVersion, production: Production, mayDownload = true): Promise<string> {
  const ranges = await rangesOf(file, production, mayDownload)
  const type = await contentTypeOf(await ranges.read(0, SNIFF_BYTES), nameOf(file.path))
  return file.size > SNIFF_BYTES ? typeByTracks(type, ranges) : type
}

/** A file's content type. Without `mayDownload`, only the start of an uncached file is read. */
export async function typeOf(
  file: FileVersion,
  signal: AbortSignal | undefined,
  mayDownload: boolean,
): Promise<string> {
  return peekType(file) ?? deriveNote(file, TYPE_NOTE, (production) => sniff(file, production, mayDownload), signal)
}

export class MetadataReader {
  constructor(
    private readonly renderer: Renderer,
    private readonly videos: Videos,
    private readonly logger: Logger,
  ) {}

  async metadataOf(file: FileVersion, signal: AbortSignal | undefined): Promise<FileMetadata> {
    const read = async (production: Production): Promise<FileMetadata> => {
      const type = peekType(file) ?? (await sniff(file, production))
      if (file.isMounted && !isImage(type)) return { type }
      const options = taskOptions(file, production)
      if (isTimed(type)) return this.probeTimed(type, await rangesOf(file, production), file.path, options)
      return decoderFor(type) ? this.probe({ path: await production.source(), type }, file.path, options) : { type }
    }
    const find = async (production: Production): Promise<string> =>
      JSON.stringify(await withPlaceInQueue(this.renderer, file, production, read))
    try {
      return peekMetadata(file) ?? JSON.parse(await deriveNote(file, METADATA_NOTE, find, signal))
    } catch (error) {
      if (!(error instanceof NoPoster)) throw error
      return { type: await typeOf(file, signal, true), needsFfmpeg: true }
    }
  }

  /** The metadata of a file on disk that has a decoder. `path` is its path in the store, for the log. */
  async probe(source: TypedFile, path: string, options: RunOptions): Promise<FileMetadata> {
    const { type } = source
    const picture = await this.renderer
      .run({ kind: 'probe', source }, options)
      .catch((error: unknown) => this.rethrowUnlessUndecodable(error, path, type))
    return { type, picture }
  }

  /** Reads the metadata of a video or audio file from its index. */
  async probeTimed(type: string, file: Ranges, path: string, options: RunOptions): Promise<FileMetadata> {
    const found = await this.videos
      .probe(type, file, options)
      .catch((error: unknown) => this.rethrowUnlessUndecodable(error, path, type))
    return { type, ...found }
  }

  /** Logs an error that the file caused, and throws any other. A server's error must not lead to a cached icon. */
  rethrowUnlessUndecodable(err: unknown, path: string, type: string): undefined {
    if (!(err instanceof Undecodable)) throw err
    this.logger.warn({ path, type, err }, 'cannot decode a file, so its sizes are an icon')
  }
}
