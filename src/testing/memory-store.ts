import { createHash, randomUUID } from 'node:crypto'
import { Readable } from 'node:stream'
import { Conflict } from '../defog/errors'
import { checkKey } from '../defog/keys'
import type { Store, StoredFile } from '../defog/stores/store'

/**
 * A store that keeps its files in this process's memory. Each call makes a new, empty one. A file that you write to it yourself
 * is served over HTTP only under `PUBLIC_FOLDERS`.
 */
export function memoryStore(): Store {
  const files = new Map<string, { file: StoredFile; bytes: Buffer }>()
  let writes = 0

  return {
    id: `memory:${randomUUID()}`,

    async head(key) {
      const found = files.get(checkKey(key))
      return found && { ...found.file }
    },

    async read(key, { range } = {}) {
      const found = files.get(checkKey(key))
      if (!found) return undefined
      // Copy the bytes, so that a reader cannot change the stored file.
      const bytes = Buffer.from(range ? found.bytes.subarray(range.start, range.end + 1) : found.bytes)
      return { file: { ...found.file }, body: Readable.from([bytes], { objectMode: false }) }
    },

    async write(key, body, { ifVersion, contentType } = {}) {
      checkKey(key)
      const chunks: Buffer[] = []
      for await (const chunk of body) chunks.push(Buffer.from(chunk))
      if (ifVersion !== undefined && (files.get(key)?.file.version ?? null) !== ifVersion) throw new Conflict(key)
      const bytes = Buffer.concat(chunks)
      const md5 = createHash('md5').update(bytes).digest('hex')
      const file = { key, size: bytes.length, lastModified: new Date(), version: String(++writes), md5, contentType }
      files.set(key, { file, bytes })
      return { ...file }
    },

    async delete(key) {
      files.delete(checkKey(key))
    },

    async *list(prefix) {
      for (const { file } of [...files.values()]) if (file.key.startsWith(prefix)) yield { ...file }
    },
  }
}
