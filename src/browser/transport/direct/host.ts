import { errorFrom, isTemporary, jsonOf, networkError } from '../../../client/replies'
import { DIRECT_FELL_BACK, DIRECT_ROUTES, type DirectUpload } from '../../../protocol/direct'
import type { AttacheError } from '../../../protocol/errors'
import { isUp } from '../body-limit'
import { type HttpReply, type SenderOptions, sender, type UploadOptions, withRetries } from '../requests'
import { sendAndAsk } from '../stall-timer'

/** Thrown when the host or the bucket does not accept direct uploads. The file is then sent through attache. */
export class Declined extends Error {}

/** Calls attache's routes for one direct upload. Only `start` retries by itself. */
export interface DirectHost {
  start(name: string, file: Blob): Promise<DirectUpload>
  parts(handle: string, wanted?: number[]): Promise<DirectUpload>
  /** Returns the receipt as JSON text, or how long to wait before calling `finish` again. */
  finish(handle: string): Promise<string | { waitMs: number }>
  /** Sends the request, and ignores the result. If it fails, the server removes the upload after a day. */
  cancel(handle: string, hasFallenBack?: boolean): void
}

/** This many tries last about two minutes. Progress resets the count. */
const TRIES = 16
const LONGEST_WAIT_S = 30
/** The statuses with which attache or a proxy says that direct uploads are not available. */
const NO_ROUTE = [404, 405, 501]

/** Whether a retry may help. A serverless host replies 429 when it has too many instances, and 500 when one crashed. */
function isRetryable(error: unknown): boolean {
  const { status, code } = (error ?? {}) as AttacheError
  return status === 429 || (status >= 500 && code !== 'invalid_config') || status === 408
}

export const keepTrying = <T>(
  watching: Pick<UploadOptions, 'signal' | 'onReconnecting'>,
  attempt: (progressed: () => void) => Promise<T>,
): Promise<T> => withRetries(TRIES, watching, attempt, isRetryable)

function stateFrom({ text }: HttpReply): DirectUpload | undefined {
  const state = jsonOf(text) as Partial<DirectUpload> | undefined
  return typeof state?.upload === 'string' && Number(state.part_size) > 0 ? (state as DirectUpload) : undefined
}

export function directHost(options: SenderOptions): DirectHost {
  const send = sender(options)
  const post = (route: string, query: Record<string, string>): Promise<HttpReply> =>
    send({ method: 'POST', route, query, quick: true })

  return {
    start(name, { size, type }) {
      let silences = 0
      return keepTrying(options, async () => {
        try {
          const state = stateFrom(await post(DIRECT_ROUTES.start, { file: name, size: String(size), type }))
          if (state) return state
        } catch (error) {
          // A page on another origin cannot read the 404 of a host without direct uploads, which then looks like an outage.
          const isSilence = isTemporary(error) && (error as Error).message === networkError().message
          silences = isSilence && (await isUp(options)) ? silences + 1 : 0
          if (silences < 3 && !NO_ROUTE.includes((error as AttacheError)?.status)) throw error
        }
        throw new Declined()
      })
    },
    async parts(upload, wanted) {
      const query = { upload, ...(wanted?.length && { parts: wanted.join() }) }
      const state = stateFrom(await post(DIRECT_ROUTES.parts, query))
      if (!state) throw errorFrom(200, '')
      return state
    },
    async finish(upload) {
      const request = { method: 'POST', route: DIRECT_ROUTES.finish, query: { upload } }
      const { status, text } = await sendAndAsk(send, request, request, options)
      if (status !== 202) return text
      return { waitMs: 1000 * Math.min(Math.max(Number(jsonOf(text)?.retry_after) || 0, 0.1), LONGEST_WAIT_S) }
    },
    cancel(upload, hasFallenBack) {
      const query = { upload, ...(hasFallenBack && { [DIRECT_FELL_BACK]: '1' }) }
      const unstoppable = sender({ ...options, signal: undefined })
      unstoppable({ method: 'POST', route: DIRECT_ROUTES.cancel, query, quick: true }).catch(() => {})
    },
  }
}
