// Sizes are removed even if the host has no `STORE_SIZES`, because the setting may have been on earlier or on another node.
import { ignoreForbidden } from '../storage/backed-store'
import { type Host, keepsSizes } from '../storage/host'
import type { JobProgress } from './progress'

/** Ignores "forbidden" errors unless the host stores sizes. Credentials that cannot list the bucket must still be able to delete. */
const ignoreIfHarmless = (host: Host) => (error: Error) =>
  keepsSizes(host) ? Promise.reject(error) : ignoreForbidden(error)

/** The step of a delete that removes the stored sizes of these files. */
export async function removeSizes(host: Host, paths: string[], progress: JobProgress): Promise<void> {
  // One listing shows whether any sizes are stored at all. If the listing fails, each path is tried separately.
  const mayHaveAny = (): Promise<unknown> => host.sizes.hasAny().catch(ignoreIfHarmless(host))
  if (paths.length > 1 && !(await mayHaveAny().catch(() => true))) return
  await progress.step(paths, (path) => host.sizes.removeAll([path]).catch(ignoreIfHarmless(host)))
}

/** Removes the stored sizes of originals that expired, or were removed by hand. */
export const removeOrphanedSizes = (host: Host): Promise<void> =>
  host.sizes.removeOrphans(host.backup).catch(ignoreIfHarmless(host))
