// Decides which uploads fit. The owner's account gives a quick yes, and a no comes only after a count of what is really there.
import { setTimeout as sleep } from 'node:timers/promises'
import { AttacheError } from '../protocol/errors'
import { quotaExceeded } from '../protocol/owners'
import { randomHex } from '../protocol/paths'
import type { Account, FoundAccount } from '../storage/accounts'
import type { Background } from '../util/background'
import { eachAtOnce } from '../util/each-at-once'
import { holdingsOf, sum } from './holdings'
import type { OwningHost } from './owning-host'

export interface RoomRequest {
  /** The file's id. A second request with the same id replaces the first. */
  id: string
  bytes: number
  /** Without a quota, the bytes are only noted. */
  quota: number | undefined
  /** The write of the upload's open record. A count would drop an admission that has none. */
  opened: Promise<unknown>
}

interface Waiting extends RoomRequest {
  /** Gets how many bytes the owner's other files take, at most. */
  resolve(others: number): void
  reject(error: unknown): void
}

interface Needs {
  background: Background
  /** Resolves once this process's earlier deletes have freed their room, or after a short time. */
  settled(): Promise<unknown>
}

const MAX_TRIES = 30
const MAX_UNFINISHED = 1000
const LARGE_ACCOUNT = 200
/** A count runs in the background once the last one is this old, so that the account stays small and true. */
const RECOUNT_MS = { large: 5000, any: 3_600_000 }
/** A tus or direct upload has created its folder by this age. */
const STARTED_MS = 60_000

const usedBy = ({ counted, admitted }: Account): number =>
  counted + sum(Object.values(admitted).map(({ bytes }) => bytes))

/** Adds the requests that fit to a copy of the account. Gives, for each request, what the others take, or its refusal. */
function decide(before: Account, requests: RoomRequest[]): { account: Account; answers: (number | AttacheError)[] } {
  const account = { ...before, admitted: { ...before.admitted } }
  const answers = requests.map(({ id, bytes, quota = Infinity }) => {
    const { bytes: has, stamp } = account.admitted[id] ?? {}
    const others = usedBy(account) - (has ?? 0)
    if (!stamp || bytes > (has ?? 0)) {
      if (others + bytes > quota) return quotaExceeded(quota, others, bytes || undefined)
      if (quota < Infinity && has === undefined && Object.keys(account.admitted).length >= MAX_UNFINISHED)
        return new AttacheError('busy', `This subject has ${MAX_UNFINISHED} unfinished uploads. Finish or cancel some.`)
    }
    account.admitted[id] = { bytes: Math.max(bytes, has ?? 0), stamp: randomHex(4) }
    return others
  })
  return { account, answers }
}

const isRefusal = (answer: unknown): answer is AttacheError => answer instanceof AttacheError

export class Quotas {
  /** The requests that wait for this process's next write of an account, by host and owner. */
  readonly #waiting = new Map<string, Waiting[]>()
  readonly #refreshing = new Set<string>()

  constructor(private readonly needs: Needs) {}

  /** Reserves room, or throws `quota_exceeded`. Gives how many bytes the owner's other files take, at most. */
  reserve(host: OwningHost, owner: string, request: RoomRequest): Promise<number> {
    const key = `${host.name} ${owner}`
    return new Promise((resolve, reject) => {
      const queue = this.#waiting.get(key)
      if (queue) return void queue.push({ ...request, resolve, reject })
      this.#waiting.set(key, [{ ...request, resolve, reject }])
      void this.#work(host, owner, key)
    })
  }

