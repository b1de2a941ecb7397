// The soak's two buckets, and the faults between them and the nodes.
import { faultProxy } from '../../support/fault-proxy'
import { PAGES } from '../../support/gateway-pages'
import { startMinio } from '../../support/services'
import { sleep } from '../../support/suite'
import { writeProxy } from '../../support/write-proxy'

const OUTAGES = ['down', 500, 503, 403, { cutReplyAt: 3000 }, { cutRequestAt: 3000 }]
/** Longer than a node waits for a silent store. */
const PAST_TIMEOUT_MS = 11_000

export async function startStore({ faults, random, count }) {
  const minio = await startMinio()
  /** Faults that an operation has asked for, by key. They go ahead of the others. */
  const planned = new Map()
  /** The paths whose delete has reached the first bucket, or one of the fields' buckets. */
  const deleted = new Set()
  /** How many writes have landed on each key after their sender had given up. */
  const landedLate = new Map()
  let calm = false
  let writesSeen = random(10_000)
  let requestsSeen = 100
  const pages = Object.values(PAGES)

  function faultInTurn(method) {
    writesSeen++
    // By turns and not by chance, so that a short run meets the common faults too. Primes seldom fall together.
    const oneIn = (writes, fault) => faults.has(fault) && writesSeen % writes === 0
    if (oneIn(97, 'lose')) return count('replies lost', { loseReply: true })
    if (oneIn(101, 'refuse')) return count('writes refused', { refuse: [403, 500, 503][random(3)] })
    if (method === 'DELETE') return undefined
    if (oneIn(31, 'delay')) return count('writes delayed', { holdUntil: sleep(10 + random(400)) })
    if (oneIn(47, 'late'))
      return count('writes cut off and held', { hangUp: true, holdUntil: sleep(100 + random(3000)) })
    if (oneIn(1999, 'late')) return count('writes held past the timeout', { holdUntil: sleep(PAST_TIMEOUT_MS) })
  }
  /** A gateway answers single requests now and then, and sometimes several in a row, so that the retries meet it too. */
  function pageInTurn() {
    if (calm || !faults.has('nonsense')) return undefined
    requestsSeen++
    if (requestsSeen % 499 >= 30 && requestsSeen % 53 !== 0) return undefined
    return count('nonsense replies', pages[Math.floor(requestsSeen / 499) % pages.length])
  }
  const writes = await writeProxy(minio.port, {
    pageFor: pageInTurn,
    faultFor: ({ method, key }) => (calm ? undefined : (planned.get(key)?.(method) ?? faultInTurn(method))),
    onLanded({ method, bucket, key, held, senderGone }) {
      if (method === 'DELETE' && bucket !== buckets[1].fog.bucket && !key.startsWith('.attache/')) deleted.add(key)
      if (held && deleted.has(key)) count("held writes that landed after their file's delete")
      if (!held || !senderGone) return
      count('held writes that landed with their sender gone')
      landedLate.set(key, (landedLate.get(key) ?? 0) + 1)
    },
  })
  const connections = await faultProxy(writes.port)
  const newBucket = () => minio.place(connections.url)
  const buckets = [await newBucket(), await newBucket()]

  return {
    minio,
    buckets,
    newBucket,
    planned,
    deleted,
    landedLate,
    async outage() {
      count('outages')
      connections.set(OUTAGES[random(OUTAGES.length)])
      await sleep(500 + random(1500))
      connections.set()
    },
    /** Ends the faults, and waits for the writes that are still held. */
    calmDown() {
      calm = true
      return writes.landed()
    },
  }
}
