import { baseOf } from '../../client/base-url'
import { withoutUndefined } from '../../client/input/values'
import { receiptFrom } from '../../client/replies'
import { DEFAULT_FIELD_BYTES } from '../../protocol/fields'
import type { Receipt } from '../../protocol/receipts'
import { loadPart } from './load-part'
import { type Resuming, type SenderOptions, sender, type UploadOptions, withRetries } from './requests'
import { sendWithFallback } from './second-request'
import { askForToken, grantTextOf } from './token'

/** Next.js middleware cuts off a body at 10 MB. */
const MAX_REQUEST_BYTES = 8 << 20
/** A file up to this size goes to the bucket in one part, so there is nothing to resume. */
const ONE_PART_BYTES = 5 << 20
const TRIES = 3
/** Code that an upload cannot do without is requested for about two minutes, as a tus piece is. */
const NEEDED_PART_TRIES = 16

/** Resolves to undefined if the code cannot be downloaded. The upload then continues without that feature. */
const optionalPart = <Module>(options: UploadOptions, load: () => Promise<Module>): Promise<Module | undefined> =>
  loadPart(TRIES, options, load).catch(() => void options.signal?.throwIfAborted())

/** Fills in the options from their field, and leaves only the field's name in `field`. */
function withFieldDefaults({ field, ...own }: UploadOptions & Resuming): SenderOptions & Resuming {
  if (typeof field !== 'object') return { ...own, field }
  const { name, maxBytes = DEFAULT_FIELD_BYTES, ...defaults } = field
  return { ...defaults, maxBytes, ...withoutUndefined(own), field: name }
}

/**
 * Uploads a file from the browser, and returns its receipt. It throws an `AttacheError`, or what `params` threw, or the browser's
 * error for a file that cannot be read. `messageFor` has words for all of them.
 */
export const upload: (file: Blob, options?: UploadOptions) => Promise<Receipt> = uploadOrResume

/** The same as `upload`, with internal options for resuming. */
export async function uploadOrResume(picked: Blob, given: UploadOptions & Resuming = {}): Promise<Receipt> {
  const options = withFieldDefaults(given)
  const { maxRequestBytes = 1, maxBytes, accept, params, shrink, signal } = options
  const { name = (picked as Partial<File>).name ?? '' } = options
  if (!(maxRequestBytes >= 1)) throw new TypeError('maxRequestBytes is a number of bytes.')
  if (shrink && !(shrink.maxSide >= 1)) throw new TypeError('shrink.maxSide is a number of pixels.')
  signal?.throwIfAborted()

  let [isReconnecting, isOver, furthest] = [false, false, 0]
  function onReconnecting(is: boolean): void {
    if (is === isReconnecting || isOver) return
    isReconnecting = is
    options.onReconnecting?.(is)
  }
  function onProgress(progress: { loaded: number; total: number }): void {
    // Only new bytes prove that the connection is back. Repeated bytes may just be filling the system's buffers.
    if (progress.loaded > furthest) onReconnecting(false)
    furthest = Math.max(furthest, progress.loaded)
    options.onProgress?.(progress)
  }
  const onOffline = (): void => onReconnecting(true)
  globalThis.addEventListener?.('offline', onOffline)
  try {
    const watched = { ...options, name, onProgress, onReconnecting }
    const loadLimits = () => optionalPart(watched, () => import('./limits'))
    const hasLimits = maxBytes !== undefined || accept !== undefined || picked.size === 0
    let limits = hasLimits ? await loadLimits() : undefined
    limits?.checkFile({ size: picked.size, type: picked.type, name }, { maxBytes, accept, shrink })
    const shrinker = shrink && (await optionalPart(watched, () => import('./shrink')))
    const file = shrinker ? await shrinker.shrunk(picked, shrink.maxSide, signal) : picked
    const token =
      typeof params === 'function' ? await withRetries(TRIES, watched, () => askForToken(params, signal)) : params
    if (grantTextOf(token)) limits ??= await loadLimits()
    await limits?.checkWithGrant(file, maxBytes, token)
    return await send(file, { ...watched, token })
  } finally {
    globalThis.removeEventListener?.('offline', onOffline)
    onReconnecting(false)
    isOver = true
  }
}

/** Chooses how to send the file: straight to the bucket, in pieces with tus, or in one request. */
async function send(file: Blob, options: SenderOptions & Resuming): Promise<Receipt> {
  const { maxRequestBytes = MAX_REQUEST_BYTES, name = '', field, onProgress, signal } = options
  const onSent = (loaded: number): void => onProgress?.({ loaded, total: file.size })
  const settings = { ...options, name, onSent, pieceBytes: Math.floor(maxRequestBytes) }

  async function resumable(way: string, run: (resuming: Resuming) => Promise<Receipt>): Promise<Receipt> {
    const destination = [way, baseOf(options.url), grantTextOf(options.token), name, ...(field ? [field] : [])]
    const keeper = await optionalPart(options, () => import('./resume'))
    return keeper ? keeper.resumably(file, destination, signal, run) : run({})
  }
  async function inPieces(more: Resuming & SenderOptions & { onSent?(): void }): Promise<Receipt> {
    const { uploadInPieces } = await loadPart(NEEDED_PART_TRIES, { ...options, ...more }, () => import('./tus'))
    return uploadInPieces(file, { ...settings, handle: undefined, onHandle() {}, ...more, name })
  }

  if (options.direct) {
    const { uploadDirectly } = await loadPart(NEEDED_PART_TRIES, options, () => import('./direct'))
    const toBucket = (resuming: Resuming): Promise<Receipt> => uploadDirectly(file, { ...settings, ...resuming }, send)
    return file.size > ONE_PART_BYTES && !options.onHandle && !options.handle
      ? resumable('direct', toBucket)
      : toBucket({})
  }
  if (file.size > maxRequestBytes) return resumable('tus', inPieces)

  if (field || grantTextOf(options.token))
    await (await optionalPart(options, () => import('./room')))?.checkRoom(file.size, options)
  const request = sender(options)
  // Body parsers in the app ignore this content type.
  const headers = { 'Content-Type': 'application/octet-stream' }
  const query = { file: name, size: String(file.size) }
  const outgoing = { method: 'PUT', route: '/upload', query, headers, body: file, onSent }
  const fallback = (signal: AbortSignal): Promise<Receipt> => inPieces({ signal, onSent() {} })
  const attempt = () => sendWithFallback(request, outgoing, fallback, options)
  const result = await withRetries(TRIES, options, attempt).catch(async (error: unknown) => {
    // If this code cannot be downloaded, the connection really is lost.
    const { tryForLimit } = await import('./body-limit').catch(() => Promise.reject(error))
    return tryForLimit(error, file.size, options, attempt)
  })
  onSent(file.size)
  return 'header' in result ? receiptFrom(result.text) : result
}
