import { hash, randomBytes } from 'node:crypto'
import { type BigIntStats, linkSync, renameSync, rmSync, statSync, unlinkSync } from 'node:fs'
import { lstat, mkdir, open, opendir, readdir, rm, rmdir, stat, unlink } from 'node:fs/promises'
import { dirname, join, relative, resolve, sep } from 'node:path'
import { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { makeFolderDurably, syncFolder } from '../durable'
import { Conflict, errnoOf, InvalidKey } from '../errors'
import { checkKey, fitsOnDisk } from '../keys'
import { md5OfFile } from '../md5'
import { isDead, newOwner } from '../owners'
import { writeAll } from '../write-all'
import { asking, checkedBody, listing, writing } from './failures'
import type { Store, StoredFile } from './store'

export interface LocalStoreOptions {
  /** The folder that holds the files. It must not overlap a cache's folder. */
  localRoot: string
}

/** The folder for files that are being written. It is inside the root, so that a rename can move them into place. */
const UNFINISHED = '.attache/tmp'
const MISSING = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'EISDIR'])
/** The longest step in which a kernel advances the timestamps of files. */
const CLOCK_TICK_MS = 10
const STALL_MS = 60_000
/** A replacement takes three system calls. If one has taken this long, its process has died. */
const REPLACING_MS = 3000

function ifMissing(error: unknown): undefined {
  if (!MISSING.has(errnoOf(error) ?? '')) throw error
}

function recordOf(key: string, stats: BigIntStats | undefined): StoredFile | undefined {
  if (!stats?.isFile()) return undefined
  const version = [stats.size, stats.mtimeNs, stats.ino].map((part) => part.toString(36)).join('-')
  return { key, size: Number(stats.size), lastModified: stats.mtime, version }
}

