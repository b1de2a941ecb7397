import { hash } from 'node:crypto'
import { Readable } from 'node:stream'
import { json } from 'node:stream/consumers'
import { Conflict, InvalidKey } from '../defog/errors'
import type { Multipart, ReadOptions, Store, StoredFile, UrlOptions, WriteOptions } from '../defog/stores/store'
import { unpacked } from './unpacked'

/** For `catch`: a key that the store can never hold counts as a missing file. */
export function ignoreInvalidKey(error: unknown): undefined {
  if (!(error instanceof InvalidKey)) throw error
}

/** The files under one prefix of a store. Its methods take a path, and add the prefix to make the key. */
export class StoreFolder {
  /** The same for all hosts, on all nodes, that share these files. Tombstones are named after it. */
  readonly id: string

  constructor(
    private readonly store: Store,
    private readonly prefix: string,
    /** The store without our wrappers. Another store's `copy` may need its extra properties, such as `bucket`. */
    private readonly given: Store = store,
  ) {
    this.id = `${store.id}\0${prefix}`
  }

  /** Whether the store is a folder on this machine. */
  get isLocal(): boolean {
    return this.store.id.startsWith('file:')
  }

  /** The store's multipart methods, if it has them. They take keys, not paths: use `keyOf`. */
  get multipart(): Multipart | undefined {
    return this.store.multipart
  }

  keyOf(path: string): string {
    return this.prefix + path
  }

  head(path: string): Promise<StoredFile | undefined> {
    return this.store.head(this.keyOf(path)).catch(ignoreInvalidKey)
  }

  read(path: string, options?: ReadOptions): Promise<{ file: StoredFile; body: Readable } | undefined> {
    return this.store.read(this.keyOf(path), options).catch(ignoreInvalidKey)
  }

  write(path: string, body: AsyncIterable<Uint8Array>, options?: WriteOptions): Promise<StoredFile> {
    return this.store.write(this.keyOf(path), body, options)
  }

  /** Writes a small file that is in memory. */
  writeBytes(path: string, bytes: Buffer, options?: WriteOptions): Promise<StoredFile> {
    return this.write(path, Readable.from([bytes]), { size: bytes.length, md5: hash('md5', bytes), ...options })
  }

  async readJson<T>(path: string): Promise<T | undefined> {
    const found = await this.read(path)
    return found && ((await json(found.body)) as T)
  }

  async writeJson(path: string, value: unknown, options?: WriteOptions): Promise<void> {
    await this.writeBytes(path, Buffer.from(JSON.stringify(value)), options)
  }

  /** Writes `value` unless the file exists. Gives the value that was written first, or undefined if it was deleted since. */
  async writeJsonOnce<T>(path: string, value: T): Promise<T | undefined> {
    try {
      await this.writeJson(path, value, { ifVersion: null })
      return value
    } catch (error) {
      if (error instanceof Conflict) return this.readJson(path)
      throw error
    }
  }

  delete(path: string): Promise<void> {
    return this.store.delete(this.keyOf(path)).catch(ignoreInvalidKey)
  }

  async *list(folder = ''): AsyncGenerator<StoredFile & { path: string }> {
    for await (const file of this.store.list(this.keyOf(folder)))
      yield { ...file, path: file.key.slice(this.prefix.length) }
  }

  /** The files in a folder, by their names relative to that folder. */
  async filesIn(folder: string): Promise<Map<string, StoredFile>> {
    const files = new Map<string, StoredFile>()
    for await (const file of this.list(folder)) files.set(file.path.slice(folder.length), file)
    return files
  }

  /** Gives a URL for the file, or undefined if the store cannot make URLs. */
  async url(path: string, options: UrlOptions): Promise<string | undefined> {
    return this.store.url?.(this.keyOf(path), options)
  }

  /** Removes the unfinished writes to this path that a killed process left behind. */
  async abandon(path: string): Promise<void> {
    await this.store.abandon?.(this.keyOf(path)).catch(ignoreInvalidKey)
  }

  /** Copies a file to the same path in `target`, inside the service where it can. Gives false if there is no such file. */
  async copyTo(target: StoreFolder, path: string, { onRetried }: Pick<WriteOptions, 'onRetried'>): Promise<boolean> {
    if (await this.store.copy?.(this.keyOf(path), target.given, target.keyOf(path), { onRetried })) return true
    // A write cannot set `Content-Encoding`, so a gzipped file is copied unpacked.
    const found = await unpacked(this.store).read(this.keyOf(path))
    if (!found) return false
    const { size, md5, contentType } = found.file
    await target.write(path, found.body, { size, md5, contentType, onRetried }).finally(() => found.body.destroy())
    return true
  }
}
