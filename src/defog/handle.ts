import { createHash } from 'node:crypto'
import { join } from 'node:path'
import { asidePath, statFile } from './cache/disk'
import { Lease } from './cache/lease'
import { removeUnsentNote } from './cache/unsent-notes'
import { derive, type Product, type Production } from './derive'
import { DefogError } from './errors'
import { checkKey } from './keys'
import { md5Of } from './md5'
import type { Mirror } from './mirror'
import { type ContentOf, type Mode, parseMode } from './modes'
import { type DefogState, type OpenOptions, openFile, readOnlyFile } from './open'
import { type ProxyFile, using } from './proxy-file'
import type { StoredFile, UrlOptions } from './stores/store'
import { send } from './upload'

export type Use<M extends Mode, Result> = (file: ProxyFile<ContentOf<M>>) => Result

/** Writes the derived file to `path`, or returns its content. */
export type Produce = (production: Production) => unknown

/** A file in the store, which need not exist. */
export interface Handle {
  /** The key, without the `prefix` option. */
  readonly key: string
  /**
   * The path where the local copy is, or will be. That is `proxyRoot/<prefix><key>`, or a path under `.defog/files` if the usual
   * path is in use or the disk cannot hold it.
   */
  readonly proxyPath: string
  /** Whether the store has the file. */
  exists(): Promise<boolean>
  /** The cloud file's length, or undefined if there is no such file. */
  size(): Promise<number | undefined>
  /** When the cloud file was written, or undefined if there is no such file. */
  lastModified(): Promise<Date | undefined>
  /** The MD5 in hex. If the store does not know the MD5, the whole file is read to compute it. */
  md5(): Promise<string | undefined>
  /** Asks the store for the file's metadata, without using the cache. */
  head(): Promise<StoredFile | undefined>
  /** A presigned URL, or a `file://` URL for a local store. */
  url(options?: UrlOptions): Promise<string>
  /** Removes the cloud file, its local copy, its unsent changes and its derived files. */
  delete(): Promise<void>
  /** Opens the file. The modes `w` and `w+` download nothing. `r` and `r+` throw `NoCloudFile` if the file is missing. */
  open<M extends Mode = 'r'>(mode?: M, options?: OpenOptions): Promise<ProxyFile<ContentOf<M>>>
  open<M extends Mode, Result>(mode: M, use: Use<M, Result>): Promise<Awaited<Result>>
  open<M extends Mode, Result>(mode: M, options: OpenOptions, use: Use<M, Result>): Promise<Awaited<Result>>
  /**
   * Opens a cached file that is computed from this file, for reading. It is produced once, however many processes ask for it, and
   * is dropped when this file changes or is deleted.
   */
  derive(name: string, produce: Produce): Promise<ProxyFile>
  derive<Result>(name: string, produce: Produce, use: Use<'r', Result>): Promise<Awaited<Result>>
  /** Uploads the changes that an earlier close left unsent, if any. */
  synchronize(options?: { overwrite?: boolean }): Promise<void>
  /** Drops unsent and interrupted changes, so that the next open sees the cloud file. */
  discard(): Promise<void>
}

async function realMd5(mirror: Mirror, key: string): Promise<string | undefined> {
  const stat = await mirror.stat(key)
  if (!stat || stat.md5) return stat?.md5
  const cheap = await mirror.store.md5?.(key)
  if (cheap) return cheap
  const found = await mirror.store.read(key)
  const md5 = found && (await md5Of(found.body))
  if (found?.file.version === stat.version) mirror.cache.ledger.record('see', mirror.scoped(key), { ...stat, md5 })
  return md5
}

async function discardChanges(mirror: Mirror, key: string): Promise<void> {
  await mirror.cache.ready()
  mirror.cache.cleanUpAfterDeadProcesses()
  const { ledger } = mirror.cache
  for (const entry of [...ledger.entries.kept]) {
    if (entry.key !== mirror.scoped(key)) continue
    ledger.record('drop', entry.path, entry.state)
    removeUnsentNote(mirror.cache.root, entry)
  }
}

async function productOf(produce: Produce, production: Production): Promise<Product> {
  const result = await produce(production)
  // If `produce` wrote the file, ignore what it returned, which may be a tool's console output.
  if (statFile(production.path)) return {}
  return { bytes: typeof result === 'string' ? Buffer.from(result) : result instanceof Uint8Array ? result : undefined }
}

export function createHandle(shared: DefogState, name: string, listed?: { file: StoredFile; changes: number }): Handle {
  const { mirror, background } = shared
  const key = shared.prefix + name
  const unreadFields = new Set(['size', 'lastModified'])
  /** Each field comes from the listing only once. A second call asks the store for the current value. */
  const fromListing = (field: string): StoredFile | undefined =>
    unreadFields.delete(field) && listed?.changes === shared.changes ? listed.file : undefined

  return {
    key: name,
    get proxyPath() {
      const place = (mirror.cache.opened && mirror.current(key)?.path) || mirror.home(key)
      return join(mirror.cache.root, place ?? asidePath(key, createHash('sha1').update(key).digest('hex')))
    },
    exists: async () => (await mirror.stat(key)) !== undefined,
    size: async () => (fromListing('size') ?? (await mirror.stat(key)))?.size,
    async lastModified() {
      const modified = fromListing('lastModified')?.lastModified ?? (await mirror.stat(key))?.modified
      return modified === undefined ? undefined : new Date(modified)
    },
    md5: () => realMd5(mirror, key),
    head: async () => mirror.store.head(checkKey(key)),

    async url(options) {
      if (!mirror.store.url) throw new DefogError(key, 'This store has no URLs.')
      return mirror.store.url(checkKey(key), options)
    },

    async delete() {
      await background.settled(key)
      await mirror.store.delete(checkKey(key))
      shared.changes++
      await discardChanges(mirror, key)
      mirror.forget(key)
      mirror.logger.info({ key }, 'deleted')
    },

    open: ((mode: Mode = 'r', second?: OpenOptions | Use<Mode, unknown>, third?: Use<Mode, unknown>) => {
      const [options, use] = typeof second === 'function' ? [{}, second] : [second ?? {}, third]
      const opening = openFile<string | Buffer>(shared, name, mode, options)
      return use ? using(opening, use) : opening
    }) as Handle['open'],

    derive: (async (derived: string, produce: Produce, use?: Use<'r', unknown>) => {
      if (typeof derived !== 'string' || !derived) throw new TypeError('A derived file needs a name.')
      const obtain = (): Promise<Lease> => derive(mirror, key, derived, (production) => productOf(produce, production))
      const opening = readOnlyFile<Buffer>(name, parseMode('r'), obtain, (options) => options.persist)
      return use ? using(opening, use) : opening
    }) as Handle['derive'],

    async synchronize({ overwrite = false } = {}) {
      await mirror.cache.ready()
      const unlock = await mirror.lock(key, 'write')
      let lease: Lease | undefined
      try {
        const entry = mirror.current(key)
        lease = entry?.state === 'unsent' ? await mirror.cache.checked(Lease.of(mirror.cache.ledger, entry)) : undefined
        if (lease) await send(mirror, key, lease, overwrite)
      } finally {
        shared.changes++
        lease?.release()
        unlock()
      }
    },

    async discard() {
      await background.settled(key)
      await discardChanges(mirror, key)
    },
  }
}
