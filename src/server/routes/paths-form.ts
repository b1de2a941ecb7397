import { authorizeWrite, refuseEarly, tokenOf } from '../authorize'
import { readForm } from '../bodies/form'
import { checkPaths } from '../deletes'
import type { Call } from '../exchange'

/** The paths of a delete or a backup, once the request is authorized and every path is valid. */
export async function authorizedPaths(call: Call, action: 'delete' | 'backup'): Promise<string[]> {
  const { service, query } = call
  await refuseEarly(call, action)
  const form = await readForm(call, service.settings.limits.pathsBytes)
  const lines = form.get('paths') ?? query.get('paths')
  const paths = lines?.split(/\r?\n/).filter((line) => line.trim()) ?? []
  // A hook must never see a path such as `mine/../theirs`.
  if (service.settings.authorize?.[action]) checkPaths(service, paths)
  await authorizeWrite(call, action, tokenOf(query, form), [...paths])
  return checkPaths(service, paths)
}
