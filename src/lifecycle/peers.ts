import { createHash, randomUUID } from 'node:crypto'
import type { Logger } from '../defog/logger'
import type { Host } from '../storage/host'
import type { Background } from '../util/background'
import { eachAtOnce } from '../util/each-at-once'
import type { Job } from './job'
import type { RedisAddress } from './redis-clients'
import type { RedisJobs } from './redis-jobs'
import type { RedisLink } from './redis-link'
import type { Tombstones } from './tombstones'

interface Dependencies {
  hosts: ReadonlyMap<string, Host>
  tombstones: Tombstones
  background: Background
  logger: Logger
}

/** The Redis connection and its queues. Calls of `onDelete` and videos have their own, so that they delay no other job. */
interface Connected {
  link: RedisLink
  jobs: RedisJobs
  notifyJobs: RedisJobs
  videoJobs: RedisJobs
}

type Perform = (host: Host, job: Job) => Promise<void>

/** The state of a delete. `hidden` stands for a hold. */
type DeleteState = 'pending' | 'done' | 'hidden'
/** The names of the delete states in Redis messages. Nodes of different releases exchange them, so they must not change. */
const ON_THE_WIRE: Record<DeleteState, string> = { pending: 'buried', done: 'gone', hidden: 'hidden' }

const CHANNEL = 'attache:deletes'
/** A sorted set of pending deletes, scored by expiry time. A node that starts late or misses a message reads it. */
const PENDING = 'attache:pending-deletes'
const PENDING_MS = 3_600_000
const CATCH_UP_MS = 30_000
const MAX_PENDING = 200_000
const BATCH = 1000

/** An id for a host's store and prefix. In Redis, a file is named by a "member": this id, a space, and the file's path. */
const placeOf = ({ store }: Host): string => createHash('sha1').update(store.id).digest('hex').slice(0, 16)

/** Works with other nodes through Redis: shares jobs, announces deletes, and takes locks. Nothing waits while Redis is down. */
export class Peers {
  readonly #id = randomUUID()
  readonly #places: Map<string, Host>
  readonly #ready: Promise<Connected>
  /** The pending deletes of other nodes: each file's name in Redis, and when this process learned of the delete. */
  readonly #pending = new Map<string, number>()
  readonly #timer = setInterval(() => this.#catchUp(), CATCH_UP_MS).unref()
  #consumes = false

  constructor(
    address: RedisAddress,
    private readonly deps: Dependencies,
  ) {
    this.#places = new Map([...deps.hosts.values()].map((host) => [placeOf(host), host]))
    this.#ready = this.#connect(address)
    this.#ready.catch((err: unknown) => deps.logger.error({ err }, 'cannot use Redis'))
  }

  /** Makes this process a worker for the jobs of all nodes. It takes `notify` jobs only if it has an `onDelete` hook. */
  consume(perform: Perform, { hasHook }: { hasHook: boolean }): void {
    const take = this.#taking(perform)
    const start = ({ jobs, notifyJobs }: Connected): void => {
      jobs.consume(take)
      if (hasHook) notifyJobs.consume(take)
    }
    this.#consumes = true
    this.#ready.then(start).catch(() => {})
  }

  /** Makes this process take conversions too, this many at once. */
  consumeVideos(perform: Perform, atOnce: number): void {
    this.#ready.then(({ videoJobs }) => videoJobs.consume(this.#taking(perform), atOnce)).catch(() => {})
  }

