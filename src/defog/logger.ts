type Log = (fields: object, message: string) => void

/** The part of pino's interface that is used. */
export interface Logger {
  debug: Log
  info: Log
  warn: Log
  error: Log
}

const ignore = (): void => {}
export const silentLogger: Logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }
