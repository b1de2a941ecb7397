// Traces each error of the soak to the fault that caused it. An error with no such cause fails the soak.
import assert from 'node:assert/strict'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { dirname } from 'node:path'
import { createInterface } from 'node:readline'
import { after } from '../../support/suite'

/** What a node logs for each fault. A pattern is tried on the line's message, and on those of its error and its causes. */
const CAUSES = {
  'the store refused': /Injected|it answered with status (?:403|500|503)|its bucket refuses multipart uploads/,
  "a gateway answered in the store's place": /not recognizably the store's/,
  'the connection to the store was cut': /socket hang up|ECONNRESET|EPIPE|\baborted\b/,
  'the store held a request': /The store is slow|it sent nothing for|timed out/,
  'an erasure waited for a delete that had failed': /An earlier delete of some of the files is not finished/,
  // Each upload has one client, who cancels it once at a time. So only a dead process can have its lock.
  "a killed node had the upload's lock in Redis": /\/direct\/cancel \| The file is busy.*Waited 5 s/,
  'a cache file was zeroed': /a cached file was damaged/,
}
/** What a node logs if a file goes while it works on it. That counts as a cause only if the soak has deleted the file. */
const FILE_GONE = /it has gone|neither store has these files|a reply was cut off \| $/
/** The AWS SDK warns about Node 20, and the soak uploads a virus on purpose. */
const NO_ERRORS = /^NodeVersionSupportWarning|^refused an infected upload$/
/** A node goes on with a request that met a fault for this long, with its retries. */
const AFTERMATH_MS = 40_000
/** A zeroed file is found at its next view. The hourly cleanup takes minutes, and reports its first failure at its end. */
const LOGGED_LATE = /^a cached file was damaged|^could not remove expired/
/** A client may notice a kill this long after the node is back, since the soak's own process can be busy. */
const NOTICED_MS = 2000
const WARNING = 40

const messagesOf = (error) => (error ? [error.message ?? error, ...messagesOf(error.cause)] : [])

export class Errors {
  /** The replies with a status from 500 that the clients got from nodes, and their connections that failed. */
  seenByClients = {}
  /** The nodes' warnings and errors, by cause. `replies` counts those that a client got as a status from 500. */
  logged = { replies: {}, others: {} }
  #unexplained = []
  /** The requests that broke while their node was up, and the replies that the nodes say they cut off. */
  #broken = []
  #cutOff = new Set()
  #aboutGoneFiles = []
  #withoutStoreAt = new Map()
  #nodes = new Map()
  #calmFrom = Infinity

  constructor() {
    const listeners = {
      'undici:request:headers': ({ request, response }) => this.#onReply(request, response),
      'undici:request:error': ({ request, error }) => this.#onBroken(request, error),
    }
    for (const [channel, listener] of Object.entries(listeners)) {
      subscribe(channel, listener)
      after(() => unsubscribe(channel, listener))
    }
  }

  /** Call it each time that the node has started. */
  watch(node, url) {
    this.#nodes.set(url, { node, startedAt: Date.now() })
    const lines = createInterface({ input: node.program.child.stdout })
    lines.on('line', (line) => line.startsWith('{') && this.#onLogged(node, JSON.parse(line)))
  }

  /** Whether the node has lately said that it serves cached files without asking the store, which was failing. */
  wasWithoutStore(node) {
    return Date.now() - (this.#withoutStoreAt.get(node) ?? 0) < AFTERMATH_MS
  }

  noteCalm() {
    this.#calmFrom = Date.now()
  }

  #onReply({ origin, path }, { statusCode }) {
    if (statusCode < 500 || !this.#nodes.has(String(origin))) return
    addTo(this.seenByClients, path.includes('/clip/') ? `${statusCode} for a video` : statusCode)
  }

  #onBroken({ origin, method, path }, error) {
    const { node, startedAt } = this.#nodes.get(String(origin)) ?? {}
    if (!node) return addTo(this.seenByClients, 'a part for the bucket was cut off')
    if (!node.up || Date.now() < startedAt + NOTICED_MS) return addTo(this.seenByClients, 'the node was killed')
    const broken = { node, route: path.split('?')[0], what: `${node.name}: ${method} ${path}: ${error.message}` }
    this.#broken.push(broken)
  }

  #onLogged(node, { level, time, msg, status, path, paths, err }) {
    if (level < WARNING || NO_ERRORS.test(msg)) return
    if (msg === 'using the cache without the store') this.#withoutStoreAt.set(node, time)
    if (msg === 'a reply was cut off') this.#cutOff.add(`${node.name} ${path}`)
    const text = [node.name, status, path ?? paths, msg, ...messagesOf(err)].join(' | ')
    const counts = this.logged[status >= 500 ? 'replies' : 'others']
    const cause = Object.keys(CAUSES).find((each) => CAUSES[each].test(text))
    if (!cause && FILE_GONE.test(text)) return void this.#aboutGoneFiles.push({ text, counts })
    const isLate = time > this.#calmFrom + AFTERMATH_MS && !LOGGED_LATE.test(msg)
    if (!cause || isLate || level > WARNING) this.#unexplained.push(text)
    else addTo(counts, cause)
  }

  /** `deleted` holds the paths whose delete has reached the store. */
  check(deleted) {
    const folders = [...deleted].map((path) => dirname(path))
    for (const { text, counts } of this.#aboutGoneFiles.splice(0)) {
      if (folders.some((folder) => text.includes(folder))) addTo(counts, 'a delete removed the file meanwhile')
      else this.#unexplained.push(text)
    }
    for (const { node, route, what } of this.#broken.splice(0)) {
      if (this.#cutOff.has(`${node.name} ${route}`)) addTo(this.seenByClients, 'the node cut its reply off')
      else this.#unexplained.push(what)
    }
    const { seenByClients, logged } = this
    const total = (counts) => counts.reduce((sum, count) => sum + count, 0)
    const got = total(Object.keys(seenByClients).flatMap((key) => (key >= 500 ? seenByClients[key] : [])))
    const summary = JSON.stringify({ seenByClients, logged })
    const { length } = this.#unexplained
    assert.ok(
      length === 0,
      `${length} errors have no known cause:\n${this.#unexplained.slice(0, 200).join('\n')}\n${summary}`,
    )
    assert.ok(
      got <= total(Object.values(logged.replies)),
      `The clients got more errors than the nodes logged. ${summary}`,
    )
    return { errors: { seenByClients, logged } }
  }
}

function addTo(counts, key) {
  counts[key] = (counts[key] ?? 0) + 1
}
