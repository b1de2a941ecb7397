import { hash } from 'node:crypto'
import type { Logger } from '../../defog/logger'
import { isNotOffered } from '../../defog/stores/multipart'
import type { UploadedPart } from '../../defog/stores/store'
import type { Cleanups } from '../../lifecycle/cleanups'
import { expire, giveUp } from '../../lifecycle/stagings'
import { extensionFor, UNKNOWN_TYPE } from '../../media/describe/content-type'
import type { Intakes } from '../../owners/intake'
import { DIRECT_URLS_AT_ONCE, type DirectUpload, partCount, partRange } from '../../protocol/direct'
import { AttacheError, tooLarge } from '../../protocol/errors'
import type { CheckedGrant } from '../../protocol/grants'
import { sameText } from '../../protocol/hmac'
import { cleanName, randomHex } from '../../protocol/paths'
import type { Host } from '../../storage/host'
import { hasExpired, Staging, type StagingInfo } from '../../storage/staging'
import { emptyBody, maxBytesOf, newPath } from '../incoming'
import { MAX_MULTIPART_BYTES, partSizeFor } from './part-size'

const PART_BYTES = 8 << 20
const URL_SECONDS = 3600
/** A handle identifies an upload to its client. It is the staging folder's name, a dot and a secret. */
const HANDLE = /^([\da-f]{64})\.[\da-f]{32}$/

/** A direct upload for which the client has shown the right handle. */
export interface VerifiedUpload {
  host: Host
  handle: string
  staging: Staging
  info: StagingInfo
}

export const noSuchUpload = (): AttacheError =>
  new AttacheError('not_found', 'There is no such upload. It has ended, or it is not yours.')

export const directUnavailable = (): AttacheError =>
  new AttacheError('direct_unavailable', 'This host takes no uploads straight to its bucket. Use /upload, or tus.')

/** The hash includes the host's name, because hosts that share a folder may have different secrets and limits. */
const proofOf = (host: Host, handle: string): string => hash('sha256', `${host.name}\0${handle}`)

export const numbersOf = ({ size, partSize }: StagingInfo): number[] =>
  Array.from({ length: partCount({ size, part_size: partSize }) }, (_, at) => at + 1)

function lengthOf({ size, partSize }: StagingInfo, number: number): number {
  const { start, end } = partRange({ size, part_size: partSize }, number)
  return end - start
}

/**
 * Lists the parts of the right length, which a service may not enforce. Gives undefined if the multipart upload has ended.
 * Where the service tells no lengths, only the length of the joined file is checked.
 */
export async function validParts({ staging, info }: VerifiedUpload): Promise<UploadedPart[] | undefined> {
  const parts = await staging.multipart.parts(staging.uploadOf(info))
  if (parts?.length === 0 && (await staging.hasEnded())) return undefined
  return parts?.filter(({ number, size = lengthOf(info, number) }) => size > 0 && size === lengthOf(info, number))
}

/**
 * Gives browsers presigned URLs to upload straight to the bucket. Even a small file uses a multipart upload, because its URLs
 * stop working when it is completed or aborted. After that, no URL can change the staged file or create another.
 */
export class DirectUploads {
  readonly #warned = new WeakSet<Host>()

  constructor(private readonly needs: { cleanups: Cleanups; intakes: Intakes; logger: Logger }) {}

  async start(
    host: Host,
    { size, grant, ...named }: { name?: string; type?: string; size: number; grant: CheckedGrant },
  ): Promise<DirectUpload> {
    const limit = Math.min(maxBytesOf(host, grant), MAX_MULTIPART_BYTES)
    if (size > limit) throw tooLarge(limit, size)
    if (size === 0) throw emptyBody()
    const path = await newPath(host, grant, cleanName(named.name ?? '') ?? `upload${extensionFor(named.type ?? '')}`)
    const staging = Staging.of(host.store, path)
    if (!staging) throw this.decline(host, 'the host has DIRECT_UPLOADS, but its store is no S3 bucket')
    const handle = `${staging.id}.${randomHex(16)}`
    const [proof, partSize] = [proofOf(host, handle), partSizeFor(size, PART_BYTES)]
    const info: StagingInfo = { v: 1, proof, path, grant, created: Date.now(), size, partSize, uploadId: '' }
    await this.needs.intakes.reserveStaged(host, { ...info, info: staging.infoPath }, size, {
      create: () => this.#create(host, staging, info),
      remove: () => staging.remove(),
    })
    return this.#stateOf({ host, handle, staging, info }, [], numbersOf(info).slice(0, DIRECT_URLS_AT_ONCE))
  }

