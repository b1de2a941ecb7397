import { createHash } from 'node:crypto'
import type { Store } from '../defog/stores/store'
import { OWN_FOLDER } from '../protocol/paths'
import type { Vhost } from './config/vhosts'

export const MARKERS = `${OWN_FOLDER}deleted/`

/** Where a delete says, for a day and to every node, that a late backup of this key must not stand. */
export const markerOf = ({ prefix }: Vhost, key: string): string =>
  prefix + MARKERS + createHash('sha256').update(key).digest('hex')

/** The host's store, which falls back on its backup store for files that it has expired. */
export function backedStore(vhost: Vhost, onRead: () => void): Store {
  const { store, backup } = vhost
  const isDeleted = async (key: string): Promise<boolean> => (await store.head(markerOf(vhost, key))) !== undefined
  return {
    id: store.id,
    write: (key, body, options) => store.write(key, body, options),
    delete: (key) => store.delete(key),
    list: (prefix) => store.list(prefix),
    async head(key) {
      const file = await store.head(key)
      if (file || !backup) return file
      const spare = await backup.head(key)
      return spare && !(await isDeleted(key)) ? spare : undefined
    },
    async read(key, options) {
      onRead()
      const found = await store.read(key, options)
      if (found || !backup || (await isDeleted(key))) return found
      return backup.read(key, options)
    },
  }
}
