import { json } from 'node:stream/consumers'
import { Conflict } from '../defog/errors'
import { OWN_FOLDER } from '../protocol/paths'
import type { StoreFolder } from './store-folder'

/**
 * What one owner holds, at most. Uploads compete for room by conditional writes of this one file. Deletes do not change it, and
 * it can always be made again from the owner's records.
 */
export interface Account {
  v: 1
  /** The bytes of the finished uploads at the last count. */
  counted: number
  countedAt: number
  /** A random text that names that count. */
  count: string
  /** The uploads that `counted` leaves out, by file id. Each admission has a random `stamp`, which is empty for one that a count has added. */
  admitted: Record<string, { bytes: number; stamp: string }>
}

export interface FoundAccount {
  account?: Account | undefined
  version: string | null
}

const nameOf = (owner: string): string => `${OWN_FOLDER}accounts/${owner}`

export class Accounts {
  constructor(private readonly store: StoreFolder) {}

  async read(owner: string): Promise<FoundAccount> {
    const found = await this.store.read(nameOf(owner))
    return found ? { account: (await json(found.body)) as Account, version: found.file.version } : { version: null }
  }

  /** Gives false if the account has changed since it had this version. */
  async replace(owner: string, account: Account, version: string | null): Promise<boolean> {
    try {
      await this.store.writeJson(nameOf(owner), account, { ifVersion: version })
      return true
    } catch (error) {
      if (error instanceof Conflict) return false
      throw error
    }
  }

  remove(owner: string): Promise<void> {
    return this.store.delete(nameOf(owner))
  }
}
