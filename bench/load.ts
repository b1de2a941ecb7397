import assert from 'node:assert/strict'
import { once } from 'node:events'
import { request } from 'node:http'
import { Readable } from 'node:stream'
import { json } from 'node:stream/consumers'

/** Sends blocks as fast as the server takes them, and gives its JSON. */
export async function putStream(url, blocks) {
  const headers = { 'Content-Length': blocks.reduce((sum, block) => sum + block.length, 0) }
  const [response] = await once(Readable.from(blocks).pipe(request(url, { method: 'PUT', headers })), 'response')
  assert.equal(response.statusCode, 200)
  return json(response)
}
