import { NoCloudFile } from '../../defog/errors'
import type { FileVersion } from '../../defog/file-cache'
import type { Tombstones } from '../../lifecycle/tombstones'
import { AttacheError, quote } from '../../protocol/errors'
import { sourceAt } from '../../protocol/sources'
import type { Host } from '../../storage/host'

export const badWatermark = (path: string, fault: string): AttacheError =>
  new AttacheError('invalid_config', `The watermark ${quote(path)} ${fault}, and the picture is not served without it.`)

/** Runs `work` on the current version of a file that a preset names. `bad` makes the error for a missing one. */
export async function withPresetFile<T>(
  host: Host,
  { path, bad }: { path: string; bad: typeof badWatermark },
  tombstones: Tombstones,
  work: (file: FileVersion) => Promise<T>,
): Promise<T> {
  const missing = (): AttacheError => bad(path, sourceAt(host, path) ? 'is not in its source' : 'is not in the store')
  if (host.isForeign(path) || tombstones.hasCheaply(host, path)) throw missing()
  return host.cache.use(path, work).catch((error: unknown) => {
    throw error instanceof NoCloudFile && error.key === host.store.keyOf(path) ? missing() : error
  })
}

export const withWatermark = <T>(
  host: Host,
  path: string,
  tombstones: Tombstones,
  work: (mark: FileVersion) => Promise<T>,
): Promise<T> => withPresetFile(host, { path, bad: badWatermark }, tombstones, work)
