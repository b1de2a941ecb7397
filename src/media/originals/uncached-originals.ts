import type { FileVersion } from '../../defog/file-cache'
import type { Logger } from '../../defog/logger'
import type { Tombstones } from '../../lifecycle/tombstones'
import { notFound } from '../../protocol/errors'
import { type Content, etagOf } from '../content'
import type { View } from '../view'
import type { Presentation } from './safe-types'
import { SlicedReads } from './sliced-reads'

const MAX_PREFETCHES = 2

/** Sends originals straight from the store, so that a video starts, and seeks, without waiting for a download. */
export class UncachedOriginals {
  readonly #slicedReads = new SlicedReads()
  #prefetching = 0

  constructor(private readonly needs: { tombstones: Tombstones; logger: Logger }) {}

  /** Nothing is read from the store until the result's `open` is called. */
  contentOf(view: View, file: FileVersion, shown: Presentation, signal: AbortSignal | undefined): Content {
    const isLocal = view.host.store.isLocal && !file.isMounted
    const open: Content['open'] = async (range) => {
      if (file.size <= file.cache.maxBytes / 4 && !isLocal) this.#prefetch(file)
      const body = await (isLocal ? file.readFromStore(range) : this.#slicedReads.open(view.host, file, range, signal))
      if (!this.needs.tombstones.has(view.host, view.path)) return body
      body.destroy()
      throw notFound()
    }
    return { ...shown, etag: etagOf(file, ''), size: file.size, open }
  }

  /** Caches a large original for later views, a few at a time. */
  #prefetch(file: FileVersion): void {
    if (file.isDownloading || this.#prefetching >= MAX_PREFETCHES) return
    this.#prefetching++
    file
      .open()
      .then((cached) => cached.release())
      .catch((err: unknown) => this.needs.logger.debug({ err }, 'could not cache a large file'))
      .finally(() => this.#prefetching--)
  }
}
