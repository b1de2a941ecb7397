import type { FileVersion } from '../defog/file-cache'
import type { Logger } from '../defog/logger'
import type { Tombstones } from '../lifecycle/tombstones'
import { fontsOf } from '../protocol/captions'
import { noFileAt, notFound } from '../protocol/errors'
import type { AttacheFile } from '../protocol/receipts'
import { INFO } from '../protocol/view-url'
import type { Host } from '../storage/host'
import { eachAtOnce } from '../util/each-at-once'
import type { Counters } from '../util/stats'
import { type Content, contentOf, etagOf, revOf, type TypedCachedFile } from './content'
import { encodingOf, peekEncoding } from './describe/encoding'
import { largeBytes, peekType, typeOf } from './describe/metadata'
import type { MemoryCache } from './memory-cache'
import { type LocationReport, LocationReports, NOTHING_TO_HIDE } from './originals/location-reports'
import { presentationOf } from './originals/safe-types'
import { UncachedOriginals } from './originals/uncached-originals'
import { etagAfter, throwIfUncertain, withoutLocation } from './originals/without-location'
import { badFont } from './sizes/fonts'
import { type AskedAhead, SizeSearch } from './sizes/size-search'
import type { Sizes } from './sizes/sizes'
import type { Lookup, StoredSizes } from './sizes/stored'
import { withPresetFile, withWatermark } from './sizes/watermarks'
import type { VideoViews } from './video/conversions/video-views'
import { type Responder, View } from './view'

interface Needs {
  sizes: Sizes
  stored: StoredSizes
  /** It is there if a host has a video preset. */
  videos: VideoViews | undefined
  /** Is called when a view had to download an original whose reduced copy the store lacks. */
  onNoReducedCopy(host: Host, path: string): void
  memory: MemoryCache
  tombstones: Tombstones
  counters: Pick<Counters, 'memoryHits' | 'diskHits' | 'misses'>
  logger: Logger
}

/** Finds what a view sends: in memory, else on the disk, else by asking the store. */
export class ViewServer {
  readonly #search: SizeSearch
  readonly #uncached: UncachedOriginals
  readonly #reports = new LocationReports()

  constructor(private readonly needs: Needs) {
    this.#search = new SizeSearch(needs.sizes, needs.stored)
    this.#uncached = new UncachedOriginals(needs)
  }

  /** A hit in memory or on the disk is returned directly, without a promise. */
  serve<Reply>(view: View, responder: Responder<Reply>): Reply | Promise<Reply> {
    const video = view.resize?.transform.video
    if (video) return (this.needs.videos as VideoViews).serve(view, video.preset, responder)
    if (!view.resize?.transform.watermark && !view.resize?.transform.captions) return this.#serve(view, responder)
    const ahead = this.#search.askAhead(view)
    const reply = this.#withPresetFiles(view, async (marked) => this.#serve(marked, responder, ahead))
    return ahead ? reply.finally(() => ahead.lookup?.end()) : reply
  }

  /** What `info` says of a file, saved or not. */
  async describe(host: Host, path: string, signal?: AbortSignal): Promise<AttacheFile> {
    return this.serve<AttacheFile>(new View(host, path, { transform: { geometry: INFO }, accepted: [] }), {
      headersOnly: false,
      allowHidden() {},
      conditionalReply: () => undefined,
      send: ({ bytes }) => JSON.parse(String(bytes)),
      signal: () => signal,
    })
  }