  /** Throws `quota_exceeded` unless the file with this id would fit now. Gives what the others take. It reserves nothing. */
  async check(host: OwningHost, owner: string, request: Omit<RoomRequest, 'opened'>): Promise<number> {
    const answerFrom = (account: Account): number | AttacheError =>
      decide(account, [{ ...request, opened: Promise.resolve() }]).answers[0] as number | AttacheError
    const { account } = await host.owners.accounts.read(owner)
    const quick = account && answerFrom(account)
    const answer = typeof quick === 'number' ? quick : answerFrom((await this.#recount(host, owner, account)).account)
    if (isRefusal(answer)) throw answer
    return answer
  }

  /** Makes the account anew. Call it after records were added by other means than an upload. */
  async refresh(host: OwningHost, owner: string): Promise<void> {
    const { accounts } = host.owners
    for (let tries = 1; ; tries++) {
      const found = await accounts.read(owner)
      if (!found.account) return
      const { account, version, isOvertaken } = await this.#recount(host, owner, found.account)
      if (!isOvertaken && (await accounts.replace(owner, account, version))) return
      await pauseAfter(tries)
    }
  }

  /** One write serves all the requests that came during the last one, so that they do not conflict with each other. */
  async #work(host: OwningHost, owner: string, key: string): Promise<void> {
    const queue = this.#waiting.get(key) ?? []
    while (queue.length > 0) {
      const requests = queue.splice(0)
      const answers = await this.#admit(host, owner, requests).catch((error: unknown) => requests.map(() => error))
      for (const [at, { resolve, reject }] of requests.entries()) {
        const answer = answers[at]
        if (typeof answer === 'number') resolve(answer)
        else reject(answer)
      }
    }
    this.#waiting.delete(key)
  }

  async #admit(host: OwningHost, owner: string, requests: RoomRequest[]): Promise<unknown[]> {
    const { accounts } = host.owners
    for (let tries = 1; ; tries++) {
      let [found] = await Promise.all([accounts.read(owner), Promise.allSettled(requests.map(({ opened }) => opened))])
      if (!found.account && requests.every(({ quota }) => quota === undefined)) return requests.map(() => 0)
      let decided = found.account && decide(found.account, requests)
      if (!decided || decided.answers.some(isRefusal)) {
        const counted = await this.#recount(host, owner, found.account)
        found = counted
        decided = counted.isOvertaken ? undefined : decide(counted.account, requests)
      }
      if (decided?.answers.every(isRefusal)) return decided.answers
      if (decided && (await accounts.replace(owner, decided.account, found.version))) {
        this.#refreshIfDue(host, owner, decided.account)
        return decided.answers
      }
      await pauseAfter(tries)
    }
  }

  /**
   * Counts, and adds the admissions that came after `before` was read. If another count was stored meanwhile, it has taken some of
   * those out. The result is then `isOvertaken`, and may be too low.
   */
  async #recount(
    host: OwningHost,
    owner: string,
    before: Account | undefined,
  ): Promise<FoundAccount & { account: Account; isOvertaken: boolean }> {
    await this.needs.settled()
    const { stored, unfinished, open, cancelled } = await holdingsOf(host, owner, before)
    const { account: latest, version } = await host.owners.accounts.read(owner)
    const admitted: Account['admitted'] = {}
    const keep = (id: string, bytes: number): void => {
      admitted[id] = { bytes, stamp: before?.admitted[id]?.stamp ?? '' }
    }
    for (const [id, bytes] of unfinished) keep(id, bytes)
    // A stored file that is still open may ask again, and must not be counted twice then.
    for (const [id, bytes] of stored) if (open.has(id)) keep(id, bytes)
    for (const [id, entry] of Object.entries(latest?.admitted ?? {})) {
      if (entry.stamp !== before?.admitted[id]?.stamp) admitted[id] = entry
    }
    const counted = sum([...stored].map(([id, bytes]) => (admitted[id] ? 0 : bytes)))
    const old = cancelled.filter(({ at }) => at < Date.now() - STARTED_MS)
    if (old.length > 0) {
      const remove = (): Promise<void> => eachAtOnce(old, (upload) => host.owners.uploads.remove(upload))
      this.needs.background.run('remove the records of cancelled uploads', remove)
    }
    const account: Account = { v: 1, counted, countedAt: Date.now(), count: randomHex(8), admitted }
    return { account, version, isOvertaken: latest?.count !== before?.count }
  }

  #refreshIfDue(host: OwningHost, owner: string, { admitted, countedAt }: Account): void {
    const key = `${host.name} ${owner}`
    const isLarge = Object.keys(admitted).length >= LARGE_ACCOUNT
    const isDue = Date.now() - countedAt > (isLarge ? RECOUNT_MS.large : RECOUNT_MS.any)
    if (!isDue || this.#refreshing.has(key)) return
    this.#refreshing.add(key)
    this.needs.background.run("count an owner's files", () =>
      this.refresh(host, owner).finally(() => this.#refreshing.delete(key)),
    )
  }
}

async function pauseAfter(tries: number): Promise<void> {
  if (tries >= MAX_TRIES)
    throw new AttacheError('busy', 'Too many uploads of this subject are starting. Try again shortly.')
  await sleep(Math.random() * Math.min(tries * 20, 400))
}