/** A store in a local folder. Each key is the path of a file inside that folder. */
export function localStore({ localRoot }: LocalStoreOptions): Store {
  if (typeof localRoot !== 'string' || !localRoot) throw new TypeError('A local store needs a localRoot.')
  const root = resolve(localRoot)
  const unfinished = join(root, UNFINISHED)
  let owner: string | undefined

  function pathOf(key: string): string {
    // Characters that Windows forbids in file names are moved to Unicode's private use area, as Cygwin and WSL do.
    const name = process.platform === 'win32' ? checkKey(key).replace(/[\\:*?"<>|\p{Cc}]/gu, shifted) : checkKey(key)
    if (name.includes('//')) throw new InvalidKey(key, 'has an empty segment')
    if (name.startsWith(`${UNFINISHED}/`)) throw new InvalidKey(key, `is inside ${UNFINISHED}`)
    return join(root, name)
  }

  async function head(key: string): Promise<StoredFile | undefined> {
    const look = (): Promise<BigIntStats | undefined> => stat(pathOf(key), { bigint: true }).catch(ifMissing)
    const stats = await look()
    // A second change within the same clock tick would get the same version, so a very new file is checked again later.
    if (!stats || stats.mtimeNs !== stats.ctimeNs || Math.abs(Date.now() - Number(stats.mtimeMs)) > 2 * CLOCK_TICK_MS) {
      return recordOf(key, stats)
    }
    await sleep(CLOCK_TICK_MS)
    return recordOf(key, await look())
  }

  async function removeAbandoned(): Promise<void> {
    owner ??= newOwner()
    for (const name of (await readdir(unfinished).catch(ifMissing)) ?? []) {
      const path = join(unfinished, name)
      const written = (await stat(path).catch(ifMissing))?.mtimeMs ?? Date.now()
      // A writer on another machine may only have paused, so its file is kept for an hour after its last write.
      if (isDead(name, written + 3_600_000, owner)) await rm(path, { force: true })
    }
  }

  async function moveIntoPlace(from: string, key: string, ifVersion: string | null | undefined): Promise<void> {
    const path = pathOf(key)
    for (let attempt = 1; ; attempt++) {
      try {
        await makeFolderDurably(dirname(path))
        if (ifVersion === undefined) renameSync(from, path)
        else if (ifVersion === null) createFrom(from, path, key)
        else replaceFrom(from, path, key, ifVersion)
        break
      } catch (error) {
        // Try again if the folder is missing: a delete may just have removed it because it was empty.
        if (errnoOf(error) !== 'ENOENT' || attempt === 5) throw error
      }
    }
    await syncFolder(dirname(path)).catch(ifMissing)
  }

  async function* walk(folder: string, prefix: string): AsyncGenerator<StoredFile> {
    for await (const item of (await opendir(join(root, folder)).catch(ifMissing)) ?? []) {
      const key = folder + (process.platform === 'win32' ? item.name.replace(/[\uf000-\uf0ff]/g, shifted) : item.name)
      if (key === UNFINISHED || !key.startsWith(prefix)) continue
      if (item.isDirectory()) {
        yield* walk(`${key}/`, prefix)
      } else {
        const file = recordOf(key, await stat(pathOf(key), { bigint: true }).catch(ifMissing))
        if (file) yield file
      }
    }
  }

  return {
    id: pathToFileURL(root).href,
    head: (key) => asking(key, 'look for', () => head(key)),
    md5: (key) => asking(key, 'read', () => md5OfFile(pathOf(key)).catch(ifMissing)),
    url: async (key) => pathToFileURL(pathOf(key)).href,
    abandon: (key) => asking(key, 'clean up', removeAbandoned),

    read: (key, { range } = {}) =>
      asking(key, 'read', async () => {
        const handle = await open(pathOf(key), 'r').catch(ifMissing)
        const file = recordOf(key, await handle?.stat({ bigint: true }))
        const start = range?.start ?? 0
        const end = Math.min(range?.end ?? Infinity, (file?.size ?? 0) - 1)
        if (!handle || !file || end < start) {
          await handle?.close()
          return file && { file, body: Readable.from([], { objectMode: false }) }
        }
        const source = handle.createReadStream({ start, end, highWaterMark: 1 << 18 })
        return { file, body: checkedBody(key, source, end - start + 1, STALL_MS) }
      }),

    write: (key, source, { ifVersion } = {}) =>
      writing(key, source, async (body) => {
        const segments = relative(root, pathOf(key)).split(sep)
        if (!segments.every(fitsOnDisk)) throw new InvalidKey(key, 'has a segment that no file can be named')
        if (!owner) await removeAbandoned()
        await makeFolderDurably(root)
        await mkdir(unfinished, { recursive: true })
        const temporary = join(unfinished, `${owner}-${randomBytes(8).toString('hex')}`)
        const handle = await open(temporary, 'wx')
        try {
          await writeAll(handle, body)
          // Set a modification time more precise than the kernel's, so that any later change gives the file another version.
          await handle.utimes(new Date(), (Date.now() + (performance.now() % 1)) / 1000)
          await handle.sync()
          const file = recordOf(key, await handle.stat({ bigint: true })) as StoredFile
          await moveIntoPlace(temporary, key, ifVersion)
          return file
        } catch (error) {
          await rm(temporary, { force: true })
          throw errnoOf(error) === 'ENAMETOOLONG' ? new InvalidKey(key, 'is too long for this file system') : error
        } finally {
          await handle.close()
        }
      }),

    delete: (key) =>
      asking(key, 'delete', async () => {
        const path = pathOf(key)
        // A folder is not a file. Linux refuses to unlink one with EISDIR, but macOS and Windows with EPERM.
        if ((await lstat(path).catch(ifMissing))?.isDirectory()) return
        if (!(await unlink(path).then(() => true, ifMissing))) return
        await syncFolder(dirname(path)).catch(ifMissing)
        try {
          for (let folder = dirname(path); folder.length > root.length; folder = dirname(folder)) await rmdir(folder)
        } catch {
          // `rmdir` fails at the first parent folder that is not empty, which is where the removal should stop.
        }
      }),

    async *list(prefix) {
      const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1)
      if (folder) checkKey(folder.slice(0, -1))
      yield* listing(prefix, () => walk(folder, prefix))
    },
  }
}

function checkVersion(path: string, key: string, version: string | null): void {
  const now = recordOf(key, statSync(path, { bigint: true, throwIfNoEntry: false }))
  if ((now?.version ?? null) !== version) throw new Conflict(key)
}

/** Replaces one version of a file. Only the process that gets a name made from that version may do so. */
function replaceFrom(from: string, path: string, key: string, version: string): void {
  const turn = join(dirname(from), `replacing-${hash('sha1', `${key}\0${version}`)}`)
  const takenAt = statSync(turn, { throwIfNoEntry: false })?.ctimeMs
  if (takenAt !== undefined && takenAt < Date.now() - REPLACING_MS) rmSync(turn, { force: true })
  createFrom(from, turn, key)
  try {
    checkVersion(path, key, version)
    renameSync(turn, path)
  } catch (error) {
    renameSync(turn, from)
    throw error
  }
}

/** Moves a file to a path that must be free. Unlike a rename, a link fails if another process has just taken the path. */
function createFrom(from: string, path: string, key: string): void {
  checkVersion(path, key, null)
  try {
    linkSync(from, path)
  } catch (error) {
    if (errnoOf(error) === 'EEXIST') throw new Conflict(key)
    // Some file systems, such as FAT and mounted buckets, have no links.
    renameSync(from, path)
    return
  }
  unlinkSync(from)
}

/** Moves a character into Unicode's private use area, or back. */
const shifted = (char: string): string => String.fromCharCode(char.charCodeAt(0) ^ 0xf000)
