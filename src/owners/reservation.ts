import { AttacheError } from '../protocol/errors'
import { quotaExceeded } from '../protocol/owners'
import { idOf } from '../storage/file-states'
import type { OpenUpload } from '../storage/open-uploads'
import type { OwningHost } from './owning-host'
import type { Quotas } from './quotas'

/** A request renews its reservation this often, and a reservation that was not renewed ends after `LEASE_MS`. */
const RENEW_MS = 15_000
export const LEASE_MS = 60_000

export const erased = (): AttacheError => new AttacheError('not_found', 'The app has deleted this file.')

/** The room that one request holds for one file, from before its first byte is stored until it has its record. */
export class Reservation {
  readonly #id: string
  readonly #timer: NodeJS.Timeout
  /** The writes of the open record, in order. It never rejects. */
  #writes: Promise<unknown> = Promise.resolve()
  /** What the owner's other files take, at most. */
  #others = 0
  #hasLapsed = false

  constructor(
    private readonly quotas: Quotas,
    private readonly host: OwningHost,
    public upload: OpenUpload,
    private readonly quota: number | undefined,
  ) {
    this.#id = idOf(upload.path)
    this.#timer = setInterval(() => this.#write().catch(() => {}), RENEW_MS).unref()
  }

  /** Reserves room for this many bytes in all, or throws `quota_exceeded`. */
  async take(bytes: number): Promise<void> {
    const { quotas, host, quota } = this
    this.upload = { ...this.upload, bytes }
    const opened = this.#write()
    const reserved = quotas.reserve(host, this.upload.owner, { id: this.#id, bytes, quota, opened })
    ;[this.#others] = await Promise.all([reserved, opened])
    this.#hasLapsed = false
  }

  /** Passes on a body of unknown length. It is cut off at the room that is left, and reserved before its end is passed on. */
  async *measure(body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    const { quotas, host, quota = Infinity } = this
    let bytes = 0
    for await (const chunk of body) {
      bytes += chunk.length
      if (this.#others + bytes > quota) {
        this.#others = await quotas.check(host, this.upload.owner, { id: this.#id, bytes, quota }).catch(withoutSize)
      }
      yield chunk
    }
    await this.take(bytes)
  }

  /** Takes the room again if the reservation may have ended, as it does while the store is down. */
  async confirm(): Promise<void> {
    await this.#writes
    if (this.#hasLapsed || this.#isAboutToLapse()) await this.take(this.upload.bytes)
  }

  /** Stops the renewals. After this, no write of the open record is running. */
  async stop(): Promise<void> {
    clearInterval(this.#timer)
    await this.#writes
  }

  #isAboutToLapse(): boolean {
    return this.upload.until - Date.now() < RENEW_MS
  }

  #write(): Promise<void> {
    const write = this.#writes.then(async () => {
      const until = Date.now() + LEASE_MS
      await this.host.owners.uploads.write({ ...this.upload, until })
      this.#hasLapsed ||= this.#isAboutToLapse()
      this.upload = { ...this.upload, until }
    })
    this.#writes = write.catch(() => {})
    return write
  }
}

/** The size of a body that is cut off is not known. */
function withoutSize(error: unknown): never {
  const { limit, used } = error instanceof AttacheError ? error.details : {}
  throw limit !== undefined && used !== undefined ? quotaExceeded(limit, used) : error
}
