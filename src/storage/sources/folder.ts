// A folder on this machine as a source.

import { createHash } from 'node:crypto'
import { type BigIntStats, constants } from 'node:fs'
import { type FileHandle, open, realpath } from 'node:fs/promises'
import { join, relative, sep } from 'node:path'
import { Readable } from 'node:stream'
import { LRUCache } from 'lru-cache'
import { errnoOf, StoreError } from '../../defog/errors'
import { fitsOnDisk } from '../../defog/keys'
import { asking } from '../../defog/stores/failures'
import type { Source, StoredFile } from '../../defog/stores/store'
import { AttacheError } from '../../protocol/errors'
import { isPrivate } from '../../protocol/paths'
import { chunksOf } from './chunks'

/** A larger file is hardly a picture, and a visitor must not make us read all of it. Its time and size are its version. */
const MAX_HASHED_BYTES = 64 << 20

function ifAbsent(error: unknown): undefined {
  if (!['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'EISDIR'].includes(errnoOf(error) ?? '')) throw error
}

/** It changes whenever the file does. */
const stampOf = ({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string => [dev, ino, size, mtimeNs, ctimeNs].join()

/**
 * A file's version is the hash of its content. Its time would not do: each deploy gives the files new times, which differ
 * between nodes, and some builds give every file the same one.
 */
export function folderSource(name: string, folders: string[], { mayBeMissing = false }): Source {
  const hashes = new LRUCache<string, string>({ max: 20_000 })

  async function locate(key: string): Promise<string | undefined> {
    if (!key.split('/').every(fitsOnDisk)) return undefined
    for (const folder of folders) {
      const [root, path] = await Promise.all([folder, join(folder, key)].map((each) => realpath(each).catch(ifAbsent)))
      if (!root && !mayBeMissing)
        throw new AttacheError('invalid_config', `The folder of the source ${name} is missing.`, { cause: folder })
      if (!root || !path?.startsWith(join(root, sep))) continue
      // A link must not show what its target's own name would hide.
      const real = relative(root, path).split(sep)
      if (!real.some((part) => part.startsWith('.')) && (isPrivate(key) || !isPrivate(real.join('/')))) return path
    }
    return undefined
  }

  async function versionOf(handle: FileHandle, stats: BigIntStats): Promise<string> {
    if (stats.size > MAX_HASHED_BYTES) return `${stats.size}-${stats.mtimeNs}`
    const known = hashes.get(stampOf(stats))
    if (known) return known
    const digest = createHash('sha256')
    for await (const chunk of chunksOf(handle, 0, Number(stats.size))) digest.update(chunk)
    const version = digest.digest('base64url')
    hashes.set(stampOf(stats), version)
    return version
  }

  /** The caller closes the handle. */
  async function openFile(key: string): Promise<{ handle: FileHandle; stamp: string; file: StoredFile } | undefined> {
    const path = await locate(key)
    // Opening a named pipe would otherwise wait for a writer.
    const handle = path && (await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(ifAbsent))
    if (!handle) return undefined
    try {
      const stats = await handle.stat({ bigint: true })
      if (!stats.isFile()) return void (await handle.close())
      const file = { key, size: Number(stats.size), lastModified: stats.mtime, version: await versionOf(handle, stats) }
      return { handle, stamp: stampOf(stats), file }
    } catch (error) {
      await handle.close()
      throw error
    }
  }

  const opened = (key: string): ReturnType<typeof openFile> =>
    openFile(key).catch((error: unknown) =>
      Promise.reject(error instanceof AttacheError ? error : new StoreError(key, 'read', error)),
    )

  return {
    id: `folder:${folders}`,
    async head(key) {
      const found = await opened(key)
      await found?.handle.close()
      return found?.file
    },
    async read(key, { range } = {}) {
      const found = await opened(key)
      if (!found) return undefined
      const { handle, stamp, file } = found
      async function* content(): AsyncGenerator<Buffer> {
        yield* chunksOf(handle, range?.start ?? 0, Math.min(file.size, (range?.end ?? Infinity) + 1))
        const stats = await asking(key, 'read', () => handle.stat({ bigint: true }))
        if (stampOf(stats) !== stamp) throw new StoreError(key, 'read', 'it changed while it was read')
      }
      const body = Readable.from(content(), { objectMode: false })
      return { file, body: body.on('error', () => {}).on('close', () => handle.close().catch(() => {})) }
    },
  }
}
