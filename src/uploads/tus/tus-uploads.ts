import { setTimeout as sleep } from 'node:timers/promises'
import type { UploadContext } from '../../config/hooks'
import type { Logger } from '../../defog/logger'
import type { Peers } from '../../lifecycle/peers'
import { contentTypeOf, SNIFF_BYTES } from '../../media/describe/content-type'
import type { Intakes, StagedUpload } from '../../owners/intake'
import { AttacheError } from '../../protocol/errors'
import { nameOf } from '../../protocol/paths'
import type { Host } from '../../storage/host'
import { type Info, offsetConflict, type Staged } from '../../storage/tus/staged'
import type { Background } from '../../util/background'
import type { Chunks } from '../../util/chunks'
import { acceptListsOf, checkType } from '../allowed-types'
import type { Uploads } from '../uploads'
import { Assembly } from './assembly'

interface Needs {
  uploads: Uploads
  intakes: Intakes
  peers: Peers | undefined
  background: Background
  logger: Logger
}

const LOCK_WAIT_MS = 600_000
/** How long the last reply waits for the upload's pieces to be deleted. There may be thousands of pieces. */
const REMOVAL_WAIT_MS = 10_000

const ended = (): AttacheError => new AttacheError('not_found', 'The upload was refused or terminated.')

const reservationOf = ({ id, folder }: Staged, { path, grant, created }: Info): StagedUpload => ({
  path,
  grant,
  created,
  info: `${folder}info`,
  tus: id,
})

/** An erasure may have removed the upload's folder while this request was writing to it. What is missed here expires in a day. */
async function removeIfErased(host: Host, staged: Staged, path: string): Promise<void> {
  if (host.owners && (await host.markers.has(path).catch(() => false))) await staged.remove().catch(() => {})
}

/** Appends data to tus uploads, and finishes them. */
export class TusUploads {
  /** The request that is now working on each upload, by upload id. */
  readonly #requests = new Map<string, { controller: AbortController; done: Promise<unknown> }>()

  constructor(private readonly needs: Needs) {}

  /**
   * Runs one request at a time for each upload. A client that resumes has abandoned its earlier request, whose connection may
   * stay open for a minute. So the earlier request is told to store what it has received, and to end.
   */
  takeOver<T>({ id }: Staged, work: (cancel: AbortSignal) => Promise<T>): Promise<T> {
    const earlier = this.#requests.get(id)
    earlier?.controller.abort()
    const controller = new AbortController()
    const result = Promise.resolve(earlier?.done).then(() => work(controller.signal))
    const current = { controller, done: result.catch(() => {}) }
    this.#requests.set(id, current)
    return result.finally(() => this.#requests.get(id) === current && this.#requests.delete(id))
  }

  /** Creates an upload, if its owner has room for it. */
  create(host: Host, staged: Staged, info: Info): Promise<void> {
    const staging = { create: () => staged.create(info), remove: () => staged.remove() }
    return this.needs.intakes.reserveStaged(host, reservationOf(staged, info), info.size ?? 0, staging)
  }

  /** Sets the length of an upload that began without one, if its owner has room for it. */
  async declareSize(host: Host, staged: Staged, size: number): Promise<void> {
    await this.#reserve(host, staged, size)
    await staged.declareSize(size)
  }

  #reserve(host: Host, staged: Staged, bytes: number): Promise<void> {
    return this.needs.intakes.reserveStaged(host, reservationOf(staged, staged.info as Info), bytes)
  }

  /** Stores a request's body. A type that is not allowed is refused at the first bytes, and not after gigabytes. */
  async append(host: Host, staged: Staged, chunks: Chunks): Promise<void> {
    const { grant, path, size } = staged.info as Info
    let start: Buffer | undefined =
      staged.offset === 0 && acceptListsOf(host, grant).length > 0 ? Buffer.alloc(0) : undefined
    async function* sniffed(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        start &&= Buffer.concat([start, chunk])
        if (start && start.length >= SNIFF_BYTES) {
          checkType(host, grant, await contentTypeOf(start, nameOf(path)))
          start = undefined
        }
        yield chunk
      }
    }
    // Parts are made while the next piece arrives. If making a part fails, a later request makes it.
    let assembly: Assembly | undefined
    let assembling: Promise<void> | undefined
    let failed = false
    const onPiece = async (): Promise<void> => {
      await assembling
      assembly ??= Assembly.of(host.store, staged)
      if (failed) return
      assembling = assembly?.advance().catch((err: unknown) => {
        failed = true
        this.needs.logger.warn({ host: host.name, path, err }, 'could not put an upload together as it arrives')
      })
    }
    const allow = size === undefined ? (length: number) => this.#reserve(host, staged, length) : undefined
    try {
      await staged.append(sniffed(), { allow, onPiece }).finally(() => assembling)
    } catch (error) {
      if (error instanceof AttacheError && error.code === 'type_not_accepted') await staged.remove()
      throw error
    } finally {
      await removeIfErased(host, staged, path)
    }
  }

  /** Checks and stores a complete upload. A refused upload is removed. After any other failure, a later request tries again. */
  finish(host: Host, staged: Staged, context: UploadContext): Promise<void> {
    const { uploads } = this.needs
    return this.#exclusively(host, staged, async () => {
      await staged.load()
      const { info, receipt, offset: size } = staged
      if (receipt) return
      if (!info) throw ended()
      // In a store without create-only writes, a shorter piece from another node may have replaced one of ours.
      if (size < (info.size ?? size)) throw offsetConflict()
      const { path, grant } = info
      const assembly = Assembly.of(host.store, staged)
      const join = assembly?.complete.bind(assembly)
      const upload = { id: staged.id, body: staged.content(), name: path, path, size: info.size ?? size, grant, join }
      try {
        // Make the parts before `onUpload` is called, so that a request that times out here has not called the app yet.
        await assembly?.catchUp()
        await staged.finish(await uploads.receiveAtKnownPath(host, upload, (range) => staged.content(range), context))
      } catch (error) {
        if (error instanceof AttacheError && error.status < 500) {
          await staged.remove()
          throw error
        }
        // Another node may have finished or refused the upload, and removed the pieces that this node was reading.
        if (assembly || error instanceof AttacheError) await staged.load().catch(() => {})
        if (!staged.receipt) throw staged.info ? error : ended()
      } finally {
        await upload.body.return(undefined)
      }
      await Promise.all([this.#removePieces(staged, path), removeIfErased(host, staged, path)])
    })
  }

  async #removePieces(staged: Staged, path: string): Promise<void> {
    const { background, logger } = this.needs
    const removal = staged
      .removePieces()
      .catch((err: unknown) => logger.warn({ path, err }, "an upload's pieces stay until it expires"))
    await Promise.race([background.track(removal), sleep(REMOVAL_WAIT_MS, undefined, { ref: false })])
  }

  /** Takes a lock, so that one process finishes an upload while the others wait for its receipt. */
  async #exclusively(host: Host, { id }: Staged, work: () => Promise<void>): Promise<void> {
    const { peers } = this.needs
    const unlockNode = await host.cache.lock('tus', id)
    try {
      const unlockPeers = peers ? await peers.lock(id, LOCK_WAIT_MS) : () => {}
      if (!unlockPeers)
        throw new AttacheError('busy', 'Another node is still finishing this upload. Ask again with HEAD.')
      await work().finally(unlockPeers)
    } finally {
      unlockNode()
    }
  }
}
