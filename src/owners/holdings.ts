// Finds what one owner really holds, from the records in the store.
import pMap from 'p-map'
import type { Account } from '../storage/accounts'
import { idOf } from '../storage/file-states'
import type { OpenUpload } from '../storage/open-uploads'
import type { OwningHost } from './owning-host'

const AT_ONCE = 16

export interface Holdings {
  /** The sizes of the files that have their record, by file id. */
  stored: Map<string, number>
  /** The sizes of the uploads that have their room, or have stored a file that has no record yet, by file id. */
  unfinished: Map<string, number>
  /** The ids of the files that have the record of an open upload. Some of those uploads have ended. */
  open: Set<string>
  /** The records of tus and direct uploads that were cancelled or refused. */
  cancelled: OpenUpload[]
}

export const sum = (sizes: Iterable<number>): number => [...sizes].reduce((total, bytes) => total + bytes, 0)

async function isRunning({ store }: OwningHost, { until, info }: OpenUpload): Promise<boolean> {
  return until > Date.now() && (!info || (await store.head(info)) !== undefined)
}

/** `account` must have been read before this is called. */
export async function holdingsOf(host: OwningHost, owner: string, account: Account | undefined): Promise<Holdings> {
  // An upload writes its file's record before it removes its open one. So in this order, none is missed.
  const uploads = await host.owners.uploads.of(owner)
  const stored = await host.owners.files.sizesOf(owner)
  const holdings: Holdings = { stored, unfinished: new Map(), open: new Set(), cancelled: [] }

  async function add(upload: OpenUpload): Promise<void> {
    const id = idOf(upload.path)
    holdings.open.add(id)
    // An upload stores its file before it ends. So in this order too, none is missed.
    const running = await isRunning(host, upload)
    const file = await host.store.head(upload.path)
    const reserved = upload.hasQuota ? account?.admitted[id]?.bytes : upload.bytes
    const bytes = file?.size ?? (running ? reserved : undefined)
    if (bytes !== undefined) holdings.unfinished.set(id, Math.max(bytes, holdings.unfinished.get(id) ?? 0))
    if (!running && !file && upload.info) holdings.cancelled.push(upload)
  }
  await pMap(uploads, add, { concurrency: AT_ONCE })
  for (const id of holdings.unfinished.keys()) if (stored.has(id)) holdings.unfinished.delete(id)
  return holdings
}
