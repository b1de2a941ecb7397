// A field's file is unsaved until a record claims it. These small JSON files in the store say which it is.
import { hash } from 'node:crypto'
import { json } from 'node:stream/consumers'
import { Conflict } from '../defog/errors'
import { fieldOf, OWN_FOLDER, randomHex } from '../protocol/paths'
import type { OpenWrites } from './open-writes'
import type { StoreFolder } from './store-folder'

const UNSAVED = `${OWN_FOLDER}unsaved/`
export const CLAIMS = `${OWN_FOLDER}claims/`
const MAX_TRIES = 8
const MAX_CUTS = 20

/** Written before a field's upload is stored, so that the sweep finds unsaved files without listing all files. */
interface UnsavedMarker {
  v: 1
  path: string
  /** The `ownerOf` the upload's subject. */
  owner: string
}

/** Says who has a file: a record, or the sweep. Every write of it is conditional, and it overrides an unsaved marker. */
export interface Claim {
  v: 1
  path: string
  /** It is null if the sweep has taken the file. */
  record: string | null
  owner?: string | undefined
  /** For a picture that `save` has cut: the path of the uncut one. */
  source?: string | undefined
  /** For a picture that `save` has cut from: a short id of each cut. */
  cuts?: string[] | undefined
  /** The record has begun to drop the file. Its receipt must not bring it back, since a delete may be on its way. */
  dropped?: true
}

export interface FoundClaim extends Claim {
  writtenAt: number
  /** It is undefined if only the backup store has the claim. */
  version: string | undefined
}

/** A subject may be an e-mail address, so the store gets only its hash. No secret is used, because secrets rotate. */
export const ownerOf = (subject: string): string => hash('sha256', `attache-owner\0${subject}`)

/** Names a file's records. It comes from the path, and not from the key, so it stays valid if the whole `REMOTE_DIR` is moved. */
export const idOf = (path: string): string => hash('sha256', path)

/** The id in the name of one of a file's records. An owner's record has the file's size after it. */
export const idIn = (name: string): string => /\/([\da-f]{64})(?:-\d+)?$/.exec(name)?.[1] ?? ''

/** Passes over a record that is damaged, or that names another file, so that it cannot stop or mislead a sweep. */
export async function readListed<Kind extends { path: string }>(
  store: StoreFolder,
  name: string,
): Promise<Kind | undefined> {
  const record = await store.readJson<Kind>(name).catch((error: unknown) => {
    if (!(error instanceof SyntaxError)) throw error
  })
  return typeof record?.path === 'string' && idOf(record.path) === idIn(name) ? record : undefined
}

export class FileStates {
  constructor(
    private readonly store: StoreFolder,
    private readonly backup: StoreFolder | undefined,
    private readonly writes: OpenWrites,
  ) {}

  markUnsaved(path: string, subject: string): Promise<void> {
    const marker: UnsavedMarker = { v: 1, path, owner: ownerOf(subject) }
    return this.store.writeJson(UNSAVED + idOf(path), marker)
  }

  removeMarker(path: string): Promise<void> {
    return this.store.delete(UNSAVED + idOf(path))
  }

  /** The files that were marked as unsaved at or before this time. Some may have a claim by now. */
  async *markedBefore(time: number): AsyncGenerator<{ path: string; markedAt: number }> {
    for await (const { path: name, lastModified } of this.store.list(UNSAVED)) {
      const markedAt = lastModified.getTime()
      const marker = markedAt <= time ? await readListed(this.store, name) : undefined
      if (marker) yield { path: marker.path, markedAt }
    }
  }

