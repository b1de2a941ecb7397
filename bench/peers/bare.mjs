// The limit: node:http, sending bytes from memory, or hashing, writing and syncing an upload.
import { createHash } from 'node:crypto'
import { createWriteStream, readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { pipeline } from 'node:stream/promises'

const body = readFileSync(process.env.FILE)
const headers = { 'Content-Type': 'image/jpeg', 'Content-Length': body.length }

async function store(req, res) {
  const hash = createHash('md5')
  const file = createWriteStream(`${process.env.FILE}.upload`, { flush: true, highWaterMark: 1 << 20 })
  await pipeline(
    req.on('data', (chunk) => hash.update(chunk)),
    file,
  )
  res.end(JSON.stringify({ bytes: file.bytesWritten, md5: hash.digest('hex') }))
}

const send = (res) => res.writeHead(200, headers).end(body)
// With DEFER, it writes as attache does: once the requests that are ready have been read.
const view = process.env.DEFER ? (res) => setImmediate(send, res) : send

createServer((req, res) => (req.method === 'PUT' ? store(req, res) : view(res))).listen(process.env.PORT, '127.0.0.1')
