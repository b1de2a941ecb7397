import { setTimeout as sleep } from 'node:timers/promises'
import { imageMarkup } from '../client/image-markup'
import { geometryText } from '../client/url'
import type { Logger } from '../defog/logger'
import { publicError } from '../http/failures'
import { mayHaveReducedCopy } from '../media/sizes/reduced-copy'
import { copiesFromOriginal } from '../media/sizes/working-copies'
import { View } from '../media/view'
import type { ViewServer } from '../media/view-server'
import { sizeAskedFor } from '../protocol/host-presets'
import type { Preset } from '../protocol/presets'
import type { Receipt } from '../protocol/receipts'
import { type Transform, transformOf } from '../protocol/transform'
import { fieldAt } from '../protocol/view-policy'
import type { Host } from '../storage/host'
import type { AfterReply } from '../util/after-reply'
import { currentTrace, inStep, type TraceContext, withTrace } from '../util/tracing'

interface Needs {
  views: ViewServer
  renderer: { running: number; waiting: number }
  afterReply: AfterReply
  logger: Logger
}

interface Work {
  /** Names a reduced copy, which is queued only once. */
  key?: string
  make(): Promise<void>
  trace: TraceContext
  done(): void
}

const MAX_WAITING = 1000
const PAUSE_MS = 50
/** How long an eager size waits for idle renderers. Without a limit, a flood of views would delay it for ever. */
const MAX_IDLE_WAIT_MS = 5000
const CLOSE_MS = 500

/** A field that lists its presets gets no others. */
function eagerPresetsFor(host: Host, { path }: Receipt): Preset[] {
  const listed = fieldAt(host, path)?.presets
  const all = [...host.presets.values()].map(({ definition }) => definition)
  return all.filter(({ name, eager, format }) => eager && format !== 'mp4' && (listed?.includes(name) ?? true))
}

/** The views that `AttacheImage` would ask for without `sizes`, the newest formats first, since most browsers take those. */
function viewsOf(receipt: Receipt, preset: Preset): Transform[] {
  const asked = new Map<string, Transform>()
  imageMarkup(receipt, preset, {}, (geometry, options = {}) => {
    asked.set(`${geometryText(geometry)} ${options.format}`, transformOf(geometryText(geometry), options))
    return '-'
  })
  return [...asked.values()].sort((a, b) => (a.format ?? 'z').localeCompare(b.format ?? 'z'))
}

/**
 * After an upload, makes the sizes of eager presets, the working copy if the upload did not make that itself, and the reduced copy.
 * It makes one at a time, and before each it waits a while for the renderers to be idle.
 */
export class EagerSizes {
  readonly #waiting: Work[] = []
  /** Reduced copies come after all eager sizes, since an old bucket lacks one for every photo. */
  readonly #copies: Work[] = []
  readonly #closing = new AbortController()
  #working: Promise<void> | undefined

  constructor(private readonly needs: Needs) {}

  /** Queues an upload. If the queue is full, its sizes are made at their first view instead. */
  add(host: Host, given: Receipt): void {
    const receipt = { ...given }
    const { path, bytes: size = 0, geometry } = receipt
    if (!geometry) return
    const hasEager = eagerPresetsFor(host, receipt).length > 0
    if (hasEager || copiesFromOriginal(receipt.content_type))
      this.#enqueue(this.#waiting, { make: () => this.#makeAll(host, receipt) }, hasEager && host.storeSizes)
    if (host.storeSizes && mayHaveReducedCopy({ path, size, isMounted: false })) this.addReducedCopy(host, path)
  }

  /** No reply waits for it. If it is not stored, the next node that misses it tries again. */
  addReducedCopy(host: Host, path: string): void {
    const key = `${host.name} ${path}`
    if (this.#copies.some((copy) => copy.key === key)) return
    const store = (): Promise<void> =>
      this.needs.views.storeReducedCopy(new View(host, path, undefined), this.#closing.signal)
    const make = (): Promise<void> =>
      this.#waitForIdle()
        .then(store)
        .catch((err: unknown) => this.#log({ path, err }, 'could not make a reduced copy'))
    this.#enqueue(this.#copies, { make, key }, false)
  }

  #enqueue(queue: Work[], work: Pick<Work, 'make' | 'key'>, mayDelayReply: boolean): void {
    if (queue.length >= MAX_WAITING) return
    const made = new Promise<void>((done) => queue.push({ ...work, trace: currentTrace(), done }))
    this.needs.afterReply.add(made, { mayDelayReply })
    this.#working ??= this.#work()
  }

  /** Drops the sizes that are not made yet. It waits only briefly, because a request to a store cannot be cancelled. */
  async close(): Promise<void> {
    this.#closing.abort()
    for (const { done } of [...this.#waiting.splice(0), ...this.#copies.splice(0)]) done()
    const timeout = new AbortController()
    await Promise.race([this.#working, sleep(CLOSE_MS, undefined, { signal: timeout.signal }).catch(() => {})])
    timeout.abort()
  }

  async #work(): Promise<void> {
    const { signal } = this.#closing
    // This lets the upload's reply go out before the work starts.
    await sleep(PAUSE_MS, undefined, { ref: false, signal }).catch(() => {})
    const take = (): Work | undefined => this.#waiting.shift() ?? this.#copies.shift()
    for (let next = take(); next && !signal.aborted; next = take()) {
      const { make, trace } = next
      await withTrace(trace, () => inStep('attache.eager', undefined, make))
      next.done()
    }
    this.#working = undefined
  }

  async #makeAll(host: Host, receipt: Receipt): Promise<void> {
    const { path } = receipt
    if (copiesFromOriginal(receipt.content_type)) {
      await this.#waitForIdle()
        .then(() => this.needs.views.prepareCopy(new View(host, path, undefined), this.#closing.signal))
        .catch((err: unknown) => this.#log({ path, err }, 'could not make a working copy'))
    }
    for (const definition of eagerPresetsFor(host, receipt)) {
      await this.#make(host, receipt, definition).catch((err: unknown) =>
        this.#log({ path, preset: definition.name, err }, 'could not make an eager preset'),
      )
    }
  }

  /** Logs a failure. A file that was deleted or is too large is expected, and gets only a debug line. */
  #log(fields: { path: string; preset?: string; err: unknown }, message: string): void {
    const isExpected = this.#closing.signal.aborted || publicError(fields.err).status < 500
    this.needs.logger[isExpected ? 'debug' : 'warn'](fields, message)
  }

  async #waitForIdle(): Promise<void> {
    const { renderer } = this.needs
    const { signal } = this.#closing
    const deadline = performance.now() + MAX_IDLE_WAIT_MS
    while (renderer.running + renderer.waiting > 0 && performance.now() < deadline) {
      await sleep(PAUSE_MS, undefined, { ref: false, signal })
    }
    signal.throwIfAborted()
  }

  async #make(host: Host, receipt: Receipt, preset: Preset): Promise<void> {
    const { views } = this.needs
    const { signal } = this.#closing
    for (const asked of viewsOf(receipt, preset)) {
      await this.#waitForIdle()
      const transform = sizeAskedFor(host, asked, false) as Transform
      await views.prepare(new View(host, receipt.path, { transform, accepted: ['avif', 'webp'] }), signal)
    }
  }
}
