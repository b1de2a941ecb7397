import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'

export async function md5Of(body: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('md5')
  for await (const chunk of body) hash.update(chunk)
  return hash.digest('hex')
}

export const md5OfFile = (path: string): Promise<string> => md5Of(createReadStream(path, { highWaterMark: 1 << 18 }))
