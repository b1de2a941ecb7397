import { AttacheError } from '../../protocol/errors'
import { checkPath } from '../../protocol/paths'
import { isExposed } from '../../protocol/view-policy'
import { authorizeWrite, refuseEarly, tokenOf } from '../authorize'
import type { FormReader } from '../bodies/form'
import type { Call } from '../exchange'
import { logHiddenPath } from '../hidden-paths'

/** Checks every path before anything is done, and drops repeats. */
function checkPaths(paths: string[], limit: number): string[] {
  if (paths.length > limit) {
    throw new AttacheError('too_large', `One request takes at most ${limit} paths. Send them in batches.`)
  }
  return [...new Set(paths.map(checkPath))]
}

/**
 * The paths of a delete or a backup, once the request is authorized and every path is valid. `hidden` are those that this
 * request may not name, which count as missing files.
 */
export async function authorizedPaths(
  call: Call,
  forms: FormReader,
  action: 'delete' | 'backup',
): Promise<{ paths: string[]; hidden: string[] }> {
  const { limits, authorize } = call.settings
  await refuseEarly(call, action)
  const form = await forms.read(call, limits.pathsBytes)
  const lines = form.get('paths') ?? call.query.get('paths')
  const paths = lines?.split(/\r?\n/).filter((line) => line.trim()) ?? []
  // A hook must never see a path such as `mine/../theirs`.
  if (authorize?.[action]) checkPaths(paths, limits.paths)
  const { isScoped } = await authorizeWrite(call, action, tokenOf(call.query, form), { paths: [...paths] })
  const checked = checkPaths(paths, limits.paths)
  const mayName = (path: string): boolean => isScoped || isExposed(call.host, path)
  const hidden = checked.filter((path) => !mayName(path))
  if (hidden[0]) logHiddenPath(call, hidden[0])
  return { paths: checked.filter(mayName), hidden }
}
