// A node for the soak's fields. It is an app and not `attache start`, because only an app can call `sweep`.
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { createAttache, s3Store } from '../../../dist/index.js'
import { toNode } from '../../../dist/node.js'

const { port, stores, host } = JSON.parse(process.env.SETTINGS)
const [STORE, BACKUP_CONFIG] = stores.map((options) => s3Store(options))
const described = (error) => error && { message: error.message, cause: described(error.cause) }
/** Writes the lines that `attache start` would. */
const logAt = (level) => (fields, msg) =>
  console.log(JSON.stringify({ level, time: Date.now(), msg, ...fields, err: described(fields.err) }))
const logger = { debug() {}, info() {}, warn: logAt(40), error: logAt(50) }
const attache = createAttache(
  { '*': { ...host, STORE, BACKUP_CONFIG } },
  { inlineJob: true, revalidateAfter: 0, logger },
)
const routes = toNode(attache)
await attache.start()

async function sweep(request, response) {
  const { olderThan, used } = await json(request)
  // The files of the soak's owners are in no record.
  const keep = (paths) => [...used, ...paths.filter((path) => /\/owner\d+-/.test(path))]
  const result = await attache.sweep({ olderThan: new Date(olderThan), keep: used && keep })
  response.end(JSON.stringify(result))
}

// With Node's five seconds, a busy machine can close a connection just as the soak uses it again.
createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
  if (request.url !== '/sweep') return routes(request, response)
  sweep(request, response).catch((err) => {
    logger.warn({ status: 503, path: '/sweep', err }, 'the sweep failed')
    response.writeHead(503).end(String(err))
  })
}).listen(port, '127.0.0.1', () => console.log('listening'))
