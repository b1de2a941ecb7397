import { errnoOf, messageOf } from '../../defog/errors'
import { AttacheError } from '../../protocol/errors'
import type { Service } from '../service'

/** Logs why a file cannot be decoded. Throws instead where the fault is not the file's, so that no icon is cached for it. */
export function blameFile({ logger }: Service, path: string, type: string, err: unknown): void {
  if (err instanceof AttacheError || /^E[A-Z]+$|MODULE_NOT_FOUND/.test(errnoOf(err) ?? '')) throw err
  if (/^timeout|out of memory|too many open files|no space left/im.test(messageOf(err))) {
    throw new AttacheError('busy', 'The image took too much time or memory. Try again later.', { cause: err })
  }
  if (/Could not load the "sharp"/.test(messageOf(err))) throw err
  logger.warn({ path, type, err }, 'cannot decode a file, so its sizes are an icon')
}
