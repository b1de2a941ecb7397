// The files in a tus upload's folder that record its multipart upload. Their names and JSON are a stored format.
import { hash } from 'node:crypto'
import type { UploadedPart } from '../../defog/stores/store'
import type { StoreFolder } from '../store-folder'

export const MULTIPART = 'multipart'

/** The content of the file `multipart`. It names the multipart upload that will create the file at `path`. */
export interface MultipartRecord {
  v: 1
  path: string
  id: string
  contentType: string
  partBytes: number
}

/** Records an uploaded part as an empty file, `part-<number>-<origin>-<tag>`, so one listing reads all such records. */
export interface PartRecord extends UploadedPart {
  name: string
  /** A hash of the multipart upload's id, and of the keys and versions of the pieces that the part was made from. */
  origin: string
}

export const originOf = ({ id }: MultipartRecord, pieces: { key: string; version: string }[]): string =>
  hash('sha256', JSON.stringify([id, ...pieces.map(({ key, version }) => [key, version])])).slice(0, 32)

/** In the record's name, the tag is base64url of the ETag, followed by a space and the CRC32 if the part has one. */
export function partRecord(part: UploadedPart, origin: string): PartRecord {
  const tag = Buffer.from(part.crc32 ? `${part.etag} ${part.crc32}` : part.etag).toString('base64url')
  return { ...part, name: `part-${part.number}-${origin}-${tag}`, origin }
}

export function partRecordsIn(names: Iterable<string>): PartRecord[] {
  return [...names].flatMap((name) => {
    const [, number, origin, tag] = /^part-(\d+)-([\da-f]+)-([\w-]+)$/.exec(name) ?? []
    if (!origin || !tag) return []
    const [etag = '', crc32] = String(Buffer.from(tag, 'base64url')).split(' ')
    return { name, number: Number(number), origin, etag, crc32 }
  })
}

export const readMultipart = (store: StoreFolder, folder: string): Promise<MultipartRecord | undefined> =>
  store.readJson(folder + MULTIPART)

/** Aborts the multipart upload. Its record is deleted last, so that after a failure the hourly cleanup finds it again. */
export async function removeMultipart(store: StoreFolder, folder: string): Promise<void> {
  const multipart = await readMultipart(store, folder)
  if (multipart) {
    await store.multipart?.abort({ key: store.keyOf(multipart.path), id: multipart.id })
    // Also abort multipart uploads at this path whose record was never written, or was replaced by another node.
    await store.abandon(multipart.path).catch(() => {})
  }
  await store.delete(folder + MULTIPART)
}
