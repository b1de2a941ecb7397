// Takes files out of sight, and brings them back.

import type { DeleteHook } from '../lifecycle/delete-hook'
import type { Peers } from '../lifecycle/peers'
import { isOwn, storedSize } from '../storage/host'
import { eachAtOnce } from '../util/each-at-once'
import type { OwningHost } from './owning-host'

interface Needs {
  hook: DeleteHook
  peers: Peers | undefined
  settings: { inlineJob: boolean }
}

/** Resolves once this node no longer serves the files. A missing file is passed over. `base` is the start of view URLs. */
export async function hold(host: OwningHost, given: string[], base: string, needs: Needs): Promise<void> {
  const paths: string[] = []
  async function holdOne(path: string): Promise<void> {
    if (!isOwn(host, path)) return
    await host.owners.holds.add(path)
    await host.cache.noteHidden(path)
    // A delete removes the marker after the file. So in this order, no marker is left without a file.
    if ((await storedSize(host, path)) === undefined) await host.owners.holds.remove(path)
    else paths.push(path)
  }
  try {
    await eachAtOnce(given, holdOne)
  } finally {
    if (paths.length > 0) {
      needs.peers?.announce('hidden', host, paths)
      await needs.hook.schedule(host, { paths, base, held: true }, { wait: needs.settings.inlineJob })
    }
  }
}

/** No cache keeps a "hidden" answer, so every node serves the files at once. */
export function release(host: OwningHost, paths: string[]): Promise<void> {
  return eachAtOnce(paths, (path) => host.owners.holds.remove(path))
}
