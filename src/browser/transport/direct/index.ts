import { receiptFrom } from '../../../client/replies'
import { pause, scoped } from '../../../client/waiting'
import { type DirectUpload, partCount } from '../../../protocol/direct'
import type { AttacheError } from '../../../protocol/errors'
import type { Receipt } from '../../../protocol/receipts'
import { isUnreadable } from '../error-meaning'
import type { Resuming, SenderOptions, UploadOptions } from '../requests'
import { Unfinished } from '../unfinished'
import { Declined, type DirectHost, directHost, keepTrying } from './host'
import { sendParts } from './parts'

type DirectOptions = SenderOptions & Resuming & { name: string; onSent(bytes: number): void }
type Upload = (file: Blob, options: SenderOptions) => Promise<Receipt>

/** Serverless hosts refuse a body over 4.5 MB, and a page on another origin cannot read their 413. */
const MAX_REQUEST_BYTES = 4_000_000
const LEAST_REQUEST_BYTES = 250_000
/** How many times the parts are sent, if `finish` keeps reporting that some are missing. */
const ROUNDS = 3

const unfinished = new Unfinished<string>()

const statusOf = (error: unknown): number => (error as Partial<AttacheError> | undefined)?.status ?? 0
/** Whether the error ends the upload for good. An outage or a missing token does not. */
const isFinal = (error: unknown): boolean => [400, 403, 404, 410, 412, 413, 415, 422].includes(statusOf(error))

/** Looks up an earlier upload. Returns undefined if it has expired, or belongs to another user or file. */
async function resumed(
  host: DirectHost,
  handle: string,
  file: Blob,
  options: UploadOptions,
): Promise<DirectUpload | undefined> {
  try {
    const state = await keepTrying(options, () => host.parts(handle))
    return state.size === file.size ? state : undefined
  } catch (error) {
    // A 401 can mean a bad handle or a bad token. If the token is bad, the new upload fails with that error.
    if (isFinal(error) || statusOf(error) === 401) return undefined
    throw error
  }
}

async function finish(host: DirectHost, handle: string, options: UploadOptions): Promise<Receipt> {
  for (;;) {
    const reply = await keepTrying(options, () => host.finish(handle))
    if (typeof reply === 'string') return receiptFrom(reply)
    await pause(reply.waitMs, options.signal)
  }
}

async function toBucket(file: Blob, options: DirectOptions): Promise<Receipt> {
  const { signal, name, onSent, onHandle, onReconnecting = () => {} } = options
  const host = directHost(options)
  const ours = unfinished.take(file, options)
  let handle = ours ?? options.handle
  try {
    let state = handle ? await resumed(host, handle, file, options) : undefined
    if (state && !ours && options.unfinishedOnly && state.stored.length === partCount(state)) {
      host.cancel(state.upload)
      state = undefined
    }
    state ??= await host.start(name, file)
    handle = state.upload
    onHandle?.(handle)
    for (let round = 1; ; round++) {
      const current = state
      await scoped(signal, (sending) => sendParts(file, current, { host, signal: sending, onSent, onReconnecting }))
      try {
        const receipt = await finish(host, handle, options)
        onHandle?.(undefined)
        return receipt
      } catch (error) {
        if (statusOf(error) !== 409 || round === ROUNDS) throw error
      }
      state = await keepTrying(options, () => host.parts(handle as string))
    }
  } catch (error) {
    const givenUp = signal?.aborted || error instanceof Declined || isUnreadable(error)
    if (handle && givenUp) host.cancel(handle, error instanceof Declined)
    if (givenUp || isFinal(error)) onHandle?.(undefined)
    // A handle from an earlier page is already saved by the caller.
    else if (handle && handle !== options.handle) unfinished.keep(file, options, handle)
    throw error
  }
}

/** Uploads through attache. If a proxy refuses the requests as too large, their size is halved until they pass. */
async function throughHost(file: Blob, options: SenderOptions, upload: Upload): Promise<Receipt> {
  for (let { maxRequestBytes = MAX_REQUEST_BYTES } = options; ; ) {
    try {
      return await upload(file, { ...options, direct: false, maxRequestBytes })
    } catch (error) {
      // A 413 from attache means that the whole file is too large, so smaller requests do not help.
      const isFromProxy = statusOf(error) === 413 && (error as AttacheError).details?.proxy
      maxRequestBytes = Math.min(maxRequestBytes, file.size) / 2
      if (!isFromProxy || maxRequestBytes < LEAST_REQUEST_BYTES) throw error
    }
  }
}

/** Sends a file straight to the bucket, or with `upload` where the host or the bucket declines. */
export async function uploadDirectly(file: Blob, options: DirectOptions, upload: Upload): Promise<Receipt> {
  try {
    if (file.size) return await toBucket(file, options)
  } catch (error) {
    if (!(error instanceof Declined)) throw error
  }
  return throughHost(file, options, upload)
}
