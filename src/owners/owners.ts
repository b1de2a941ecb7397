// The app's calls about one user's files.
import { pMapIterable } from 'p-map'
import type { DeleteHook } from '../lifecycle/delete-hook'
import type { Peers } from '../lifecycle/peers'
import type { ListedFile, ListPage, Usage } from '../protocol/owners'
import { fieldOf } from '../protocol/paths'
import { idOf, ownerOf } from '../storage/file-states'
import type { Host } from '../storage/host'
import { type Adopted, adopt } from './adopt'
import type { Erasures, OnProgress } from './erasures'
import { hold, release } from './holding'
import { type Holdings, holdingsOf, sum } from './holdings'
import { type OwningHost, owningHost } from './owning-host'
import type { Quotas } from './quotas'

interface Needs {
  quotas: Quotas
  erasures: Erasures
  hook: DeleteHook
  peers: Peers | undefined
  settings: { inlineJob: boolean }
  /** Resolves once the store shows what this process has already done, or after a short time. */
  settled(): Promise<unknown>
}

const PAGE = 2000
const AT_ONCE = 16

async function describe(host: OwningHost, path: string, bytes: number): Promise<ListedFile> {
  const field = fieldOf(path)
  const [claim, held] = await Promise.all([
    field ? host.states.claimOf(path) : undefined,
    host.owners.holds.isHeld(path, async () => false),
  ])
  return { path, bytes, ...(field && { field }), ...(claim?.record && { record: claim.record }), held }
}

export class Owners {
  constructor(private readonly needs: Needs) {}

  async usage(host: Host, subject: string): Promise<Usage> {
    const { stored, unfinished } = await this.#holdings(owningHost(host, 'usage'), ownerOf(subject))
    return { bytes: sum(stored.values()) + sum(unfinished.values()), files: stored.size }
  }

  /** The subject's files, in the order of their ids, from the first id that is above `after`. */
  async *list(given: Host, subject: string, after = ''): AsyncGenerator<ListedFile> {
    const [host, owner] = [owningHost(given, 'list'), ownerOf(subject)]
    const { stored } = await this.#holdings(host, owner)
    const ids = [...stored.keys()].filter((id) => id > after).sort()
    async function listed(id: string): Promise<ListedFile | undefined> {
      const bytes = stored.get(id) ?? 0
      const path = (await host.owners.files.read(owner, id, bytes))?.path
      return path === undefined ? undefined : describe(host, path, bytes)
    }
    for await (const file of pMapIterable(ids, listed, { concurrency: AT_ONCE })) if (file) yield file
  }

  async page(host: Host, subject: string, after: string | undefined): Promise<ListPage> {
    const files: ListedFile[] = []
    for await (const file of this.list(host, subject, after)) {
      if (files.push(file) === PAGE) return { files, next: idOf(file.path) }
    }
    return { files }
  }

  async erase(host: Host, subject: string, base: string, onProgress?: OnProgress): Promise<void> {
    const owning = owningHost(host, 'erase')
    await this.needs.settled()
    await this.needs.erasures.request(owning, ownerOf(subject), base, onProgress)
  }

  async adopt(host: Host, files: Adopted[]): Promise<void> {
    await adopt(owningHost(host, 'adopt'), files, this.needs.quotas)
  }

  async hold(host: Host, paths: string[], base: string): Promise<void> {
    await hold(owningHost(host, 'hold'), paths, base, this.needs)
  }

  async release(host: Host, paths: string[]): Promise<void> {
    await release(owningHost(host, 'release'), paths)
  }

  async #holdings(host: OwningHost, owner: string): Promise<Holdings> {
    await this.needs.settled()
    return holdingsOf(host, owner, (await host.owners.accounts.read(owner)).account)
  }
}
