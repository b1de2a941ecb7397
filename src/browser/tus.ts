import { errorFrom, receiptFrom } from '../client/replies'
import { fromBase64, toBase64 } from '../protocol/base64'
import type { Receipt } from '../protocol/receipts'
import { type Answer, persist, type Send, sender, type UploadOptions } from './transport'

// tus-js-client is several times this size, and cannot renew the token in an upload's URL.

const ROUTE = '/tus/files'
const TUS = { 'Tus-Resumable': '1.0.0' }
/** About two minutes with no progress. */
const TRIES = 16

type Place = Record<'relpath' | 'upload_secret', string>

/** Where each file's unfinished upload is, so that trying it again goes on from there. */
const unfinished = new WeakMap<Blob, Place>()

async function create(send: Send, file: Blob, name: string): Promise<Place> {
  const headers = {
    ...TUS,
    'Upload-Length': String(file.size),
    'Upload-Metadata': `filetype ${toBase64(new TextEncoder().encode(file.type))}`.trim(),
  }
  const { header } = await send({ method: 'POST', route: ROUTE, query: { file: name }, headers })
  // Only its query: behind a proxy, the server may not know its public address.
  const query = new URLSearchParams(header('Location')?.split('?')[1])
  return { relpath: query.get('relpath') ?? '', upload_secret: query.get('upload_secret') ?? '' }
}

export async function uploadInPieces(
  file: Blob,
  options: UploadOptions & { name: string; pieceBytes: number; onSent(bytes: number): void },
): Promise<Receipt> {
  const { name, pieceBytes, onSent, signal } = options
  const send = sender(options)
  let query = unfinished.get(file)
  // Taken out while in use, so that two uploads of one file never share a place.
  unfinished.delete(file)
  const inherited = query
  let reached = 0

  async function attempt(progressed: () => void): Promise<Receipt> {
    let answer: Answer | undefined
    try {
      answer = query && (await send({ method: 'HEAD', route: ROUTE, query, headers: TUS }))
    } catch (error) {
      // An upload from an earlier try may have expired since.
      if (query !== inherited || !/^(?:404|410)$/.test(String((error as { status?: number }).status))) throw error
      query = undefined
    }
    query ??= await create(send, file, name)
    for (;;) {
      const offset = Number(answer?.header('Upload-Offset') ?? 0)
      onSent(offset)
      if (offset >= file.size)
        return receiptFrom(
          answer?.text || new TextDecoder().decode(fromBase64(answer?.header('Attache-Receipt') ?? '')),
        )
      if (offset > reached) progressed()
      reached = offset
      const headers = { ...TUS, 'Upload-Offset': String(offset), 'Content-Type': 'application/offset+octet-stream' }
      const body = file.slice(offset, offset + pieceBytes)
      answer = await send({
        method: 'PATCH',
        route: ROUTE,
        query,
        headers,
        body,
        onSent: (bytes) => onSent(offset + bytes),
      })
      if (!(Number(answer.header('Upload-Offset')) > offset)) throw errorFrom(200, '')
    }
  }

  try {
    return await persist(TRIES, signal, attempt)
  } catch (error) {
    if (query && signal?.aborted)
      sender({ ...options, signal: undefined })({ method: 'DELETE', route: ROUTE, query, headers: TUS }).catch(() => {})
    else if (query) unfinished.set(file, query)
    throw error
  }
}