  #taking(perform: Perform): Parameters<RedisJobs['consume']>[0] {
    return async (job) => {
      const host = this.deps.hosts.get(job.host)
      if (host && placeOf(host) === job.place) return perform(host, job)
      throw new Error(`The host ${job.host} is not configured here, or has another store.`)
    }
  }

  /** Hands a job to the workers, and gives its state. Throws if Redis is down. */
  async offer(id: string, host: Host, job: Job): ReturnType<RedisJobs['offer']> {
    const { link, jobs, notifyJobs, videoJobs } = await this.#ready
    if (!(await link.isUp())) throw new Error('Redis is down.')
    return (job.kind === 'notify' ? notifyJobs : job.kind === 'convert' ? videoJobs : jobs).offer(id, {
      ...job,
      place: placeOf(host),
    })
  }

  /** Tells the other nodes about a delete or a hold. A node that misses the message learns from the store, after `revalidateAfter`. */
  announce(state: DeleteState, host: Host, paths: string[]): void {
    const place = placeOf(host)
    const members = paths.map((path) => `${place} ${path}`)
    if (state === 'done') for (const path of paths) this.#forget(host, path)
    const sending = this.#ready.then(async ({ link }) => {
      if (!(await link.isUp())) return
      const batch = link.commands.multi()
      if (state === 'done') batch.zrem(PENDING, members)
      if (state === 'pending') batch.zadd(PENDING, ...members.flatMap((member) => [Date.now() + PENDING_MS, member]))
      await batch.publish(CHANNEL, JSON.stringify({ from: this.#id, news: ON_THE_WIRE[state], members })).exec()
    })
    this.deps.background.track(sending.catch(() => {}))
  }

  async lock(name: string, timeoutMs: number): Promise<(() => void) | undefined> {
    return (await this.#ready).link.lock(name, timeoutMs)
  }

  /**
   * Resolves after the first attempt to connect and to read the pending deletes. If this process is a worker, it then keeps
   * running until `close`, even if Redis is down now.
   */
  async start(): Promise<void> {
    const { link, ...queues } = await this.#ready
    if (this.#consumes) this.#timer.ref()
    void link.opened.then(() => {
      for (const queue of Object.values(queues)) queue.stayOpen()
    })
    await this.#catchUp()
  }

  async close(graceMs: number): Promise<void> {
    clearInterval(this.#timer)
    const { link, ...queues } = await this.#ready
    await Promise.all(Object.values(queues).map((queue) => queue.close(graceMs)))
    await this.deps.background.idle()
    await link.close()
  }

  async #connect(address: RedisAddress): Promise<Connected> {
    const { logger, background } = this.deps
    const [{ RedisLink }, { RedisJobs }] = await Promise.all([import('./redis-link'), import('./redis-jobs')])
    const link = new RedisLink(address, logger)
    const listener = link.connectListener()
    listener.on('ready', () => listener.subscribe(CHANNEL).then(() => this.#catchUp(), link.onError))
    void link.opened.then(() => {
      link.commands.on('ready', () => this.#catchUp())
      return this.#catchUp()
    })
    listener.on('message', (_channel: string, text: string) =>
      background.run('act on a delete of another node', async () => {
        const { from, news, members } = JSON.parse(text)
        const state = news === ON_THE_WIRE.done ? 'done' : news === ON_THE_WIRE.hidden ? 'hidden' : 'pending'
        if (from !== this.#id) await this.#apply(state, members)
      }),
    )
    return {
      link,
      jobs: new RedisJobs('attache', link, logger),
      notifyJobs: new RedisJobs('attache-notify', link, logger),
      videoJobs: new RedisJobs('attache-video', link, logger),
    }
  }

  #remember(host: Host, path: string): void {
    if (this.#pending.size >= MAX_PENDING) return
    this.#pending.set(`${placeOf(host)} ${path}`, Date.now())
    this.deps.tombstones.addRemote(host, path)
  }

  #forget(host: Host, path: string): void {
    if (this.#pending.delete(`${placeOf(host)} ${path}`)) this.deps.tombstones.removeRemote(host, path)
  }

  async #apply(state: DeleteState, members: string[]): Promise<void> {
    for (const [place, host] of this.#places) {
      const own = members.filter((member) => member.startsWith(place)).map((member) => member.slice(place.length + 1))
      for (let at = 0; at < own.length; at += BATCH) {
        const paths = own.slice(at, at + BATCH)
        if (state === 'pending') for (const path of paths) this.#remember(host, path)
        await host.cache.purge(paths)
        if (state === 'hidden') await eachAtOnce(paths, (path) => host.cache.noteHidden(path))
        if (state === 'done') for (const path of paths) this.#forget(host, path)
      }
    }
  }

  async #catchUp(): Promise<void> {
    const started = Date.now()
    try {
      const { link } = await this.#ready
      if (!(await link.isUp())) return
      const { commands } = link
      await commands.zremrangebyscore(PENDING, 0, started)
      const members = new Set(await commands.zrevrange(PENDING, 0, MAX_PENDING))
      // Redis may have lost its data, so a delete that is missing there is forgotten only after it has expired.
      const expired = [...this.#pending].flatMap(([member, heard]) =>
        !members.has(member) && heard < started - PENDING_MS ? member : [],
      )
      const missed = [...members].filter((member) => !this.#pending.has(member))
      await this.#apply('done', expired)
      await this.#apply('pending', missed)
    } catch {
      // Redis is down. This method runs again when the connection is back.
    }
  }
}
