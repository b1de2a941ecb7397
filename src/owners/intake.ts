// What an upload does about its owner: it reserves room, and records the file once that is stored.
import type { CheckedGrant } from '../protocol/grants'
import { randomHex } from '../protocol/paths'
import { idOf, ownerOf } from '../storage/file-states'
import type { Host } from '../storage/host'
import { STAGED } from '../storage/open-uploads'
import type { Background } from '../util/background'
import { closeUpload, ownedFile, type RecordState, removeIdleAccount } from './closing'
import { keepsOwners, type OwningHost, owningHost } from './owning-host'
import type { Quotas } from './quotas'
import { erased, LEASE_MS, Reservation } from './reservation'

/** A tus or direct upload lasts this long. */
const DAY_MS = 24 * 3_600_000

export interface OwnedUpload {
  path: string
  /** Undefined for a body of unknown length, which must then go through `measure`. */
  size: number | undefined
  /** For the last step of a tus or direct upload. */
  staged?: { tus?: string }
  /** The file is stored before it is checked. */
  isUnchecked?: true
}

/** One upload's dealings with its owner. Every upload that is begun must be ended. */
export interface Intake {
  /** Reserves room, or throws `quota_exceeded`. Nothing may be stored before this. */
  reserve(upload: OwnedUpload): Promise<void>
  measure(body: AsyncIterableIterator<Uint8Array>): AsyncIterableIterator<Uint8Array>
  /** Records the stored file. If this throws, the file must get no receipt. */
  record(): Promise<void>
  /** Call this if the upload has failed, and an attempt to write its file may still reach the store. */
  expectLateWrite(): void
  /** Frees the room of an upload that failed. It never throws. */
  end(): Promise<void>
}

/** A tus or direct upload, whose room stays reserved between its requests for as long as its `info` is in the store. */
export interface StagedUpload {
  path: string
  grant: CheckedGrant
  created: number
  info: string
  tus?: string
}

const NO_OWNER: Intake = {
  reserve: async () => {},
  measure: (body) => body,
  record: async () => {},
  expectLateWrite: () => {},
  end: async () => {},
}

/** The host, if the upload has an owner to record there. */
function recordingHost(host: Host, { subject, quota }: CheckedGrant): OwningHost | undefined {
  if (quota !== undefined) return owningHost(host, "A grant's quota")
  return subject !== undefined && keepsOwners(host) ? host : undefined
}

export class Intakes {
  readonly #closing = new Set<Promise<void>>()

  constructor(private readonly needs: { quotas: Quotas; background: Background }) {}

  /** Call this before the body is read, so that an erasure from then on is noticed. */
  begin(given: Host, grant: CheckedGrant): Intake {
    const host = recordingHost(given, grant)
    return host ? this.#begin(host, ownerOf(grant.subject ?? ''), grant.quota ?? host.quota) : NO_OWNER
  }

  /** The same for a file that attache makes itself, which no quota refuses. */
  beginFor(host: Host, owner: string): Intake {
    return keepsOwners(host) ? this.#begin(host, owner, undefined) : NO_OWNER
  }

  #begin(host: OwningHost, owner: string, quota: number | undefined): Intake {
    const wasErased = this.#watchForErasure(host, owner)
    const at = Date.now()
    let reservation: Reservation | undefined
    let [isStaged, isErased, mayArriveLate] = [false, false, false]
    let record: RecordState = 'absent'

