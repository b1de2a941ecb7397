// Opens a host's `SOURCES`, each behind an interface that can only read.

import { hash } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import type { SourceSettings } from '../../config/sources'
import { isDiskFull } from '../../defog/full-disk'
import type { Source, StoredFile } from '../../defog/stores/store'
import { ignoreInvalidKey } from '../store-folder'
import { unpacked } from '../unpacked'
import { folderSource } from './folder'
import { type OriginNeeds, OriginSource } from './origin'

export interface SourceNeeds extends OriginNeeds {
  /** Seconds. */
  revalidateAfter: number
  onRead(): void
}

/** The most that a missing file, or a failure of the source, is remembered. */
const MEMORY_SECONDS = { missing: 10, failure: 2 }

/** A hidden file, or a name that some server or file system would read as another path, or would unescape twice. */
const UNSAFE = /(?:^|\/)\s*\.|[\\\p{Cc}\p{Cs}]|%(?!20)[\da-f]{2}/iu

function bucketSource({ store, prefix }: SourceSettings & { kind: 'bucket' }): Source {
  const [files, id] = [unpacked(store), `${store.id}/${prefix}`]
  // A name in `SOURCES` may be given to another bucket, whose files must not pass for the same versions.
  const own = (file: StoredFile): StoredFile => ({ ...file, version: hash('sha256', id + file.version, 'base64url') })
  return {
    id,
    head: (key) => files.head(prefix + key).then((file) => file && own(file), ignoreInvalidKey),
    read: (key, options) =>
      files.read(prefix + key, options).then((found) => found && { ...found, file: own(found.file) }, ignoreInvalidKey),
  }
}

/** Keeps visitors from hammering a source with a file that it cannot give. */
function remembering(source: Source, revalidateAfter: number): Source {
  const answers = new LRUCache<string, Promise<undefined>>({ max: 10_000, ttl: 1 })
  function remember(key: string, answer: Promise<undefined>, seconds: number): Promise<undefined> {
    const ttl = Math.floor(Math.min(seconds, revalidateAfter) * 1000)
    if (ttl > 0) answers.set(key, answer, { ttl })
    return answer
  }
  const asked = <Found>(key: string, ask: () => Promise<Found | undefined>): Promise<Found | undefined> =>
    answers.get(key) ??
    ask().then(
      (found) => found ?? remember(key, Promise.resolve(undefined), MEMORY_SECONDS.missing),
      // A full disk is our own failure, and is tried again at once.
      (error: unknown) => remember(key, Promise.reject(error), isDiskFull(error) ? 0 : MEMORY_SECONDS.failure),
    )
  return {
    id: source.id,
    head: (key) => asked(key, () => source.head(key)),
    read: (key, options) => asked(key, () => source.read(key, options)),
  }
}

function sourceFor(settings: SourceSettings, needs: SourceNeeds): Source {
  const { name, kind, isBuilt } = settings
  if (kind === 'folder') return folderSource(name, settings.folders, { mayBeMissing: isBuilt })
  const remote = kind === 'bucket' ? bucketSource(settings) : new OriginSource(name, settings, needs)
  return remembering(remote, needs.revalidateAfter)
}

/** Its keys are those of the host's cache: `prefix`, then `@name/`, then the file's own path. */
export function openSource(settings: SourceSettings, prefix: string, needs: SourceNeeds): Source {
  const source = sourceFor(settings, needs)
  function ownPath(key: string): string | undefined {
    const path = key.slice(`${prefix}@${settings.name}/`.length)
    return UNSAFE.test(path) ? undefined : path
  }
  return {
    id: `source:${source.id}`,
    async head(key) {
      const path = ownPath(key)
      return path ? source.head(path) : undefined
    },
    async read(key, options) {
      const path = ownPath(key)
      if (path && !options?.range?.start) needs.onRead()
      return path ? source.read(path, options) : undefined
    },
  }
}
