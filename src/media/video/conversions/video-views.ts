import { createWriteStream } from 'node:fs'
import type { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { StoreError } from '../../../defog/errors'
import type { ByteRange, CachedFile, Producer } from '../../../defog/file-cache'
import type { Tombstones } from '../../../lifecycle/tombstones'
import { AttacheError, notFound } from '../../../protocol/errors'
import type { VideoStatus } from '../../../protocol/video'
import { type Host, isOwn } from '../../../storage/host'
import { type Content, contentOf, etagOf } from '../../content'
import { largeBytes } from '../../describe/metadata'
import { SlicedReads } from '../../originals/sliced-reads'
import type { Responder, View } from '../../view'
import type { Conversion, Conversions } from './conversions'
import { notConverted, type Order, withOrder } from './order'

type Result = NonNullable<Conversion['result']>

const TYPE = 'video/mp4'

const etagFor = ({ file, name }: Order, version: string): string =>
  etagOf({ path: `${file.path}\0${name}`, version }, '')

async function readResult({ host }: Order, { path, version }: Result, range?: ByteRange): Promise<Readable> {
  const found = await host.store.read(path, { range })
  if (found?.file.version === version) return found.body
  found?.body.destroy()
  throw new StoreError(path, 'read', 'the video has gone')
}

/** Answers the views of video presets. A small video is cached with its original, and a large one is sent from the store. */
export class VideoViews {
  readonly #slicedReads = new SlicedReads()

  constructor(private readonly needs: { conversions: Conversions; tombstones: Tombstones }) {}

  /** `allowHidden` is called for a file that is held or not saved yet, and may throw. */
  status(host: Host, path: string, preset: string, allowHidden: () => void = () => {}): Promise<VideoStatus> {
    return this.#withOrder(host, path, preset, allowHidden, async (order) => {
      const { result: _, ...status } = await this.needs.conversions.status(order)
      return status
    })
  }

  serve<Reply>({ host, path }: View, preset: string, responder: Responder<Reply>): Promise<Reply> {
    const allowHidden = (): void => responder.allowHidden()
    return this.#withOrder(host, path, preset, allowHidden, async (order) => {
      const { file, name, transform } = order
      const copyName = `video ${name}`
      const fromCopy = (copy: CachedFile): Content => ({
        ...contentOf(copy, TYPE, etagFor(order, `${copy.note}`)),
        isConverted: true,
      })
      const known = !transform.video?.redirect && file.peek(copyName)
      if (known) return responder.send(fromCopy(known), 'disk')

      const { result, reason } = await this.needs.conversions.afterShortWait(order, responder.signal())
      this.#throwIfGone(host, path)
      if (reason) throw notConverted(reason)
      if (!result) throw new AttacheError('pending', 'The video is being converted. Ask again shortly.')
      if (transform.video?.redirect || responder.headersOnly || result.size > largeBytes(file.cache))
        return responder.send(this.#inStore(order, result, responder.signal()), 'store')

      const download: Producer = async (production) => {
        await pipeline(await readResult(order, result), createWriteStream(production.path))
        return { note: result.version }
      }
      const copy = await file.derive(copyName, download, responder.signal())
      try {
        this.#throwIfGone(host, path)
        return responder.send(fromCopy(copy), 'store')
      } finally {
        copy.release()
      }
    })
  }

  #inStore(order: Order, result: Result, signal: AbortSignal | undefined): Content {
    const { path, size, version } = result
    const file = {
      id: `${path} ${version}`,
      path,
      readFromStore: (range: ByteRange) => readResult(order, result, range),
    }
    const open: Content['open'] = (range) => this.#slicedReads.open(order.host, file, range, signal)
    return { type: TYPE, inline: true, etag: etagFor(order, version), size, open, isConverted: true, pathInStore: path }
  }

  async #withOrder<T>(
    host: Host,
    path: string,
    preset: string,
    allowHidden: () => void,
    use: (order: Order) => Promise<T>,
  ): Promise<T> {
    this.#throwIfGone(host, path)
    return withOrder(host, path, preset, this.needs.tombstones, (order) => {
      if (order.file.isHidden) allowHidden()
      return use(order)
    })
  }

  #throwIfGone(host: Host, path: string): void {
    if (!isOwn(host, path) || this.needs.tombstones.has(host, path)) throw notFound()
  }
}