  /** Begins the multipart upload, and stores `info` with its id. */
  #create(host: Host, staging: Staging, info: StagingInfo): Promise<void> {
    return this.needs.cleanups.guardParts(host, staging.file, async () => {
      const target = { key: host.store.keyOf(staging.file) }
      const { id } = await staging.multipart.begin(target, UNKNOWN_TYPE).catch((error: unknown) => {
        throw isNotOffered(error)
          ? this.decline(
              host,
              'the host has DIRECT_UPLOADS, but its bucket refuses multipart uploads under .attache/direct/',
            )
          : error
      })
      info.uploadId = id
      await staging.create(info)
    })
  }

  /** Finds an upload. Gives undefined if the handle is wrong, or if `grant` has another subject than the upload. */
  async open(host: Host, handle: string, grant: CheckedGrant): Promise<VerifiedUpload | undefined> {
    const [id, { multipart }] = [HANDLE.exec(handle)?.[1], host.store]
    if (!id || !multipart) return undefined
    const staging = new Staging(host.store, multipart, id)
    const info = await staging.read('info')
    if (!info || !sameText(info.proof, proofOf(host, handle)) || info.grant.subject !== grant.subject) return undefined
    if (!hasExpired(info)) return { host, handle, staging, info }
    await expire(host, staging)
    throw new AttacheError('upload_expired', 'The upload is over 24 hours old. Start it again.')
  }

  /** Gives the upload's state, with URLs for the `wanted` parts, or by default for the first missing parts. */
  async parts(upload: VerifiedUpload, wanted: number[] | undefined): Promise<DirectUpload> {
    const { staging, info } = upload
    const all = numbersOf(info)
    if (wanted?.some((number) => number < 1 || number > all.length)) {
      throw new AttacheError('bad_request', `The parts of this upload are numbered from 1 to ${all.length}.`)
    }
    const parts = await validParts(upload)
    if (!parts) {
      if (!(await staging.hasEnded())) throw noSuchUpload()
      return this.#stateOf(upload, all, [])
    }
    const stored = new Set(parts.map(({ number }) => number))
    const missing = all.filter((number) => !stored.has(number))
    const inOrder = all.filter((number) => stored.has(number))
    return this.#stateOf(upload, inOrder, wanted ?? missing.slice(0, DIRECT_URLS_AT_ONCE))
  }

  /** Cancels an upload, also if another node is finishing it. An upload that already has a receipt is left unchanged. */
  async cancel({ host, staging, info }: VerifiedUpload): Promise<void> {
    if (!(await giveUp(host, staging, info))?.receipt) await staging.remove()
  }

  async #stateOf({ handle, staging, info }: VerifiedUpload, stored: number[], toSign: number[]): Promise<DirectUpload> {
    const urls: DirectUpload['urls'] = {}
    let headers = {}
    for (const number of toSign) {
      const signed = await staging.multipart.signPart(
        staging.uploadOf(info),
        { number, size: lengthOf(info, number) },
        URL_SECONDS,
      )
      urls[number] = signed.url
      headers = signed.headers
    }
    const { size, partSize } = info
    return { upload: handle, size, part_size: partSize, stored, urls, headers, urls_expire_in: URL_SECONDS }
  }

  /** Logs, once for each host, why its direct uploads fall back. */
  decline(host: Host, reason: string): AttacheError {
    const message = `Browsers upload the ordinary way, since ${reason}.`
    if (!this.#warned.has(host)) this.needs.logger.warn({ host: host.name }, message)
    this.#warned.add(host)
    return directUnavailable()
  }
}