    return {
      reserve: async ({ path, size = 0, staged, isUnchecked }) => {
        const file = { v: 1, path, owner, bytes: size, at, tus: staged?.tus, isUnchecked } as const
        const upload = { ...file, writer: randomHex(8), until: Date.now() + LEASE_MS, hasQuota: quota !== undefined }
        reservation = new Reservation(this.needs.quotas, host, upload, quota)
        isStaged = staged !== undefined
        await reservation.take(size)
      },
      measure: (body) => reservation?.measure(body) ?? body,
      record: async () => {
        if (!reservation) throw new Error('The upload has reserved no room.')
        await reservation.confirm()
        record = 'unknown'
        const { upload } = reservation
        const [erasedSince, isDeleted] = await Promise.all([
          wasErased(),
          host.markers.has(upload.path),
          host.owners.files.add(ownedFile(upload)),
        ])
        isErased = erasedSince
        if (isErased || isDeleted) throw erased()
        record = 'written'
      },
      expectLateWrite: () => {
        mayArriveLate = true
      },
      end: async () => {
        if (!reservation) return
        await reservation.stop()
        const { upload } = reservation
        const closed = this.#inBackground(async () => {
          await closeUpload(host, upload, record, { mayArriveLate })
          if (isStaged && record === 'written') await host.owners.uploads.remove({ ...upload, writer: STAGED })
          if (isErased) await removeIdleAccount(host, owner)
        })
        // The uploader may try a smaller file at once, so a refusal waits until its room is free.
        if (record !== 'written') await closed
      },
    }
  }

  /** Reserves room for a tus or direct upload. For a new one, `staging` creates its folder, and removes it if there is no room. */
  async reserveStaged(
    given: Host,
    { path, grant, created, info, tus }: StagedUpload,
    bytes: number,
    staging?: { create(): Promise<unknown>; remove(): Promise<unknown> },
  ): Promise<void> {
    const host = recordingHost(given, grant)
    if (!host) return void (await staging?.create())
    const { uploads } = host.owners
    const [owner, quota] = [ownerOf(grant.subject ?? ''), grant.quota ?? host.quota]
    const file = { v: 1, path, owner, bytes, at: created, tus } as const
    const upload = { ...file, writer: STAGED, until: created + DAY_MS, info, hasQuota: quota !== undefined }
    const wasErased = this.#watchForErasure(host, owner)
    const remove = (): Promise<void> => Promise.resolve(staging?.remove()).then(() => uploads.remove(upload))
    await uploads.write(upload)
    try {
      await staging?.create()
      await this.needs.quotas.reserve(host, owner, { id: idOf(path), bytes, quota, opened: Promise.resolve() })
      if (!(await Promise.all([wasErased(), host.markers.has(path)])).includes(true)) return
    } catch (error) {
      if (staging) await this.#inBackground(remove)
      throw error
    }
    await this.#inBackground(() => remove().then(() => removeIdleAccount(host, owner)))
    throw erased()
  }

  /** Throws `quota_exceeded` unless a file of this size would fit now. Gives whether the upload has a quota at all. */
  async check(given: Host, grant: CheckedGrant, bytes: number): Promise<boolean> {
    const host = recordingHost(given, grant)
    const quota = grant.quota ?? host?.quota
    if (!host || quota === undefined) return false
    await this.needs.quotas.check(host, ownerOf(grant.subject ?? ''), { id: '', bytes, quota })
    return true
  }

  /** Resolves once the uploads that have ended in this process have removed their open records. */
  async settled(): Promise<void> {
    await Promise.all(this.#closing)
  }

  /** Gives a function that tells whether the owner has been erased since now. */
  #watchForErasure({ owners }: OwningHost, owner: string): () => Promise<boolean> {
    const before = owners.files.lastErasure(owner)
    before.catch(() => {})
    return async () => {
      const [then, now] = await Promise.all([before, owners.files.lastErasure(owner)])
      return now !== undefined && now !== then
    }
  }

  /** If this fails, the reservation ends with its lease, and the hourly cleanup removes its record. */
  #inBackground(work: () => Promise<unknown>): Promise<void> {
    const running = work()
    const done = running
      .then(
        () => {},
        () => {},
      )
      .finally(() => this.#closing.delete(done))
    this.#closing.add(done)
    this.needs.background.run('close the record of an upload', () => running)
    return done
  }
}
