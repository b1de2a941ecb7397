// The store's records of whose each file is. An owner is the hash of a subject, from `ownerOf`.
import { text } from 'node:stream/consumers'
import { OWN_FOLDER } from '../protocol/paths'
import { idOf } from './file-states'
import { MARKERS_FOLDER } from './markers'
import type { OpenWrites } from './open-writes'
import type { StoreFolder } from './store-folder'
import { Staged } from './tus/staged'

export const BY_OWNER = `${OWN_FOLDER}owners/`
export const BY_FILE = `${OWN_FOLDER}owned/`

/** One file of one owner. It is stored twice: by owner, with its size in the name, and by file, for a delete to find. */
export interface OwnedFile {
  v: 1
  path: string
  owner: string
  bytes: number
  /** When the upload began. */
  at: number
  /** The id of the tus upload that brought the file. Its folder holds the subject, and so goes with the file. */
  tus?: string | undefined
}

const nameByOwner = ({ owner, path, bytes }: OwnedFile): string => `${BY_OWNER}${owner}/${idOf(path)}-${bytes}`

export class OwnerRecords {
  readonly #stores: StoreFolder[]

  constructor(
    private readonly store: StoreFolder,
    private readonly backup: StoreFolder | undefined,
    private readonly writes: OpenWrites,
  ) {
    this.#stores = backup ? [store, backup] : [store]
  }

  /** Records an upload. If this fails, the record of the open upload must stay, so that a half of this one is found. */
  async add(file: OwnedFile): Promise<void> {
    const names = [BY_FILE + idOf(file.path), nameByOwner(file)]
    const writes = await Promise.allSettled(names.map((name) => this.writes.writeRecord(this.store, name, file)))
    for (const write of writes) if (write.status === 'rejected') throw write.reason
  }

  /** Records a file that is stored already, in each store that has it. */
  async adopt(file: OwnedFile, { inBackup }: { inBackup: boolean }): Promise<void> {
    await Promise.all((inBackup ? this.#stores : [this.store]).map((store) => this.#copy(file, store)))
  }

  /** Gives the record that was copied. */
  async backUp(path: string): Promise<OwnedFile | undefined> {
    const file = await this.store.readJson<OwnedFile>(BY_FILE + idOf(path))
    if (file && this.backup) await this.#copy(file, this.backup)
    return file
  }

  find(path: string): Promise<OwnedFile | undefined> {
    return this.#read(BY_FILE + idOf(path))
  }

  /** Reads the record behind one entry of `sizesOf`. */
  read(owner: string, id: string, bytes: number): Promise<OwnedFile | undefined> {
    return this.#read(`${BY_OWNER}${owner}/${id}-${bytes}`)
  }

  /** The sizes of an owner's files, by their ids. A listing gives these, so no record is read. */
  async sizesOf(owner: string, { withBackup = true } = {}): Promise<Map<string, number>> {
    const sizes = new Map<string, number>()
    async function addFrom(store: StoreFolder): Promise<void> {
      for await (const { path } of store.list(`${BY_OWNER}${owner}/`)) {
        const [, id, bytes] = /\/([\da-f]{64})-(\d+)$/.exec(path) ?? []
        if (id) sizes.set(id, Number(bytes))
      }
    }
    await Promise.all((withBackup ? this.#stores : [this.store]).map(addFrom))
    return sizes
  }

  /** The record by file goes last, so that a removal that fails halfway can be repeated. */
  async remove(file: OwnedFile): Promise<void> {
    if (file.tus) await new Staged(this.store, file.tus).remove()
    for (const name of [nameByOwner(file), BY_FILE + idOf(file.path)])
      await Promise.all(this.#stores.map((store) => store.delete(name)))
  }

  /** Tells the uploads that are on their way, on any node, that their owner is erased. It lasts as a delete marker does. */
  async markErased(owner: string, erasure: string): Promise<void> {
    await this.store.writeBytes(`${MARKERS_FOLDER}owner-${owner}`, Buffer.from(erasure))
  }

  /** Names the owner's last erasure, if there was one in the last day. */
  async lastErasure(owner: string): Promise<string | undefined> {
    const found = await this.store.read(`${MARKERS_FOLDER}owner-${owner}`)
    return found && text(found.body)
  }

  /** The record by file comes first, so that a delete finds whatever was written. */
  async #copy(file: OwnedFile, to: StoreFolder): Promise<void> {
    await this.writes.writeRecord(to, BY_FILE + idOf(file.path), file)
    await this.writes.writeRecord(to, nameByOwner(file), file)
  }

  async #read(name: string): Promise<OwnedFile | undefined> {
    return (await this.store.readJson<OwnedFile>(name)) ?? this.backup?.readJson(name)
  }
}