  /** Makes a size before anyone requests it, with the encoder's high effort. */
  prepare(view: View, signal: AbortSignal): Promise<void> {
    return this.#withPresetFiles(view, ({ host, path, resize }) =>
      host.cache.use(path, async (file) => {
        this.throwIfGone(view)
        if (!resize) return
        const transform = { ...resize.transform, effort: 'high' } as const
        const made = await this.needs.sizes.open(file, { ...resize, transform }, signal)
        try {
          this.needs.stored.keep(host, file, resize, made, true)
        } finally {
          made.cached.release()
        }
      }),
    )
  }

  prepareCopy(view: View, signal: AbortSignal): Promise<void> {
    this.throwIfGone(view)
    return view.host.cache.use(view.path, (file) => this.needs.sizes.prepareCopy(file, signal))
  }

  /** Makes a photo's reduced copy, and writes it to the store. */
  storeReducedCopy(view: View, signal: AbortSignal): Promise<void> {
    this.throwIfGone(view)
    return view.host.cache.use(view.path, async (file) => {
      const copy = await this.needs.sizes.openReducedCopy(file, signal)
      if (copy)
        this.#unlessGone(view, { cached: copy, type: 'image/jpeg' }, () =>
          this.needs.stored.keepReducedCopy(view.host, file, copy),
        )
    })
  }

  /** Finds whether an original has a location to blank. Throws a 403 if the location cannot be blanked. */
  examine(view: View, signal: AbortSignal | undefined): Promise<{ hasLocation: boolean; size: number }> {
    return view.host.cache.use(view.path, async (file) => {
      const { blanks } = await this.#reportOn(view, file, signal, false)
      this.throwIfGone(view)
      return { hasLocation: blanks.length > 0, size: file.size }
    })
  }

  /** The file's location report. Throws a 403 if the view must hide a location that cannot be blanked. */
  async #reportOn(
    { hiding }: View,
    file: FileVersion,
    signal: AbortSignal | undefined,
    mayDownload: boolean,
  ): Promise<LocationReport> {
    return hiding
      ? throwIfUncertain(await this.#reports.find(file, hiding, signal, mayDownload), hiding)
      : NOTHING_TO_HIDE
  }

  /** Runs `work` on the view, once it has the current versions of its watermark and its fonts. */
  #withPresetFiles<T>(view: View, work: (view: View) => Promise<T>): Promise<T> {
    const { host, path, resize } = view
    if (!resize) return work(view)
    const { transform, mark, fonts = [] } = resize
    const { tombstones } = this.needs
    const next = (more: Partial<typeof resize>): Promise<T> =>
      this.#withPresetFiles(new View(host, path, { ...resize, ...more }), work)
    if (transform.watermark && !mark)
      return withWatermark(host, transform.watermark.path, tombstones, (mark) => next({ mark }))
    const font = fontsOf(transform.captions?.list)[fonts.length]
    return font
      ? withPresetFile(host, { path: font, bad: badFont }, tombstones, (file) => next({ fonts: [...fonts, file] }))
      : work(view)
  }

  #serve<Reply>(view: View, responder: Responder<Reply>, ahead?: AskedAhead): Reply | Promise<Reply> {
    const { host, path } = view
    const remembered = this.fromMemory(view.key, (content) => responder.send(content, 'memory'))
    if (remembered) return remembered
    if (host.isForeign(path) || this.needs.tombstones.hasCheaply(host, path)) throw notFound()
    const fromDisk = host.cache.peek(path, (file) => {
      const report = view.hiding ? this.#reports.peek(file, view.hiding) : NOTHING_TO_HIDE
      return report && this.#fromDisk(view, file, throwIfUncertain(report, view.hiding), responder)
    })
    return fromDisk ?? this.#afterAskingStore(view, responder, ahead)
  }

  /** Calls `send` with the view that has this key, if that view is in memory. */
  fromMemory<Reply>(key: string, send: (content: Content) => Reply): Reply | undefined {
    const content = this.needs.memory.get(key)
    const reply = content && send(content)
    if (reply) this.needs.counters.memoryHits++
    return reply
  }

  /** Throws a 404 if the file is deleted, or belongs to another host. */
  throwIfGone({ host, path }: View): void {
    if (host.isForeign(path) || this.needs.tombstones.has(host, path)) throw notFound()
  }

  /** Throws a 404 that lists the files that are in no store, or are being deleted. */
  async throwIfMissing(host: Host, paths: string[]): Promise<void> {
    const isGone = (path: string): boolean => host.isForeign(path) || this.needs.tombstones.has(host, path)
    const missing: string[] = []
    await eachAtOnce(paths, async (path) => {
      // A delete may end, or begin, while the store answers.
      if (isGone(path) || !(await host.cache.isStored(path)) || isGone(path)) missing.push(path)
    })
    if (missing.length > 0) throw noFileAt(missing)
  }

  #fromDisk<Reply>(
    view: View,
    file: FileVersion,
    report: LocationReport,
    responder: Responder<Reply>,
  ): Reply | Promise<Reply> | undefined {
    const found = view.resize ? this.#search.peek(view.host, file, view.resize) : peekOriginal(file)
    if (!found) return undefined
    const reply = responder.send(this.#contentOf(view, file, found, report), 'disk')
    this.needs.counters.diskHits++
    return reply
  }

  #afterAskingStore<Reply>(view: View, responder: Responder<Reply>, ahead?: AskedAhead): Promise<Reply> {
    const lookup = ahead ? ahead.lookup : this.#search.lookUp(view)
    const answer = async (file: FileVersion): Promise<Reply> => {
      this.throwIfGone(view)
      if (file.isHidden) responder.allowHidden()
      let report = NOTHING_TO_HIDE
      if (view.hiding) {
        report = await this.#reportOn(view, file, responder.signal(), !responder.headersOnly)
        this.throwIfGone(view)
      }
      const etag = etagAfter(etagOf(file, view.variant), report)
      const conditional = responder.conditionalReply(etag)
      // If the stored size was already requested, cache it even for a 304. Otherwise every 304 would fetch it again.
      if (conditional && !lookup?.hasAsked) return conditional
      const ready = this.#fromDisk(view, file, report, responder)
      if (ready) return ready
      const stored = lookup && view.resize && (await lookup.open(file, view.resize, responder.signal()))
      if (stored) {
        this.needs.counters.misses++
        const send = () => responder.send(this.#contentOf(view, file, stored, NOTHING_TO_HIDE), 'store')
        return this.#unlessGone(view, stored, send)
      }
      return conditional ?? this.#miss(view, file, report, responder, lookup)
    }
    const reply = view.host.cache.use(view.path, answer, ahead?.version)
    return lookup ? reply.finally(() => lookup.end()) : reply
  }

  async #miss<Reply>(
    view: View,
    file: FileVersion,
    report: LocationReport,
    responder: Responder<Reply>,
    lookup: Lookup | undefined,
  ): Promise<Reply> {
    this.needs.counters.misses++
    const signal = responder.signal()
    let found: TypedCachedFile
    if (view.resize) {
      const lacksCopy = lookup && !(await lookup.fetchReducedCopy(file, view.resize, signal))
      found = await this.needs.sizes.open(file, view.resize, signal)
      if (lacksCopy && !found.isIcon) this.needs.onNoReducedCopy(view.host, view.path)
    } else {
      const type = await typeOf(file, signal, !responder.headersOnly)
      const encoding = await encodingOf(file, type, signal, !responder.headersOnly)
      const skipsCache = responder.headersOnly || file.size > largeBytes(file.cache)
      if (skipsCache && !file.peek()) {
        this.throwIfGone(view)
        const stored = this.#uncached.contentOf(view, file, presentationOf(type, encoding), signal)
        return responder.send({ ...withoutLocation(stored, report), rev: revOf(file) }, 'miss')
      }
      found = { cached: await file.open(signal), type, encoding }
    }
    return this.#unlessGone(view, found, () => {
      if (view.resize && lookup) this.needs.stored.keep(view.host, file, view.resize, found, lookup.foundOutdated)
      return responder.send(this.#contentOf(view, file, found, report), 'miss')
    })
  }

  /** Runs `send`, unless the file was deleted or replaced in the meantime. Always releases `found`. */
  #unlessGone<Sent>(view: View, found: TypedCachedFile, send: () => Sent): Sent {
    try {
      // The order matters: a delete purges the cache first, and removes its tombstone afterwards.
      this.throwIfGone(view)
      found.cached.checkCurrent()
      return send()
    } finally {
      found.cached.release()
    }
  }

  #contentOf(view: View, file: FileVersion, found: TypedCachedFile, report: LocationReport): Content {
    const { cached, type, encoding, isIcon, isStandIn, isPartial } = found
    // An icon or a partial reply has its own ETag, so that the client gets the real result once it can be made.
    const etag = etagOf(file, view.variant + (isIcon ? ' icon' : isPartial ? ' partial' : ''))
    const content = withoutLocation(contentOf(cached, type, etag, encoding), report)
    if (file.isMounted) content.rev = revOf(file)
    if (view.resize?.transform.geometry === INFO) content.inline = true
    if (isStandIn || isPartial) return { ...content, isStandIn: true }
    this.needs.memory.offer(view.key, content, cached)
    return content
  }
}

function peekOriginal(file: FileVersion): TypedCachedFile | undefined {
  const cached = file.peek()
  const type = cached && peekType(file)
  const encoding = type && peekEncoding(file, type)
  return cached && type && encoding ? { cached, type, encoding } : undefined
}
