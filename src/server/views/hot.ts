import { LRUCache } from 'lru-cache'
import type { Entry } from '../../defog/cache/entries'
import type { Mirror } from '../../defog/mirror'
import type { Content } from './content'

/** Larger replies stream from the disk. */
export const HOT_REPLY_BYTES = 512 << 10
const OVERHEAD_BYTES = 1000
const TOUCH_EVERY_MS = 1000

interface HotReply {
  content: Content
  entry: Entry
  touched: number
}

/**
 * Small replies in memory. Each stands only while its file is current in the cache's ledger, so a delete or a change
 * in any process of this node ends it too.
 */
export class Hot {
  readonly #replies: LRUCache<string, HotReply>

  constructor(maxBytes: number) {
    this.#replies = new LRUCache({ maxSize: maxBytes, sizeCalculation: ({ content }) => content.size + OVERHEAD_BYTES })
  }

  get(name: string, mirror: Mirror): Content | undefined {
    const reply = this.#replies.get(name)
    if (!reply) return undefined
    const { books } = mirror.cache
    const { entry } = reply
    const source = books.sync().sources.get(entry.key)
    if (source?.current.get(entry.name) !== entry || source.sighting?.version !== reply.content.version) {
      this.#replies.delete(name)
      return undefined
    }
    if (!mirror.isRecent(source.sighting)) return undefined
    const now = Date.now()
    if (now - reply.touched > TOUCH_EVERY_MS) {
      reply.touched = now
      books.touch(entry)
    }
    return reply.content
  }

  set(name: string, content: Content, entry: Entry): void {
    this.#replies.set(name, { content, entry, touched: 0 })
  }
}
