import type { Vhost } from '../config/vhosts'
import { InvalidKey } from '../defog/errors'
import { statusOf } from '../defog/stores/status'
import type { Store, StoredFile } from '../defog/stores/store'
import { OWN_FOLDER } from '../protocol/paths'

const MAX_REMEMBERED = 100_000

/** If the service or its access policy refuses a key with a leading slash, the file counts as missing. */
function ifRefused(error: unknown): undefined {
  const status = statusOf(Object((error as Error).cause))
  if (error instanceof InvalidKey || status === 400 || status === 403) return undefined
  throw error
}

/** Wraps a store so that reads and deletes also try each key with `slashes` in front. Writes use only the plain key. */
function withSlashedKeys(store: Store, slashes: string): Store {
  // In a local folder, a key names the same file with and without leading slashes.
  if (store.id.startsWith('file:')) return store
  const { copy, url, abandon } = store
  const isOwnRecord = (key: string): boolean => `/${key}`.includes(`/${OWN_FOLDER}`)

  async function slashedHead(key: string): Promise<StoredFile | undefined> {
    const file = isOwnRecord(key) ? undefined : await store.head(slashes + key).catch(ifRefused)
    return file && { ...file, key }
  }
  const storedKey = async (key: string): Promise<string> =>
    !(await store.head(key)) && (await slashedHead(key)) ? slashes + key : key

  return {
    id: store.id,
    write: (key, body, options) => store.write(key, body, options),
    head: async (key) => (await store.head(key)) ?? slashedHead(key),
    async read(key, options) {
      const found = await store.read(key, options)
      if (found || isOwnRecord(key)) return found
      const slashed = await store.read(slashes + key, options).catch(ifRefused)
      return slashed && { ...slashed, file: { ...slashed.file, key } }
    },
    async delete(key) {
      // Delete the key with slashes first. Otherwise its file would be served for a moment in place of the deleted file.
      if (await slashedHead(key)) await store.delete(slashes + key)
      await store.delete(key)
    },
    async *list(prefix) {
      const listed = new Set<string>()
      for await (const file of store.list(prefix)) {
        if (file.key.startsWith('/')) continue
        if (listed.size < MAX_REMEMBERED) listed.add(file.key)
        yield file
      }
      if (isOwnRecord(prefix)) return
      const slashed = store.list(slashes + prefix)[Symbol.asyncIterator]()
      for (let step = await slashed.next().catch(ifRefused); step && !step.done; step = await slashed.next()) {
        if (!step.value.key.startsWith(slashes + prefix)) continue
        const key = step.value.key.slice(slashes.length)
        const hasBoth = listed.has(key) || (listed.size === MAX_REMEMBERED && (await store.head(key)))
        if (!hasBoth) yield { ...step.value, key }
      }
    },
    copy: copy && (async (key, ...rest) => copy.call(store, await storedKey(key), ...rest)),
    url: url && (async (key, options) => url.call(store, await storedKey(key), options)),
    abandon: abandon?.bind(store),
    multipart: store.multipart,
  }
}

/** The Ruby server kept a leading slash of `REMOTE_DIR` in its keys. This lets a host find the files stored that way. */
export function withRubyKeys(vhost: Vhost): Vhost {
  const { store, backup, leadingSlashes } = vhost
  if (!leadingSlashes) return vhost
  return {
    ...vhost,
    store: withSlashedKeys(store, leadingSlashes),
    backup: backup && withSlashedKeys(backup, leadingSlashes),
  }
}
