import { setTimeout as sleep } from 'node:timers/promises'
import type { Product } from '../../../defog/derive'
import { type CachedFile, type DeleteWatch, type FileVersion, StaleFile } from '../../../defog/file-cache'
import type { Host } from '../../../storage/host'
import type { TypedCachedFile } from '../../content'
import { METADATA_NOTE } from '../../describe/metadata'
import { mayHaveReducedCopy, mayUseReducedCopy, REDUCED_COPY } from '../reduced-copy'
import type { HostSizeRequest } from '../sizes'
import { REDUCED_NAME, reducedStampOf, stampOf } from './format'
import type { ReadResult, SizeReader } from './reader'

/** If the original is cached here, the node waits only this long for a stored size, and then makes the size itself. */
const MAX_WAIT_MS = 2000
/** An empty derived file of the watermark or a font. The cache remembers a file's version only while it holds something of that file. */
const SEEN_NOTE = 'seen-1'

/** Another request that waits for the same cached file starts again. */
class DeletedMeanwhile extends StaleFile {}

const cachedName = (stamp: string): string => `stored-1 ${stamp.slice(0, 32)}`

export function peekCopy(file: FileVersion, name: string, request: HostSizeRequest): TypedCachedFile | undefined {
  const cached = file.peek(cachedName(stampOf(file, name, request)))
  return cached && { cached, type: cached.note as string }
}

/** One view's search for its size in the store. The creator must call `end`. */
export class Lookup {
  /** Whether the store has an outdated or damaged size under this name. */
  foundOutdated = false
  /** Notices a delete of the original. Usually the download would notice it, but a stored size needs no download. */
  readonly #watch: Promise<DeleteWatch | undefined>
  #answer: Promise<ReadResult> | undefined

  constructor(
    private readonly reader: SizeReader,
    private readonly host: Host,
    private readonly path: string,
    private readonly name: string,
  ) {
    this.#watch = host.cache.watchForDelete(path).catch(() => undefined)
  }

  get hasAsked(): boolean {
    return this.#answer !== undefined
  }

  /** Requests the stored size, at most once. This can run in parallel with the request for the original's version. */
  ask(): Promise<ReadResult> {
    this.#answer ??= this.#watch.then((watch) => watch && this.reader.read(this.host, this.path, this.name, watch))
    return this.#answer
  }

  /** Copies the stored size to the cache and opens it, if its stamp matches. The caller releases the result. */
  async open(file: FileVersion, request: HostSizeRequest, signal?: AbortSignal): Promise<TypedCachedFile | undefined> {
    if (file.peek()) this.#answer = Promise.race([this.ask(), sleep(MAX_WAIT_MS, undefined, { ref: false })])
    const found = await this.ask()
    if (!found) return undefined
    this.foundOutdated = found === 'unusable' || found.stamp !== stampOf(file, this.name, request)
    if (found === 'unusable' || this.foundOutdated) return undefined

    const { stamp, bytes, type } = found
    for (const each of [request.mark ?? [], request.fonts ?? []].flat())
      (await each.derive(SEEN_NOTE, async () => ({ bytes: new Uint8Array() }), signal)).release()
    try {
      return { cached: await this.#copyIn(file, cachedName(stamp), { bytes, note: type }, signal), type }
    } catch (error) {
      if (error instanceof DeletedMeanwhile) return undefined
      throw error
    }
  }

  /**
   * Fetches the reduced copy into the cache, if that spares this request the original. Gives false if the store should have
   * a copy, and has none.
   */
  async fetchReducedCopy(file: FileVersion, { transform }: HostSizeRequest, signal?: AbortSignal): Promise<boolean> {
    const hasPixels = file.peek() || (file.peek(REDUCED_COPY) && file.peek(METADATA_NOTE))
    const watch = !hasPixels && mayHaveReducedCopy(file) && mayUseReducedCopy(transform) && (await this.#watch)
    if (!watch) return true
    const found = await this.reader.read(this.host, this.path, REDUCED_NAME, watch)
    if (!found || found === 'unusable' || found.stamp !== reducedStampOf(file) || !found.metadata) return false
    if (found.bytes.length === 0) return true
    try {
      ;(await this.#copyIn(file, REDUCED_COPY, { bytes: found.bytes }, signal)).release()
      ;(await this.#copyIn(file, METADATA_NOTE, { bytes: new Uint8Array(), note: found.metadata }, signal)).release()
    } catch (error) {
      if (!(error instanceof DeletedMeanwhile)) throw error
    }
    return true
  }

  #copyIn(file: FileVersion, name: string, product: Product, signal: AbortSignal | undefined): Promise<CachedFile> {
    const copy = async (): Promise<Product> => {
      // After this check, the cache itself discards the copy if the original is deleted.
      if (!(await this.#watch)?.isQuiet()) throw new DeletedMeanwhile()
      return product
    }
    return file.derive(name, copy, signal)
  }

  end(): void {
    this.#watch.then((watch) => watch?.stop()).catch(() => {})
  }
}
