import { pipeline } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { createGunzip } from 'node:zlib'
import { statusOf } from '../defog/stores/status'
import type { Source, StoredFile } from '../defog/stores/store'
import { UnsizedFiles } from '../defog/stores/unsized'

const GZIP_START = Buffer.from([0x1f, 0x8b])

const claimsGzip = (file: StoredFile): boolean => /\bgzip\b/i.test(file.contentEncoding ?? '')

/** The unpacked file gets its own version, so that no cache or browser confuses it with the compressed bytes. */
const asUnpacked = (file: StoredFile): StoredFile => ({
  ...file,
  version: `${file.version}-unpacked`,
  contentEncoding: undefined,
})

/** Reads a store as a browser would: a file that was stored with `Content-Encoding: gzip` comes unpacked. */
export function unpacked(store: Source): Source {
  /** Checks the first bytes, because `Content-Encoding: gzip` is sometimes set on files that are not compressed. */
  async function isGzip({ key, size }: StoredFile): Promise<boolean> {
    const start = size > GZIP_START.length && (await store.read(key, { range: { start: 0, end: 1 } }))
    return start ? GZIP_START.equals(await buffer(start.body)) : false
  }

  const files = new UnsizedFiles(async (key) => {
    const found = await store.read(key)
    if (!found || !claimsGzip(found.file)) return found
    // `pipeline` passes a failure on to whoever reads the last stream.
    return { file: asUnpacked(found.file), body: pipeline(found.body, createGunzip(), () => {}) }
  })

  return {
    id: store.id,
    async head(key) {
      const file = await store.head(key)
      return file && claimsGzip(file) && (await isGzip(file)) ? files.head(asUnpacked(file)) : file
    },
    async read(key, options) {
      const found = await store.read(key, options).catch(async (error: unknown) => {
        // A 416 may only mean that the range lies past the end of the compressed file, while the unpacked file is longer.
        const file = statusOf(Object((error as Error).cause)) === 416 && (await store.head(key))
        if (!file || !claimsGzip(file)) throw error
        return { file, body: undefined }
      })
      if (!found || (found.body && !claimsGzip(found.file))) return found
      found.body?.destroy()
      return (await isGzip(found.file)) ? files.read(key, options) : store.read(key, options)
    },
  }
}