  /**
   * Claims a file for a record, unless it has a claim. Gives the claim that holds. If the record had it already, it is written
   * again, so that a sweep which has just found the file unused leaves it alone.
   */
  async claim(claim: Claim): Promise<Claim | undefined> {
    if (await this.#write(claim, null)) return claim
    return this.change(claim.path, (found) =>
      !found || (found.record === claim.record && !found.dropped) ? { ...claim, cuts: found?.cuts } : undefined,
    )
  }

  /**
   * Replaces the file's claim with what `decide` gives, unless that is undefined. If another writer comes between, it decides
   * again. Gives the claim that holds afterwards.
   */
  async change(path: string, decide: (found: FoundClaim | undefined) => Claim | undefined): Promise<Claim | undefined> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const found = await this.claimOf(path)
      const next = decide(found)
      if (!next) return found
      if (await this.#write(next, found?.version ?? null)) return next
    }
    throw new Conflict(path)
  }

  /** The file's claim, also if a lifecycle rule has left it only in the backup store. */
  async claimOf(path: string): Promise<FoundClaim | undefined> {
    const name = CLAIMS + idOf(path)
    const own = await this.store.read(name)
    const found = own ?? (await this.backup?.read(name))
    if (!found) return undefined
    const writtenAt = found.file.lastModified.getTime()
    return { ...((await json(found.body)) as Claim), writtenAt, version: own?.file.version }
  }

  /**
   * Notes a cut of this picture, or gives false if it has had too many. No quota refuses a cut, and each save that fails after
   * one leaves it behind. A save that succeeds drops the picture, so only failures add up.
   */
  async countCut(source: string, cut: string): Promise<boolean> {
    const id = idOf(cut).slice(0, 8)
    const claim = await this.change(source, (found) => {
      const { cuts = [] } = found ?? {}
      return found && !cuts.includes(id) && cuts.length < MAX_CUTS ? { ...found, cuts: [...cuts, id] } : undefined
    })
    return claim?.cuts?.includes(id) ?? true
  }

  /** Notes that `record` is dropping the file, if the claim is that record's. Gives the claim. */
  markDropped(path: string, record: string): Promise<Claim | undefined> {
    // A claim that only the backup store has is older than any receipt, so it needs no note.
    return this.change(path, (found) =>
      found?.version && found.record === record && !found.dropped ? { ...found, dropped: true } : undefined,
    )
  }

  /** The claims that were written at or before this time, except those for which `skip` is true. */
  async *claimedBefore(time: number, skip: (name: string) => boolean): AsyncGenerator<Claim> {
    for await (const { path: name, lastModified } of this.store.list(CLAIMS)) {
      if (lastModified.getTime() > time || skip(name.slice(CLAIMS.length))) continue
      const claim = await readListed<Claim>(this.store, name)
      if (claim) yield claim
    }
  }

  /** Whether a field's file is saved, and whose it is. Gives undefined if the store has neither a claim nor a marker. */
  async stateOf(path: string): Promise<{ isSaved: boolean; owner: string | undefined } | undefined> {
    const name = idOf(path)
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
    const name = CLAIMS + idOf(path)
    const claim = fieldOf(path) && (await this.store.readJson<Claim>(name))
    if (claim && this.backup) await this.writes.writeRecord(this.backup, name, claim)
  }

  /** Call this only once the file is in no store. The marker goes last, so that a sweep finishes what fails here. */
  async remove(path: string): Promise<void> {
    if (!fieldOf(path)) return
    const name = CLAIMS + idOf(path)
    await Promise.all([this.store.delete(name), this.backup?.delete(name)])
    await this.removeMarker(path)
  }

  /** Gives false if the claim's version is not `ifVersion`. */
  async #write({ path, record, owner, source, cuts, dropped }: Claim, ifVersion: string | null): Promise<boolean> {
    // On S3 the version follows from the content, so each write differs by a random text.
    const stored = { v: 1, path, record, owner, source, cuts, dropped, nonce: randomHex(6) }
    try {
      await this.writes.writeRecord(this.store, CLAIMS + idOf(path), stored, { ifVersion })
      return true
    } catch (error) {
      if (error instanceof Conflict) return false
      throw error
    }
  }
}
