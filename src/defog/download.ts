import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { addAbortSignal } from 'node:stream'
import { addToCrc } from './cache/checksum'
import { isLater, now, tickNow } from './cache/clocks'
import { stampFile, statFile } from './cache/disk'
import type { RemoteStat } from './cache/entry'
import { Lease } from './cache/lease'
import { Conflict, NoCloudFile, StoreError } from './errors'
import { md5OfFile } from './md5'
import { type Mirror, remoteStatOf } from './mirror'
import { unlessAborted } from './waiting'
import { writeAll } from './write-all'

export const MAX_ATTEMPTS = 10

/** Either a stat that the caller already has, or how old a cached stat may be, in milliseconds. */
export type Freshness = RemoteStat | number | undefined

/** Opens the local copy if it has unsent changes, or is at least as new as the version in `stat`. */
function usableProxy(mirror: Mirror, key: string, stat: RemoteStat | undefined): Lease | undefined {
  const entry = mirror.current(key)
  const known = mirror.known(key)
  const latest = stat && known && isLater(known, stat, tickNow()) ? known : stat
  const usable = entry?.state === 'unsent' || (latest && entry?.version === latest.version)
  return usable ? Lease.of(mirror.cache.ledger, entry) : undefined
}

/** Avoids a download if a file with the right MD5 is already on disk, from an earlier version or copied there by hand. */
async function reuse(mirror: Mirror, key: string, stat: RemoteStat): Promise<Lease | undefined> {
  const place = mirror.current(key)?.path ?? mirror.home(key)
  if (!place || statFile(join(mirror.cache.root, place))?.size !== stat.size) return undefined
  const md5 = stat.md5 ?? (await mirror.store.md5?.(key))
  const draft = md5 && mirror.cache.draftAt(place, mirror.scoped(key), '', 'draft')
  if (!draft) return undefined
  try {
    if ((await md5OfFile(draft.path).catch(() => undefined)) !== md5) return undefined
    draft.reserve(stat.size, true)
    const stamp = stampFile(draft.path, stat.modified)
    return draft.publish({ state: 'ready', version: stat.version, md5, stamp }, { ...stat, md5 })
  } finally {
    draft.discard()
  }
}

async function download(mirror: Mirror, key: string, expected: RemoteStat): Promise<Lease | undefined> {
  const { cache, store, settings } = mirror
  const spill = settings.spill ?? false
  if (!spill) cache.checkRoom(key, expected.size)
  const outdated = mirror.current(key)
  if (outdated) cache.ledger.record('drop', outdated.path, 'ready')

  const draft = cache.draft(mirror.scoped(key), '')
  const asked = now()
  let found: Awaited<ReturnType<typeof store.read>>
  try {
    draft.reserve(expected.size, spill)
    settings.closing?.throwIfAborted()
    found = await unlessAborted(store.read(key), settings.closing, (late) => late?.body.destroy())
    if (!found) {
      cache.ledger.record('forget', mirror.scoped(key), asked.asked, asked.tick)
      throw new NoCloudFile(key)
    }
    const { file, body } = found
    body.on('error', () => {})
    if (settings.closing) addAbortSignal(settings.closing, body)
    if (file.size !== expected.size) draft.reserve(file.size, spill)
    // A mounted source's files are never sent back, so they need no MD5, which is slow.
    const hash = settings.isMounted ? undefined : createHash('md5')
    let received = 0
    let crc = 0
    async function* hashed(): AsyncGenerator<Uint8Array> {
      for await (const chunk of body) {
        hash?.update(chunk)
        crc = addToCrc(crc, chunk)
        received += chunk.length
        yield chunk
      }
    }
    const handle = await draft.open()
    await writeAll(handle, hashed()).finally(() => handle.close())
    if (received !== file.size) throw new StoreError(key, 'read', `it sent ${received} of ${file.size} bytes`)
    mirror.logger[settings.transferLogLevel ?? 'info']({ key, bytes: received }, 'downloaded')

    const md5 = hash?.digest('hex')
    // A read does not tell whether the file is hidden, so it must not make `expected` seem newer than it is.
    const known = file.version === expected.version ? { asked: expected.asked, tick: expected.tick } : asked
    const stat = { ...remoteStatOf({ ...file, hidden: expected.hidden }, known), md5 }
    const stamp = stampFile(draft.path, stat.modified)
    const fields = { state: 'ready', version: file.version, md5, crc, stamp, transient: !settings.persist } as const
    return stamp ? draft.publish(fields, stat, mirror.home(key)) : undefined
  } finally {
    found?.body.destroy()
    draft.discard()
  }
}

async function obtain(
  mirror: Mirror,
  key: string,
  freshness: Freshness,
  share: (lease: Lease) => void,
  signal: AbortSignal | undefined,
): Promise<Lease | undefined> {
  await mirror.cache.ready()
  const unsent = usableProxy(mirror, key, undefined)
  if (unsent) return unsent
  const stat = typeof freshness === 'object' ? freshness : await mirror.stat(key, freshness)
  const cached = usableProxy(mirror, key, stat)
  if (cached) return cached
  if (!stat) throw new NoCloudFile(key)

  const unlock = await mirror.lock(key, 'download', mirror.settings.closing, signal)
  try {
    const downloadedMeanwhile = usableProxy(mirror, key, stat)
    if (downloadedMeanwhile) return downloadedMeanwhile
    const lease = (await reuse(mirror, key, stat)) ?? (await download(mirror, key, stat))
    if (lease) share(lease)
    return lease
  } finally {
    unlock()
  }
}

/**
 * Opens the local copy (proxy) of a cloud file for reading, and downloads it if needed. `signal` ends the wait for another
 * caller's download. It never stops a running download, because other callers may be waiting for the file.
 */
export async function openProxy(
  mirror: Mirror,
  key: string,
  freshness?: Freshness,
  signal?: AbortSignal,
): Promise<Lease> {
  const opening = mirror.opening.get(key) ?? { count: 0 }
  mirror.opening.set(key, opening)
  opening.count++
  // Without this lease, the first reader's close could remove the proxy before a slower one has opened it.
  const share = ({ entry }: Lease): void => {
    opening.lease?.release()
    opening.lease = opening.count > 1 ? Lease.of(mirror.cache.ledger, entry) : undefined
  }
  try {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const lease = await mirror.cache.checked(await obtain(mirror, key, attempt ? 0 : freshness, share, signal))
      if (lease) return lease
    }
    throw new Conflict(key)
  } finally {
    if (--opening.count === 0) {
      mirror.opening.delete(key)
      opening.lease?.release()
    }
  }
}
