import { errorFrom, networkError, receiptFrom } from '../../client/replies'
import { fromBase64, toBase64 } from '../../protocol/base64'
import type { Receipt } from '../../protocol/receipts'
import { mayBeOverLimit, overLimit } from './body-limit'
import { meaningOf } from './error-meaning'
import {
  type HttpReply,
  type Outgoing,
  type Resuming,
  type Send,
  type SenderOptions,
  sender,
  withRetries,
} from './requests'
import { sendAndAsk } from './stall-timer'
import { Unfinished } from './unfinished'

// A small tus client. tus-js-client is several times this size, and cannot renew the token in an upload's URL.

const ROUTE = '/tus/files'
const TUS = { 'Tus-Resumable': '1.0.0' }
/** This many tries last about two minutes. Progress resets the count. */
const TRIES = 16
/** If one piece is cut off this many times in a row while the server answers in between, the piece is too large for it. */
const CUTS = 6

type TusAddress = Record<'relpath' | 'upload_secret', string>

const unfinished = new Unfinished<TusAddress>()

function placeIn(search: string | undefined): TusAddress {
  const query = new URLSearchParams(search)
  return { relpath: query.get('relpath') ?? '', upload_secret: query.get('upload_secret') ?? '' }
}

const statusOf = (error: unknown): number => meaningOf(error)?.status ?? 0
const offsetIn = (answer: HttpReply | undefined): number => Number(answer?.header('Upload-Offset') ?? 0)

async function create(send: Send, file: Blob, name: string): Promise<TusAddress> {
  const headers = {
    ...TUS,
    'Upload-Length': String(file.size),
    'Upload-Metadata': `filetype ${toBase64(new TextEncoder().encode(file.type))}`.trim(),
  }
  const { header } = await send({ method: 'POST', route: ROUTE, query: { file: name }, headers, quick: true })
  // Use only the query of `Location`. Behind a proxy, the server may not know its public address.
  return placeIn(header('Location')?.split('?')[1])
}

export async function uploadInPieces(
  file: Blob,
  options: SenderOptions & Resuming & { name: string; pieceBytes: number; onSent(bytes: number): void },
): Promise<Receipt> {
  const { name, pieceBytes, onSent, signal, handle, onHandle } = options
  const send = sender(options)
  const kept = handle ? placeIn(handle) : undefined
  let query = unfinished.take(file, options) ?? kept
  /** Whether `query` comes from an earlier try or page, and the server has not confirmed it yet. */
  let isInherited = Boolean(query)
  let reached = 0
  let cuts = 0

  const head = (place: TusAddress): Outgoing => ({ method: 'HEAD', route: ROUTE, query: place, headers: TUS })

  /** Asks how much the server has. Returns undefined if an earlier upload has expired, or an earlier page finished it. */
  async function askOffset(place: TusAddress): Promise<HttpReply | undefined> {
    try {
      const answer = await sendAndAsk(send, head(place), head(place), options)
      return isInherited && place === kept && offsetIn(answer) >= file.size ? undefined : answer
    } catch (error) {
      cuts = 0
      if (isInherited && [404, 410].includes(statusOf(error))) return undefined
      throw error
    }
  }

  async function attempt(progressed: () => void): Promise<Receipt> {
    let answer = query && (await askOffset(query))
    if (!answer) query = undefined
    isInherited = false
    query ??= await create(send, file, name)
    onHandle?.(String(new URLSearchParams(query)))
    for (;;) {
      const offset = offsetIn(answer)
      onSent(offset)
      if (offset >= file.size)
        return receiptFrom(
          answer?.text || new TextDecoder().decode(fromBase64(answer?.header('Attache-Receipt') ?? '')),
        )
      if (offset > reached) {
        progressed()
        cuts = 0
      }
      reached = offset
      const headers = { ...TUS, 'Upload-Offset': String(offset), 'Content-Type': 'application/offset+octet-stream' }
      const body = file.slice(offset, offset + pieceBytes)
      const onPieceSent = (bytes: number): void => onSent(offset + bytes)
      const patch = { method: 'PATCH', route: ROUTE, query, headers, body, onSent: onPieceSent }
      answer = await sendAndAsk(send, patch, head(query), options).catch((error: unknown) => {
        cuts = mayBeOverLimit(error, body.size) ? cuts + 1 : 0
        throw cuts < CUTS ? error : overLimit(error)
      })
      // The offset did not grow. Either the piece was lost and the HEAD request replied, or the server is not attache.
      if (!(offsetIn(answer) > offset)) throw answer.header('Upload-Offset') ? networkError() : errorFrom(200, '')
    }
  }

  try {
    const receipt = await withRetries(TRIES, options, attempt)
    onHandle?.(undefined)
    return receipt
  } catch (error) {
    if (query && signal?.aborted)
      sender({ ...options, signal: undefined })({ method: 'DELETE', route: ROUTE, query, headers: TUS }).catch(() => {})
    // Remember the upload for a retry, unless its address came from the caller and was never confirmed.
    else if (query && !(isInherited && query === kept)) unfinished.keep(file, options, query)
    if (signal?.aborted || [404, 410, 415, 422].includes(statusOf(error))) onHandle?.(undefined)
    throw error
  }
}
