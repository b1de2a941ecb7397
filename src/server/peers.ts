import { createHash, randomUUID } from 'node:crypto'
import type { Job } from '../jobs/job'
import type { RedisJobs } from '../jobs/redis-jobs'
import type { RedisLink } from '../jobs/redis-link'
import type { Host } from './hosts'
import { hostOfJob, perform, purge, tombstonesOf } from './perform'
import type { Service } from './service'

type News = 'buried' | 'gone'

const CHANNEL = 'attache:deletes'
/** Pending deletes, scored by when they lapse, for a node that starts late or missed the news. */
const PENDING = 'attache:pending-deletes'
const PENDING_MS = 3_600_000
const CATCH_UP_MS = 30_000
const MAX_PENDING = 200_000

const placeOf = ({ store, prefix }: Host): string =>
  createHash('sha1').update(`${store.id}\0${prefix}`).digest('hex').slice(0, 16)

/** The other nodes, through Redis: shared jobs, news of deletes, and locks. Nothing waits for it while it is down. */
export class Peers {
  readonly #id = randomUUID()
  readonly #places: Map<string, Host>
  readonly #ready: Promise<{ link: RedisLink; jobs: RedisJobs }>
  /** Deletes that other nodes have promised, by `<place> <path>`. */
  readonly #pending = new Map<string, { heard: number; tombstone: string }>()
  readonly #timer = setInterval(() => this.#catchUp(), CATCH_UP_MS).unref()

  constructor(
    private readonly service: Service,
    url: string,
  ) {
    this.#places = new Map([...service.hosts.values()].map((host) => [placeOf(host), host]))
    this.#ready = this.#connect(url)
    this.#ready.catch((err: unknown) => service.logger.error({ err }, 'cannot use Redis'))
  }

  /** Hands a job to the workers, and gives its state. Throws if Redis is down. */
  async offer(id: string, host: Host, job: Job): ReturnType<RedisJobs['offer']> {
    const { link, jobs } = await this.#ready
    if (!(await link.isUp())) throw new Error('Redis is down.')
    return jobs.offer(id, { ...job, place: placeOf(host) })
  }

  /** A node that misses this learns from the store, after `revalidateAfter`. */
  tell(news: News, host: Host, paths: string[]): void {
    const place = placeOf(host)
    const members = paths.map((path) => `${place} ${path}`)
    if (news === 'gone') for (const member of members) this.#lift(member)
    const telling = this.#ready.then(async ({ link }) => {
      if (!(await link.isUp())) return
      const batch = link.commands.multi()
      if (news === 'gone') batch.zrem(PENDING, members)
      else batch.zadd(PENDING, ...members.flatMap((member) => [Date.now() + PENDING_MS, member]))
      await batch.publish(CHANNEL, JSON.stringify({ from: this.#id, news, members })).exec()
    })
    this.service.track(telling.catch(() => {}))
  }

  async lock(name: string, timeoutMs: number): Promise<(() => void) | undefined> {
    return (await this.#ready).link.lock(name, timeoutMs)
  }

  /** Resolves once Redis has been tried, and the pending deletes are known. */
  async started(): Promise<void> {
    await (await this.#ready).link.isUp()
    await this.#catchUp()
  }

  async close(graceMs: number): Promise<void> {
    clearInterval(this.#timer)
    const { link, jobs } = await this.#ready
    await jobs.close(graceMs)
    await this.service.idle()
    await link.close()
  }

  async #connect(url: string): Promise<{ link: RedisLink; jobs: RedisJobs }> {
    const { service } = this
    const [{ RedisLink }, { RedisJobs }] = await Promise.all([
      import('../jobs/redis-link'),
      import('../jobs/redis-jobs'),
    ])
    const link = new RedisLink(url, service.logger)
    const jobs = new RedisJobs(link, service.logger)
    const listener = link.connect({ maxRetriesPerRequest: null })
    listener.on('ready', () => listener.subscribe(CHANNEL).then(() => this.#catchUp(), link.onError))
    link.commands.on('ready', () => this.#catchUp())
    listener.on('message', (_channel: string, text: string) =>
      service.inBackground('act on news from another node', async () => {
        const { from, news, members } = JSON.parse(text)
        if (from !== this.#id) await this.#hear(news, members)
      }),
    )
    if (service.settings.consumeJobs) {
      jobs.consume(async (job) => {
        if (placeOf(hostOfJob(service, job)) !== job.place)
          throw new Error(`The host ${job.host} has another store here.`)
        await perform(service, job)
      })
    }
    return { link, jobs }
  }

  #lift(member: string): void {
    this.service.tombstones.remote.delete(this.#pending.get(member)?.tombstone ?? '')
    this.#pending.delete(member)
  }

  async #hear(news: News, members: string[]): Promise<void> {
    for (const [at, member] of members.entries()) {
      const [host, path] = [this.#places.get(member.slice(0, 16)), member.slice(17)]
      if (!host) continue
      const [tombstone = ''] = tombstonesOf(host, [path])
      if (news === 'buried' && this.#pending.size < MAX_PENDING) {
        this.#pending.set(member, { heard: Date.now(), tombstone })
        this.service.tombstones.remote.add(tombstone)
      }
      await purge(host, [path])
      if (news === 'gone') this.#lift(member)
      if (at % 200 === 199) await new Promise(setImmediate)
    }
  }

  async #catchUp(): Promise<void> {
    const started = Date.now()
    try {
      const { commands } = (await this.#ready).link
      await commands.zremrangebyscore(PENDING, 0, started)
      const members = new Set(await commands.zrevrange(PENDING, 0, MAX_PENDING))
      // Redis may have lost its data, so a delete that it lacks is lifted only once it has lapsed.
      const lapsed = [...this.#pending].filter(
        ([member, { heard }]) => !members.has(member) && heard < started - PENDING_MS,
      )
      await this.#hear(
        'gone',
        lapsed.map(([member]) => member),
      )
      await this.#hear(
        'buried',
        [...members].filter((member) => !this.#pending.has(member)),
      )
    } catch {
      // Redis is down. Its return brings the next try.
    }
  }
}
