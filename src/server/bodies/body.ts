import { AttacheError } from '../../protocol/errors'
import type { Call } from '../exchange'

export type Chunks = AsyncIterable<Uint8Array>

export interface Pace {
  /** Seconds. */
  idleTimeout: number
  stalled(): Error
  failed(cause: unknown): Error
  signal?: AbortSignal
}

/**
 * Passes chunks on, and fails if one is too long in coming. Leaving early does not cancel the source: that would cut the
 * connection before an early 401 or 413 reached the client.
 */
export async function* paced(
  source: Chunks,
  { idleTimeout, stalled, failed, signal }: Pace,
): AsyncGenerator<Uint8Array> {
  const chunks = source[Symbol.asyncIterator]()
  let interrupt: ((error: Error) => void) | undefined
  const timer = setTimeout(() => interrupt?.(stalled()), idleTimeout * 1000)
  const onAbort = (): void => interrupt?.(failed(signal?.reason))
  signal?.addEventListener('abort', onAbort)
  try {
    for (;;) {
      if (signal?.aborted) throw failed(signal.reason)
      timer.refresh().ref()
      const step = await new Promise<IteratorResult<Uint8Array>>((resolve, reject) => {
        interrupt = reject
        chunks.next().then(resolve, (cause: unknown) => reject(cause instanceof AttacheError ? cause : failed(cause)))
      })
      interrupt = undefined
      timer.unref()
      if (step.done) return
      yield step.value
    }
  } finally {
    clearTimeout(timer)
    signal?.removeEventListener('abort', onAbort)
  }
}

export const aborted = (cause?: unknown): AttacheError =>
  new AttacheError('upload_aborted', 'The connection ended before the upload did.', { cause })

export function clientPace(idleTimeout: number): Pace {
  const stalled = (): Error => new AttacheError('timeout', `The client sent nothing for ${idleTimeout} s.`)
  return { idleTimeout, stalled, failed: aborted }
}

export function wholeNumber(text: string | undefined): number | undefined {
  return text !== undefined && /^\d{1,15}$/.test(text) ? Number(text) : undefined
}

export const lengthOf = ({ inbound }: Call): number | undefined => wholeNumber(inbound.header('content-length'))

export const mediaTypeOf = ({ inbound }: Call): string =>
  inbound.header('content-type')?.split(';')[0]?.trim().toLowerCase() ?? ''

/** After an early refusal, how long a client may go on sending before its connection is cut. */
export const LINGER_MS = 30_000

/** A body can have only one reader, and what a route leaves unread may have to be drained. */
const readers = new WeakMap<Request, AsyncIterator<Uint8Array>>()

function chunksOf(request: Request): Chunks {
  const reader = readers.get(request) ?? (request.body as Chunks)[Symbol.asyncIterator]()
  readers.set(request, reader)
  return { [Symbol.asyncIterator]: () => reader }
}

/** Reads and drops the rest of a body, for a server that would otherwise leave its client stuck in mid-send. */
export async function drainBody(request: Request): Promise<void> {
  if (!request.body || (request.bodyUsed && !readers.has(request))) return
  const reader = chunksOf(request)[Symbol.asyncIterator]()
  const deadline = Date.now() + LINGER_MS
  while (!(await reader.next()).done) if (Date.now() > deadline) return void (await reader.return?.())
}

/** The request's body. It throws rather than end early. */
export async function* bodyOf(call: Call, cancel?: AbortSignal): AsyncGenerator<Uint8Array> {
  const { inbound, service } = call
  if (inbound.consumed) {
    throw new AttacheError(
      'body_consumed',
      "A body parser has read this request's body. Mount attache first, before any parser.",
    )
  }
  const { body, signal: left } = inbound.request()
  if (!body) return
  let received = 0
  const signal = cancel ?? left
  for await (const chunk of paced(chunksOf(inbound.request()), {
    ...clientPace(service.settings.limits.idleTimeout),
    signal,
  })) {
    received += chunk.length
    yield chunk
  }
  if (left.aborted || received < (lengthOf(call) ?? 0)) throw aborted()
}

export async function* capped(chunks: Chunks, limit: number, tooLarge: () => Error): AsyncGenerator<Uint8Array> {
  let received = 0
  for await (const chunk of chunks) {
    received += chunk.length
    if (received > limit) throw tooLarge()
    yield chunk
  }
}
