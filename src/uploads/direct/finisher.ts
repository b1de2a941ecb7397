import type { Readable } from 'node:stream'
import type { UploadContext } from '../../config/hooks'
import { Conflict, LockTimeout } from '../../defog/errors'
import type { StoredFile } from '../../defog/stores/store'
import type { Cleanups } from '../../lifecycle/cleanups'
import type { LateWrites } from '../../lifecycle/late-writes'
import type { Peers } from '../../lifecycle/peers'
import type { Tombstones } from '../../lifecycle/tombstones'
import { AttacheError } from '../../protocol/errors'
import type { Receipt } from '../../protocol/receipts'
import { deleted, type Uploads } from '../uploads'
import { noSuchUpload, numbersOf, type VerifiedUpload, validParts } from './direct-uploads'
import { copyStaged, ignoreLostRace, NeedsAnotherRequest } from './staged-copy'

interface Needs {
  uploads: Uploads
  cleanups: Cleanups
  lateWrites: LateWrites
  tombstones: Tombstones
  peers: Peers | undefined
}

const LOCK_WAIT_MS = 5000

const changed = (): AttacheError =>
  new AttacheError('precondition_failed', 'The file changed in the bucket while it was being finished. Send it again.')

const isRefusal = (error: unknown): boolean =>
  error instanceof AttacheError && error.status < 500 && error.code !== 'parts_missing'

/** Joins the parts into the staged file, unless an earlier request has done so. */
async function join(upload: VerifiedUpload): Promise<StoredFile> {
  const { host, staging, info } = upload
  const parts = await validParts(upload)
  const missing = parts ? numbersOf(info).length - parts.length : 0
  if (missing) {
    throw new AttacheError(
      'parts_missing',
      `The bucket lacks ${missing} of the file's parts. Ask which, and send them.`,
    )
  }
  const joined =
    parts &&
    (await staging.multipart.complete(staging.uploadOf(info), parts, { size: info.size }).catch(ignoreLostRace))
  const file = await host.store.head(staging.file)
  if (file) return file
  // If joining failed, the client sent a part again after the parts were listed. The next request can join them.
  throw parts && !joined ? new NeedsAnotherRequest() : noSuchUpload()
}

/**
 * Turns the parts in the bucket into a file with a receipt. Each step skips what an earlier request has done, so any node can
 * continue after a failure. If nodes without a shared lock work at once, all use the `outcome` that is written first.
 */
export class DirectFinisher {
  constructor(private readonly needs: Needs) {}

  /** Gives the receipt, or undefined if the work is not done and the client must ask again. */
  async finish(upload: VerifiedUpload, context: UploadContext): Promise<Receipt | undefined> {
    try {
      return await this.exclusively(upload, () => this.#finish(upload, context))
    } catch (error) {
      if (error instanceof NeedsAnotherRequest || error instanceof LockTimeout) return undefined
      throw error
    }
  }

  async exclusively<T>({ host, staging }: VerifiedUpload, work: () => Promise<T>): Promise<T> {
    const { peers } = this.needs
    const unlockNode = await host.cache.lock('direct', staging.id)
    try {
      const unlockPeers = peers ? await peers.lock(staging.id, LOCK_WAIT_MS) : () => {}
      if (!unlockPeers) throw new LockTimeout(staging.id, LOCK_WAIT_MS / 1000)
      return await work().finally(unlockPeers)
    } finally {
      unlockNode()
    }
  }

  async #finish(upload: VerifiedUpload, context: UploadContext): Promise<Receipt> {
    const { cleanups, tombstones } = this.needs
    const { host, staging, info } = upload
    const { path } = info
    let refusal: unknown
    let outcome = await staging.read('outcome')
    try {
      outcome ??= await staging.settle('outcome', { receipt: await this.#receive(upload, context) })
    } catch (error) {
      // Another node may have finished the upload, and removed the files that this node was reading.
      outcome = await staging.read('outcome')
      if (!outcome && !isRefusal(error)) {
        if (!(await staging.read('info'))) throw noSuchUpload()
        // A delete removes the bytes before the records. Whichever step missed those bytes, the store is not at fault.
        if (!(await host.markers.has(path))) throw error
      }
      refusal = error
      outcome ??= await staging.refuse(info)
    }
    if (outcome?.receipt === null) {
      // The delete marker undoes a copy that arrives late, and blocks a receipt that is written after the folder is removed.
      await host.markers.add(path)
      await cleanups.discard(host, path, { wait: true })
    } else if (outcome && !tombstones.has(host, path) && !(await host.markers.has(path))) {
      // Delete only the staged file. The records stay, so that a client that loses this reply can ask again.
      await host.store.delete(staging.file).catch(() => cleanups.discard(host, staging.file, { wait: false }))
      return outcome.receipt
    }
    // This node may have cached a file that another node has refused or deleted.
    await host.cache.purge([path])
    await staging.remove()
    throw isRefusal(refusal) ? refusal : deleted()
  }

  async #receive(upload: VerifiedUpload, context: UploadContext): Promise<Receipt> {
    const { uploads, lateWrites, tombstones } = this.needs
    const { host, staging, info } = upload
    const { store, markers } = host
    const { path, size, grant } = info
    const [marked, copied] = await Promise.all([markers.has(path), store.head(path)])
    if (marked || tombstones.has(host, path)) throw deleted()
    // The staged file is gone, so the upload already got its receipt, and its records were removed since.
    if (copied && !(await store.head(staging.file))) throw noSuchUpload()
    const [from, source] = copied ? [path, copied] : [staging.file, await join(upload)]
    if (source.size !== size) throw changed()

    async function read(range: { start: number; end: number }): Promise<Readable | undefined> {
      const found = await store.read(from, { range })
      if (!found || found.file.version === source.version) return found?.body
      found.body.destroy()
      // If the file at the final path has a new version, another node has only copied the same bytes again.
      throw copied ? new NeedsAnotherRequest() : changed()
    }
    async function place(contentType: string): Promise<StoredFile> {
      // These errors are returned, and not thrown, to tell `guard` that no write of this request can still arrive.
      const result = await lateWrites.guard(host, path, 'store', ({ onRetried }) =>
        copyStaged({ store, staging, source, path, contentType, onRetried }).catch((error: unknown) => {
          if (error instanceof NeedsAnotherRequest) return error
          if (error instanceof Conflict) return changed()
          throw error
        }),
      )
      if (!result || result instanceof Error) throw result ?? deleted()
      return result
    }
    return uploads.receiveStaged(host, { path, size, grant, read, place: copied ? async () => copied : place }, context)
  }
}
