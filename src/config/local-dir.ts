import { createHash } from 'node:crypto'
import { accessSync, constants, existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { makePrivateFolder } from '../defog/roots'
import type { Settings } from './options'
import { configError } from './schemas'
import type { Vhost } from './vhosts'

function makeWritable(folder: string): boolean {
  try {
    const isNew = !existsSync(folder)
    mkdirSync(folder, { recursive: true })
    accessSync(folder, constants.W_OK)
    // This keeps uploads out of the app's git repository.
    if (isNew) writeFileSync(join(folder, '.gitignore'), '*\n')
    return true
  } catch {
    return false
  }
}

/**
 * Creates `localDir`. If the default folder cannot be created, as on a serverless host, the temp folder is used instead.
 * Such a host may lose its disk, or freeze the process after a reply, so jobs then run before the reply.
 */
export function withLocalDir(settings: Settings, vhosts: Vhost[]): Settings {
  const { localDir, localDirGiven } = settings
  const cache = `${pathToFileURL(join(localDir, 'cache')).href}/`
  const stores = vhosts.flatMap(({ store, backup }) => (backup ? [store, backup] : store)).map(({ id }) => `${id}/`)
  if (stores.some((store) => store.startsWith(cache) || cache.startsWith(store))) {
    throw configError(
      'LOCAL_DIR (localDir)',
      'its cache and a local_root overlap, so eviction could delete stored files',
    )
  }
  if (makeWritable(localDir)) return settings
  if (localDirGiven || stores.some((store) => store.startsWith(`${pathToFileURL(localDir).href}/`))) {
    throw configError(
      'LOCAL_DIR (localDir)',
      'it cannot be written. Name a folder that can, or give each host a bucket',
    )
  }
  const temporary = join(tmpdir(), `attache-${createHash('sha1').update(dirname(localDir)).digest('hex').slice(0, 12)}`)
  makePrivateFolder(temporary)
  return { ...settings, localDir: temporary, serverless: true, inlineJob: true, backupAsync: false }
}
