import { consoleLogger } from '../config/console-logger'
import { configError } from '../config/schemas'
import type { Logger } from '../defog/logger'

const LEVELS = ['debug', 'info', 'warn', 'error', 'silent']

/** JSON lines for a log collector, and plain lines for a person at a terminal. */
export async function createLogger(level: string | undefined): Promise<Logger> {
  if (level && !LEVELS.includes(level)) throw configError('LOG_LEVEL', `it must be one of ${LEVELS.join(', ')}`)
  if (process.stdout.isTTY && !level) return { ...consoleLogger, info: consoleLogger.warn }
  const { default: pino } = await import('pino')
  // If the log cannot be written, as on a full disk, the server must neither crash nor buffer without limit.
  const output = pino.destination({ sync: true, maxLength: 1 << 20 }).on('error', () => {})
  const logger: Logger = pino({ level: level || 'info', serializers: { err: errorFields } }, output)
  // Node would print its warnings, such as the AWS SDK's about Node 20, as plain text among the JSON lines.
  if (process.listenerCount('warning')) {
    process.removeAllListeners('warning').on('warning', ({ name, message }) => logger.warn({ name }, message))
  }
  return logger
}

/** An SDK's error may carry the request that failed, with its credentials, so only these fields are logged. */
function errorFields(error: unknown, depth = 0): unknown {
  if (!(error instanceof Error)) return error === undefined ? undefined : String(error)
  const { name, message, stack, cause } = error
  return {
    type: name,
    message,
    stack: depth ? undefined : stack,
    cause: depth < 3 ? errorFields(cause, depth + 1) : undefined,
  }
}
