// A field's file is unsaved until a record claims it. These small JSON files in the store say which it is.
import { hash } from 'node:crypto'
import { json } from 'node:stream/consumers'
import { Conflict } from '../defog/errors'
import { fieldOf, OWN_FOLDER } from '../protocol/paths'
import type { StoreFolder } from './store-folder'

const UNSAVED = `${OWN_FOLDER}unsaved/`
const CLAIMS = `${OWN_FOLDER}claims/`

/** Written before a field's upload is stored, so that the sweep finds unsaved files without listing all files. */
interface UnsavedMarker {
  v: 1
  path: string
  /** The `ownerOf` the upload's subject. */
  owner: string
}

/** Says who has a file: a record, or the sweep. It is created only once, and it overrides an unsaved marker. */
export interface Claim {
  v: 1
  path: string
  /** It is null if the sweep has taken the file. */
  record: string | null
  owner?: string | undefined
  /** For a picture that `save` has cut: the path of the uncut one. */
  source?: string | undefined
  /** The record has begun to drop the file. Its receipt must not bring it back, since a delete may be on its way. */
  dropped?: true
}

/** A subject may be an e-mail address, so the store gets only its hash. No secret is used, because secrets rotate. */
export const ownerOf = (subject: string): string => hash('sha256', `attache-owner\0${subject}`)

/** Names come from the path, and not from the key, so they stay valid if the whole `REMOTE_DIR` is moved. */
const nameOf = (path: string): string => hash('sha256', path)

export class FileStates {
  constructor(
    private readonly store: StoreFolder,
    private readonly backup: StoreFolder | undefined,
  ) {}

  markUnsaved(path: string, subject: string): Promise<void> {
    const marker: UnsavedMarker = { v: 1, path, owner: ownerOf(subject) }
    return this.store.writeJson(UNSAVED + nameOf(path), marker)
  }

  removeMarker(path: string): Promise<void> {
    return this.store.delete(UNSAVED + nameOf(path))
  }

  /** The files that were marked as unsaved at or before this time. Some may have a claim by now. */
  async *markedBefore(time: number): AsyncGenerator<{ path: string; markedAt: number }> {
    for await (const { path: name, lastModified } of this.store.list(UNSAVED)) {
      const markedAt = lastModified.getTime()
      const marker = markedAt <= time ? await this.#readMarker(name) : undefined
      if (marker) yield { path: marker.path, markedAt }
    }
  }

  /** Writes this claim unless the file has one. Gives the claim that holds, or undefined if that was removed meanwhile. */
  claim(claim: Claim): Promise<Claim | undefined> {
    return this.store.writeJsonOnce(CLAIMS + nameOf(claim.path), claim)
  }

  /** The file's claim, also if a lifecycle rule has left it only in the backup store. */
  async claimOf(path: string): Promise<(Claim & { writtenAt: number }) | undefined> {
    const name = CLAIMS + nameOf(path)
    const found = (await this.store.read(name)) ?? (await this.backup?.read(name))
    return found && { ...((await json(found.body)) as Claim), writtenAt: found.file.lastModified.getTime() }
  }

  /** Notes that `record` is dropping the file, if the claim is that record's. Gives the claim. */
  async markDropped(path: string, record: string): Promise<Claim | undefined> {
    const name = CLAIMS + nameOf(path)
    const found = await this.store.read(name)
    // A claim that only the backup store has is older than any receipt, so it needs no note.
    if (!found) return this.backup?.readJson(name)
    const claim = (await json(found.body)) as Claim
    if (claim.record !== record || claim.dropped) return claim
    // A conflict means that another save wrote the same note, or that the file is deleted.
    await this.store.writeJson(name, { ...claim, dropped: true }, { ifVersion: found.file.version }).catch((error) => {
      if (!(error instanceof Conflict)) throw error
    })
    return claim
  }

  /** Whether a field's file is saved, and whose it is. Gives undefined if the store has neither a claim nor a marker. */
  async stateOf(path: string): Promise<{ isSaved: boolean; owner: string | undefined } | undefined> {
    const name = nameOf(path)
    let claim = await this.store.readJson<Claim>(CLAIMS + name)
    if (!claim) {
      const marker = this.store.readJson<UnsavedMarker>(UNSAVED + name)
      // A backup store that is down must not stop the previews of new uploads.
      const inBackup = this.backup?.readJson<Claim>(CLAIMS + name).catch(async (error: unknown) => {
        if (!(await marker)) throw error
        return undefined
      })
      const [unsaved, copy] = await Promise.all([marker, inBackup])
      if (unsaved && !copy) return { isSaved: false, owner: unsaved.owner }
      // A save may have claimed the file, and removed the marker, since the first read.
      claim = copy ?? (await this.store.readJson<Claim>(CLAIMS + name))
    }
    return claim && { isSaved: claim.record !== null, owner: claim.owner }
  }

  /** Copies the file's claim to the backup store, where it lasts as long as the file. */
  async backUp(path: string): Promise<void> {
    const name = CLAIMS + nameOf(path)
    const claim = fieldOf(path) && (await this.store.readJson<Claim>(name))
    if (claim) await this.backup?.writeJson(name, claim)
  }

  /** Call this only once the file is in no store. The marker goes last, so that a sweep finishes what fails here. */
  async remove(path: string): Promise<void> {
    if (!fieldOf(path)) return
    const name = CLAIMS + nameOf(path)
    await Promise.all([this.store.delete(name), this.backup?.delete(name)])
    await this.removeMarker(path)
  }

  /** Passes over a marker that is damaged, or that names another file, so that it cannot stop or mislead a sweep. */
  async #readMarker(name: string): Promise<UnsavedMarker | undefined> {
    const marker = await this.store.readJson<UnsavedMarker>(name).catch((error: unknown) => {
      if (!(error instanceof SyntaxError)) throw error
    })
    return typeof marker?.path === 'string' && UNSAVED + nameOf(marker.path) === name ? marker : undefined
  }
}
