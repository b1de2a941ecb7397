import { AttacheError, type ErrorCode } from '../protocol/errors'

/** The file is damaged, or of a kind that its decoder does not read. Trying again would not help. */
export class Undecodable extends Error {}

/** The file made its renderer time out or crash. */
export class RenderStopped extends AttacheError {
  // The inherited `instanceof` check of `AttacheError` would match every AttacheError, and not only this class.
  static override [Symbol.hasInstance](value: unknown): boolean {
    return Object.prototype.isPrototypeOf.call(RenderStopped.prototype, Object(value))
  }
}

export const timedOut = (seconds: number): AttacheError =>
  new RenderStopped('busy', `The image took longer than limits.resizeTimeout, which is ${seconds} s.`)

export const crashed = (cause: unknown): AttacheError =>
  new RenderStopped('busy', 'The renderer crashed on this image.', { cause })

export function tooCostly(of: 'source' | 'result', renderMemory: number): AttacheError {
  const limit = `more memory than limits.renderMemory (${Math.round(renderMemory / 2 ** 20)} MB) leaves for one image`
  return of === 'source'
    ? new AttacheError('source_too_large', `The image takes ${limit}. Its original is served.`)
    : new AttacheError('result_too_large', `The result takes ${limit}. Ask for a smaller size, or for JPEG.`)
}

export const isTooCostly = (error: unknown): error is AttacheError =>
  error instanceof AttacheError && (error.code === 'source_too_large' || error.code === 'result_too_large')

const FFMPEG_FAILED = 'ffmpeg failed. The log has the cause.'

/** ffmpeg or the machine is at fault, and not the file. */
export const ffmpegFailed = (cause: unknown): AttacheError => new AttacheError('busy', FFMPEG_FAILED, { cause })

/** Only an error's code and message pass between processes. */
export const isFfmpegFailure = (error: unknown): error is AttacheError =>
  error instanceof AttacheError && error.message === FFMPEG_FAILED

/** Why a task failed, as plain data that can pass between processes. */
export type Failure =
  | { of: 'file'; message: string }
  | { of: 'system'; message: string; code: string }
  | { of: 'renderer'; message: string; code: ErrorCode; cause?: string }
  | { of: 'time' }

/** Sorts an error by its cause. Decoders rarely say who is at fault, so the file is blamed only if nothing else matches. */
export function failureOf(error: unknown): Failure {
  const { code = '', name, message = String(error), cause } = Object(error) as NodeJS.ErrnoException
  if (error instanceof AttacheError) return { of: 'renderer', code: error.code, message, cause: String(cause) }
  if (/^E[A-Z]+$/.test(code)) return { of: 'system', message, code }
  if (/^timeout/im.test(message)) return { of: 'time' }
  if (name === 'RuntimeError' || /allocat|out of memory|too many open files|no space left/i.test(message)) {
    return { of: 'renderer', code: 'busy', message: 'The decoder failed, or ran out of memory.', cause: message }
  }
  if (name === 'TypeError' || name === 'ReferenceError') {
    return { of: 'renderer', code: 'internal', message: 'The renderer failed. The log has the cause.', cause: message }
  }
  return { of: 'file', message }
}

export function errorOf(failure: Failure, seconds: number): Error {
  if (failure.of === 'time') return timedOut(seconds)
  if (failure.of === 'file') return new Undecodable(failure.message)
  if (failure.of === 'system') return Object.assign(new Error(failure.message), { code: failure.code })
  return new AttacheError(failure.code, failure.message, { cause: new Error(failure.cause) })
}
