import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { pipeline } from 'node:stream/promises'
import parseRange from 'range-parser'
import { AttacheError } from '../../protocol/errors'
import { sameText } from '../../protocol/hmac'
import { inBlocks, type Ranges } from '../ranges'

const BLOCK_BYTES = 1 << 20
const KEPT_BLOCKS = 8
const CHUNK_BYTES = 64 << 10
/** The most that a poster or a probe may read. It is enough for a film's index, and for some seconds of a camera's best quality. */
const MAX_BYTES = 256 << 20
const MAX_CONNECTIONS = 8

const tooMuch = (): AttacheError =>
  new AttacheError(
    'source_too_large',
    `Over ${MAX_BYTES >> 20} MB of the video would have to be read for this frame. Ask for an earlier time.`,
  )

/**
 * Lets another process seek in a file that is in a store. While `use` runs, the file is served at a secret loopback URL, so
 * the renderer and ffmpeg need no key to the store. If a read fails, that error is thrown, whatever `use` returned.
 */
export async function withRangeServer<T>(
  file: Ranges,
  use: (url: string) => Promise<T>,
  maxBytes = MAX_BYTES,
): Promise<T> {
  const secret = `/${randomBytes(24).toString('hex')}`
  let failure: unknown
  let left = maxBytes
  async function read(start: number, length: number): Promise<Buffer> {
    try {
      left -= length
      if (left < 0) throw tooMuch()
      return await file.read(start, length)
    } catch (error) {
      failure ??= error
      throw error
    }
  }
  const blocks = inBlocks({ size: file.size, read }, BLOCK_BYTES, KEPT_BLOCKS)

  function answer({ url = '', headers }: IncomingMessage, response: ServerResponse): void {
    if (!sameText(url, secret)) return void response.writeHead(404).end()
    const ranges = parseRange(file.size, headers.range ?? 'bytes=0-')
    if (typeof ranges === 'number') return void response.writeHead(416).end()
    const { start, end: last } = ranges[0] as parseRange.Range
    const end = last + 1
    response.writeHead(206, { 'Content-Range': `bytes ${start}-${last}/${file.size}`, 'Content-Length': end - start })
    async function* chunks(): AsyncGenerator<Buffer> {
      for (let at = start; at < end && !response.destroyed; at += CHUNK_BYTES) {
        yield await blocks.read(at, Math.min(CHUNK_BYTES, end - at))
      }
    }
    // A reader closes the connection whenever it seeks, so an error here is normal.
    pipeline(chunks, response).catch(() => {})
  }

  const server = createServer(answer)
  server.maxConnections = MAX_CONNECTIONS
  try {
    // Without `exclusive`, the workers of a cluster would share one port.
    await once(server.listen({ port: 0, host: '127.0.0.1', exclusive: true }), 'listening')
    server.on('error', (error) => {
      failure ??= error
    })
    const result = await use(`http://127.0.0.1:${(server.address() as AddressInfo).port}${secret}`)
    if (failure) throw failure
    return result
  } catch (error) {
    throw failure ?? error
  } finally {
    server.close()
    server.closeAllConnections()
  }
}
