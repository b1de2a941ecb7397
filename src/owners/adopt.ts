import { noFileAt } from '../protocol/errors'
import { ownerOf } from '../storage/file-states'
import { isOwn, storedSize } from '../storage/host'
import { eachAtOnce } from '../util/each-at-once'
import type { OwningHost } from './owning-host'
import type { Quotas } from './quotas'

export interface Adopted {
  path: string
  subject: string
}

/** Records files that were stored without a record. No quota refuses them. Missing files are a 404, after the rest are done. */
export async function adopt(host: OwningHost, given: Adopted[], quotas: Quotas): Promise<void> {
  const { files } = host.owners
  const [missing, owners] = [[] as string[], new Set<string>()]
  async function adoptOne({ path, subject }: Adopted): Promise<void> {
    const [own, copy, known] = await Promise.all([host.store.head(path), host.backup?.head(path), files.find(path)])
    const bytes = (own ?? copy)?.size
    if (bytes === undefined || !isOwn(host, path)) return void missing.push(path)
    const file = { v: 1, at: Date.now(), ...known, path, owner: ownerOf(subject), bytes } as const
    if (known && (known.owner !== file.owner || known.bytes !== bytes)) await files.remove({ ...known, tus: undefined })
    owners.add(file.owner)
    await files.adopt(file, { inBackup: copy !== undefined })
    // A delete may have passed before the record was written.
    if ((await storedSize(host, path)) === undefined) await files.remove(file)
  }
  await eachAtOnce(given, adoptOne).finally(() => eachAtOnce([...owners], (owner) => quotas.refresh(host, owner)))
  if (missing.length > 0) throw noFileAt(missing)
}
