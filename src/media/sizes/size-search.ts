import type { FileCache, FileVersion } from '../../defog/file-cache'
import { fontsOf } from '../../protocol/captions'
import type { Host } from '../../storage/host'
import type { TypedCachedFile } from '../content'
import type { View } from '../view'
import type { HostSizeRequest, Sizes } from './sizes'
import type { Lookup, StoredSizes } from './stored'

/** Requests to the store that a view has started while it waits for the version of its watermark. */
export interface AskedAhead {
  lookup: Lookup | undefined
  version: ReturnType<FileCache['askAhead']>
}

/** Looks for a size that already exists: on the disk, and with `STORE_SIZES` also in the store. */
export class SizeSearch {
  constructor(
    private readonly sizes: Sizes,
    private readonly stored: StoredSizes,
  ) {}

  /** Starts a watermarked view's requests to the store, so that they run while the watermark's version is fetched. */
  askAhead(view: View): AskedAhead | undefined {
    const { host, path } = view
    if (!host.storeSizes || this.#knowsVersions(view) || host.isForeign(path)) return undefined
    return { lookup: this.lookUp(view), version: host.cache.askAhead(path) }
  }

  /** Asks the store for the size at once, if a version must be fetched anyway and the size is probably not cached. */
  lookUp(view: View): Lookup | undefined {
    const lookup = view.resize && this.stored.lookUp(view.host, view.path, view.resize)
    if (lookup && !this.#knowsVersions(view) && !this.#hadSize(view)) void lookup.ask()
    return lookup
  }

  #knowsVersions({ host, path, resize }: View): boolean {
    const isKnown = (each: string): boolean => host.cache.peek(each, () => true) ?? false
    const watermark = resize?.transform.watermark
    return isKnown(path) && (!watermark || isKnown(watermark.path))
  }

  /** Whether the size is cached for the versions that were last known. */
  #hadSize({ host, path, resize }: View): boolean {
    const watermark = resize?.transform.watermark
    const mark = watermark && host.cache.peekLastKnown(watermark.path, (file) => file)
    const paths = fontsOf(resize?.transform.captions?.list)
    const fonts = paths.flatMap((font) => host.cache.peekLastKnown(font, (file) => file) ?? [])
    if (!resize || (watermark && !mark) || fonts.length < paths.length) return false
    try {
      return host.cache.peekLastKnown(path, (file) => this.peek(host, file, { ...resize, mark, fonts })) !== undefined
    } catch {
      // The request is invalid for the last known version. The view itself will check the current version.
      return false
    }
  }

  /** The size, if this node has made it or read it from the store before. */
  peek(host: Host, file: FileVersion, request: HostSizeRequest): TypedCachedFile | undefined {
    return this.sizes.peek(file, request) ?? this.stored.peek(host, file, request)
  }
}
