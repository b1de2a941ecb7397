import { contentTypeOf, SNIFF_BYTES } from '../../image/content-type'
import { nameOf } from '../../protocol/paths'
import { bodyOf, type Chunks } from '../bodies/body'
import type { Call } from '../exchange'
import type { Service } from '../service'
import { checkType } from '../uploads/incoming'
import type { Info, Staged } from './staged'

/** The body as far as it gets. What arrived before a cut or a stall is kept, so the error waits in `broken`. */
export function partialBody(call: Call, cancel: AbortSignal): { chunks: Chunks; broken?: unknown } {
  const body: { chunks: Chunks; broken?: unknown } = { chunks: read() }
  async function* read(): AsyncGenerator<Uint8Array> {
    try {
      yield* bodyOf(call, cancel)
    } catch (error) {
      body.broken = error
    }
  }
  return body
}

/** Stores what a request brings. A type that will be refused is refused now, not gigabytes later. */
export async function receive({ service, host }: Call, staged: Staged, chunks: Chunks): Promise<void> {
  const { grant, path } = staged.info as Info
  let start: Buffer | undefined = staged.offset === 0 && (host.accept || grant.accept) ? Buffer.alloc(0) : undefined
  let refused = false
  async function* sniffed(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      start &&= Buffer.concat([start, chunk])
      if (start && start.length >= SNIFF_BYTES) {
        refused = true
        checkType(host, grant, await contentTypeOf(start, nameOf(path)))
        refused = false
        start = undefined
      }
      yield chunk
    }
  }
  try {
    await service.writes.streamed.run(() => staged.append(sniffed()))
  } finally {
    if (refused) await staged.remove()
  }
}

/**
 * Runs one request for an upload at a time. A client that resumes has given up on its last request, whose connection
 * may hang on for a minute, so that one is told to store what it has and end.
 */
export async function inPlaceOfEarlier<T>(
  { resumables }: Service,
  id: string,
  work: (cancel: AbortSignal) => Promise<T>,
): Promise<T> {
  const earlier = resumables.get(id)
  earlier?.controller.abort()
  const controller = new AbortController()
  const result = Promise.resolve(earlier?.done).then(() => work(controller.signal))
  const current = { controller, done: result.catch(() => {}) }
  resumables.set(id, current)
  return result.finally(() => resumables.get(id) === current && resumables.delete(id))
}
