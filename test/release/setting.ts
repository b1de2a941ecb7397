// What the script that makes the release fixtures shares with the tests that open them.
import { createHash } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'

export const SECRET_KEY = 'the secret of the release fixtures'
export const ORIGIN = 'http://files.example.com'
export const PRESETS = { tile: { geometry: '24x24', pad: true, background: 'f4f4f5' } }
/** A tus upload that is large enough to be put together in parts, and how much of it the release took. */
export const LARGE_TUS = { bytes: Buffer.alloc(33 << 20, 'large text\n'), sent: 8 << 20 }

/** The settings of a host with fields and a quota. */
export const WITH_FIELDS = {
  QUOTA: 10_000,
  PRESETS: { square: { geometry: '24x24#' } },
  FIELDS: { photo: { accept: 'picture/*', presets: ['square'] }, notes: { accept: 'text/*' } },
}

/** The settings of a host that stores its sizes, and has a source below `folder`. */
export const withSizes = (folder) => ({
  STORE_SIZES: true,
  SOURCES: { site: { folder: join(folder, 'site') } },
  PRESETS: {
    thumb: { geometry: '24x24#', widths: [48] },
    card: { geometry: '96x64', captions: [{ text: '{title}', size: 12 }] },
  },
})

/** The settings of a host that converts videos. An upright video is too tall for `huge`. */
export const WITH_VIDEOS = {
  PRESETS: {
    clip: { geometry: '16x64', format: 'mp4' },
    small: { geometry: '8x32', format: 'mp4' },
    huge: { geometry: '2400', format: 'mp4' },
  },
}

/**
 * A local store that is the same wherever its folder is. A plain one has its absolute path in its id, and an inode and
 * a time in its versions, and those go into tombstones, the ledger and ETags. `code` is a release's defog, or today's.
 */
export function portableStore(code, folder, name) {
  const localRoot = join(folder, name)
  const store = code.localStore({ localRoot })
  async function withVersion(file) {
    const content = file && (await readFile(join(localRoot, file.key)))
    const md5 = file && createHash('md5').update(content).digest('hex')
    return file && { ...file, version: `v-${md5}`, md5 }
  }
  const head = async (key) => withVersion(await store.head(key))
  return {
    id: `fixture:${name}`,
    head,
    delete: store.delete,
    async read(key, options) {
      const found = await store.read(key, options)
      return found && { file: await withVersion(found.file), body: found.body }
    },
    async write(key, body, { ifVersion, ...options } = {}) {
      if (ifVersion !== undefined && ifVersion !== ((await head(key))?.version ?? null)) throw new code.Conflict(key)
      return withVersion(await store.write(key, body, options))
    },
    async *list(prefix) {
      for await (const file of store.list(prefix)) yield withVersion(file)
    },
  }
}

/** One host with two stores below `folder`. `changes` replaces methods of the first `store`, or of the `backup`. */
export function hostsIn(code, folder, changes = {}) {
  const STORE = { ...portableStore(code, folder, 'bucket'), ...changes.store }
  const BACKUP_CONFIG = { ...portableStore(code, folder, 'backup'), ...changes.backup }
  return { '*': { SECRET_KEY, REMOTE_DIR: 'uploads', STORE, BACKUP_CONFIG } }
}

export function tusRequest(url, method, headers = {}, body = undefined) {
  const type = body && { 'Content-Type': 'application/offset+octet-stream' }
  return new Request(url, { method, body, headers: { 'Tus-Resumable': '1.0.0', ...type, ...headers } })
}
