import type { Logger } from '../defog/logger'
import { TIMED_OUT, within } from '../defog/waiting'
import { OWN_FOLDER } from '../protocol/paths'
import type { Host } from '../storage/host'
import type { StoreFolder } from '../storage/store-folder'

/** It names no bucket and no cause, so a public route may send it. The log has those. */
export interface Health {
  /** Whether the instance is running, and every store has answered. */
  ok: boolean
  /** Whether each store of each host has answered. */
  stores: { host: string; store: 'main' | 'backup'; ok: boolean }[]
}

const TIMEOUT_MS = 5000

/** Asks each store for one missing file, which proves the address, the bucket and the credentials. */
export class HealthCheck {
  /** Checks that overlap share a store's request, so that a store which hangs collects no queue of them. */
  readonly #asking = new Map<string, Promise<unknown>>()

  constructor(
    private readonly hosts: ReadonlyMap<string, Host>,
    private readonly logger: Logger,
  ) {}

  async run(): Promise<Health> {
    const checks = [...this.hosts.values()].flatMap(({ name, store, backup }) => [
      this.#check(name, 'main', store),
      ...(backup ? [this.#check(name, 'backup', backup)] : []),
    ])
    const stores = await Promise.all(checks)
    return { ok: stores.every(({ ok }) => ok), stores }
  }

  async #check(host: string, store: 'main' | 'backup', folder: StoreFolder): Promise<Health['stores'][number]> {
    const asking =
      this.#asking.get(folder.id) ??
      folder
        .read(`${OWN_FOLDER}health`)
        .then((found) => found?.body.destroy())
        .finally(() => this.#asking.delete(folder.id))
    this.#asking.set(folder.id, asking)
    try {
      if ((await within(TIMEOUT_MS, asking)) === TIMED_OUT)
        throw new Error(`It did not answer in ${TIMEOUT_MS / 1000} s.`)
      return { host, store, ok: true }
    } catch (err) {
      this.logger.warn({ host, store, err }, 'a store failed the health check')
      return { host, store, ok: false }
    }
  }
}
