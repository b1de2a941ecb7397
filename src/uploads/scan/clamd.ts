// ClamAV's INSTREAM command: the file in chunks, each after its length, then a length of zero, and then one line back.
import { once } from 'node:events'
import { connect, type Socket } from 'node:net'
import type { ScanSettings } from '../../config/scan'
import type { Chunks } from '../../util/chunks'

const MAX_REPLY_LENGTH = 4096

/** The connection failed, or clamd did not answer in time. */
export class NoAnswer extends Error {}

function lengthOf(bytes: number): Buffer {
  const length = Buffer.alloc(4)
  length.writeUInt32BE(bytes)
  return length
}

function replyFrom(socket: Socket): Promise<string> {
  return new Promise((resolve, reject) => {
    let reply = ''
    socket.setEncoding('utf8').on('data', (text: string) => {
      reply += text
      if (reply.includes('\0') || reply.length > MAX_REPLY_LENGTH) resolve(reply.split('\0', 1)[0] ?? '')
    })
    socket.on('error', (cause) => reject(new NoAnswer(cause.message, { cause })))
    socket.on('close', () => reject(new NoAnswer('It closed the connection.')))
  })
}

/** Gives clamd's reply, such as `stream: OK`, and whether it had got the whole file by then. */
export async function askClamd(
  { address, timeout }: ScanSettings,
  content: Chunks,
): Promise<{ reply: string; isWhole: boolean }> {
  const socket = connect(address)
  socket.setTimeout(timeout * 1000, () => socket.destroy(new Error(`It was silent for ${timeout} s.`)))
  const ended = new AbortController()
  const reply = replyFrom(socket).finally(() => ended.abort())
  reply.catch(() => {})
  try {
    socket.write('zINSTREAM\0')
    for await (const chunk of content) {
      if (ended.signal.aborted) break
      // An empty chunk would end the file early.
      if (chunk.length === 0) continue
      socket.write(lengthOf(chunk.length))
      if (!socket.write(chunk)) await once(socket, 'drain', ended).catch(() => {})
    }
    const isWhole = !ended.signal.aborted
    if (isWhole) socket.write(lengthOf(0))
    return { reply: await reply, isWhole }
  } finally {
    socket.destroy()
  }
}
