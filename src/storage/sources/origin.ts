// A web server as a source.

import { hash } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { LRUCache } from 'lru-cache'
import type { Origin } from '../../config/sources'
import type { Logger } from '../../defog/logger'
import type { Source, StoredFile } from '../../defog/stores/store'
import { AttacheError } from '../../protocol/errors'
import { FETCH_HEADER } from '../../protocol/sources'
import type { Allowance } from '../../util/addresses'
import { capped, wholeNumber } from '../../util/chunks'
import { bodyOf, type Hop, requestUrl } from '../../util/http-request'
import { Pool } from '../../util/pool'
import { Fetched } from './fetched'

export interface OriginNeeds {
  /** What a redirect to elsewhere may reach, though it is not public. */
  allowances: readonly Allowance[]
  userAgent: string
  localDir: string
  logger: Logger
  /** It ends all fetches. */
  closing: AbortSignal
}

interface Known {
  file: StoredFile
  /** The URL that gave the file, after any redirects. */
  href: string
  /** The headers that ask whether the file has changed. */
  conditions: Record<string, string>
}

const FETCHES = { size: 16, waiting: 1024 }
/** The bodies that wait on the disk for the cache to read them. */
const KEPT = { max: 256, maxSize: 256 << 20, ttl: 10_000, ttlAutopurge: true, updateAgeOnGet: true }
/** A bucket's website answers 403 for a file that is gone, and a CMS for one that is withdrawn. */
const MISSING = [403, 404, 410, 451]
const PAUSE_SECONDS = { usual: 5, most: 60 }

function conditionsOf({ headers }: IncomingMessage): Known['conditions'] {
  if (headers.etag) return { 'If-None-Match': headers.etag }
  const modified = headers['last-modified']
  // That time has whole seconds, so it would hide a second change within the same one.
  const isSettled = modified && Date.parse(headers.date ?? '') - Date.parse(modified) > 1000
  return isSettled ? { 'If-Modified-Since': modified } : {}
}

/**
 * Servers may send no length, refuse a HEAD, or give one file several ETags. So `head` fetches the file, whose version is the
 * hash of its content, and keeps the body for the `read` that follows. Later it asks only whether the file has changed.
 * The price is that each process fetches a file whole the first time, even for a size that is already stored.
 */
export class OriginSource implements Source {
  readonly id: string
  readonly #known = new LRUCache<string, Known>({ max: 20_000 })
  readonly #bodies = new LRUCache<string, { file: StoredFile; body: Fetched }>({
    ...KEPT,
    sizeCalculation: ({ body }) => Math.min(body.size + 1, KEPT.maxSize),
    dispose: ({ body }) => body.release(),
  })
  readonly #pool: Pool
  #pausedUntil = 0
  #wasRefused = false

  constructor(
    private readonly name: string,
    private readonly origin: Origin,
    private readonly needs: OriginNeeds,
  ) {
    // Other headers may give other files.
    this.id = `${origin.url} ${hash('sha256', JSON.stringify(origin.headers))}`
    this.#pool = new Pool(`fetches from the source ${name}`, { ...FETCHES, timeout: origin.timeout })
    needs.closing.addEventListener('abort', () => this.#bodies.clear())
  }

  head(key: string): Promise<StoredFile | undefined> {
    return this.#pool.run(() => this.#fetch(key, this.#known.get(key)))
  }

  read: Source['read'] = async (key, options) => {
    const fromKept = (): Awaited<ReturnType<Source['read']>> => {
      const kept = this.#bodies.get(key)
      return kept && { file: kept.file, body: kept.body.read(options) }
    }
    return fromKept() ?? this.#pool.run(async () => (await this.#fetch(key, undefined)) && fromKept())
  }

  async #fetch(key: string, known: Known | undefined): Promise<StoredFile | undefined> {
    const { closing } = this.needs
    closing.throwIfAborted()
    if (performance.now() < this.#pausedUntil) throw this.#fault('busy', 'has asked for a pause. Try again shortly')
    const { timeout } = this.origin
    const finished = new AbortController()
    const late = this.#fault('upstream_timeout', `took longer than its timeout, which is ${timeout} s`)
    const timer = setTimeout(() => finished.abort(late), timeout * 1000)
    const stop = (): void => finished.abort(closing.reason)
    closing.addEventListener('abort', stop)
    try {
      return await this.#ask(key, known, finished.signal)
    } catch (error) {
      throw finished.signal.reason ?? error
    } finally {
      clearTimeout(timer)
      closing.removeEventListener('abort', stop)
      finished.abort()
    }
  }

  async #ask(key: string, known: Known | undefined, signal: AbortSignal): Promise<StoredFile | undefined> {
    const { url: base, headers, timeout, maxBytes } = this.origin
    // Visitors see these errors, so they name the source, and not its address.
    const options = { ...this.needs, idleTimeout: 2 * timeout, signal, label: `@${this.name}` }
    let isBelow = true
    function hopTo({ href }: URL): Hop {
      // Once a redirect has left the source, a stranger chooses the next URL.
      isBelow &&= href.startsWith(base)
      const conditions = href === known?.href && known.conditions
      return { headers: { ...(isBelow && headers), ...conditions, [FETCH_HEADER]: '1' }, isTrusted: isBelow }
    }
    const reply = await requestUrl(new URL(base + key.split('/').map(encodeURIComponent).join('/')), options, hopTo)
    const { statusCode: status, headers: replied } = reply.response
    if (status === 304 && known) return known.file
    const isPage = /^text\/html\b/i.test(replied['content-type'] ?? '')
    if (status === 403 && !this.#wasRefused) {
      this.#wasRefused = true
      this.needs.logger.warn(
        { key },
        `The source ${this.name} answered 403, which counts as missing. If the file is there, check its headers.`,
      )
    }
    if (MISSING.includes(status ?? 0) || (status === 200 && isPage && /\.html?$/i.test(key))) {
      this.#known.delete(key)
      return void this.#bodies.delete(key)
    }
    if (status === 429) {
      const seconds = Math.min(wholeNumber(replied['retry-after']) ?? PAUSE_SECONDS.usual, PAUSE_SECONDS.most)
      this.#pausedUntil = performance.now() + seconds * 1000
      throw this.#fault('busy', 'answered 429. Try again shortly')
    }
    if (status !== 200 && status !== 203) throw this.#fault('upstream_failed', `answered ${status}`)
    // A login page or a maintenance page must not replace the picture.
    if (isPage) throw this.#fault('upstream_failed', 'answered with a web page, and not with a picture')

    const tooLarge = (): Error => this.#fault('source_too_large', `sent more than its maxBytes, which is ${maxBytes}`)
    const { size = 0, body: chunks } = bodyOf(reply, options)
    if (size > maxBytes) throw tooLarge()
    const body = await Fetched.save(this.needs.localDir, capped(chunks, maxBytes, tooLarge))
    const file = { key, size: body.size, lastModified: new Date(), version: body.hash }
    this.#known.set(key, { file, href: reply.url.href, conditions: conditionsOf(reply.response) })
    this.#bodies.set(key, { file, body })
    return file
  }

  #fault(code: AttacheError['code'], fault: string): AttacheError {
    return new AttacheError(code, `The source ${this.name} ${fault}.`)
  }
}
