import { randomUUID } from 'node:crypto'
import { BodyParts } from '../body-parts'
import type { PartBuffer } from '../part-buffer'
import { statusOf } from '../status'
import type { WriteOptions } from '../store'
import type { Requests } from './requests'
import type { CloudFile, Part, Service, Target } from './service'

/** Google needs a multiple of 256 KiB. Azure takes 50,000 parts, so a file of unknown size may have 390 GiB. */
const PART_BYTES = 8 << 20
const MAX_PARTS = 50_000
/** A part that goes out slower than this has stalled. */
const SLOWEST_BYTES_PER_MS = 50

/** Writes one file: in one request if it fits in a part. Gives undefined if the file does not have the version `ifVersion`. */
export async function writeFile(
  { service, requests }: { service: Service; requests: Requests },
  name: string,
  body: AsyncIterable<Uint8Array>,
  { size, md5, contentType = 'application/octet-stream', ifVersion, onRetried }: WriteOptions,
): Promise<CloudFile | undefined> {
  const target: Target = { name, contentType, md5, ifVersion, writeId: randomUUID() }
  const partBytes = PART_BYTES * Math.max(1, Math.ceil((size ?? 0) / MAX_PARTS / PART_BYTES))
  // A caller that knows the MD5 already has the whole file.
  const parts = new BodyParts(body, { partBytes, size, isBodyReady: Boolean(md5), withMd5: true })
  let wasRetried = false

  async function send<T>(
    buffer: PartBuffer,
    request: (part: Part, signal: AbortSignal) => Promise<T>,
    onRetried?: () => void,
  ): Promise<T> {
    const start = parts.size - buffer.length
    try {
      const { Body: bytes, ContentMD5: md5 = '' } = await buffer.content()
      const extraMs = bytes.length / SLOWEST_BYTES_PER_MS
      return await requests.send((signal) => request({ bytes, md5, start }, signal), { extraMs, onRetried })
    } finally {
      await buffer.discard()
    }
  }

  const commit = (
    last: PartBuffer,
    request: (part: Part, signal: AbortSignal) => Promise<CloudFile>,
  ): Promise<CloudFile> => send(last, request, () => (wasRetried = true))

  async function sendAll(): Promise<CloudFile> {
    let buffer = await parts.next()
    let sending: Promise<void> | undefined
    try {
      if (!(await parts.hasMore())) return await commit(buffer, (part, signal) => service.put(target, part, signal))
      const write = await requests.send(() => service.begin(target))
      // The next part is read while this one is sent.
      for (let hasMore = true; hasMore; ) {
        sending = send(buffer, write.send).catch((error: unknown) => parts.fail(error))
        buffer = await parts.next()
        await sending
        hasMore = await parts.hasMore()
      }
      return await commit(buffer, write.finish)
    } finally {
      await sending
      await buffer.discard()
    }
  }

  try {
    return await sendAll()
  } catch (error) {
    if (statusOf(Object(error)) !== 412) throw error
    if (ifVersion !== undefined && !wasRetried) return undefined
    const there = await requests.send((signal) => service.head(name, signal))
    // If the reply to a successful try was lost, the retry is refused. So check whether the stored file is ours.
    if (there?.writeId === target.writeId) return there
    if (ifVersion !== undefined) return undefined
    // On Azure, another writer's commit ends our write. That does no harm if it has stored the same bytes.
    if (md5 && there?.md5 === md5) return there
    throw error
  } finally {
    if (wasRetried) onRetried?.()
    await parts.close()
  }
}
