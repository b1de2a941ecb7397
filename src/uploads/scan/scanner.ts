import type { Settings } from '../../config/options'
import type { ScanSettings } from '../../config/scan'
import { AttacheError, quote } from '../../protocol/errors'
import type { Chunks } from '../../util/chunks'
import { Pool } from '../../util/pool'
import { askClamd, NoAnswer } from './clamd'

/** ClamAV calls a larger file clean without looking at it. */
export const MAX_SCANNED_BYTES = 2 ** 31 - 3
/** clamd has ten threads by default. */
const AT_ONCE = 8

const RAISE_LIMITS =
  'clamd cannot check this whole file. In clamd.conf, raise StreamMaxLength, MaxFileSize and MaxScanSize together, and set AlertExceedsMax yes. Without that line, clamd calls a file clean that it has skipped.'

const unavailable = (cause: unknown): AttacheError =>
  new AttacheError('scan_unavailable', 'The virus scanner did not check the file. Try again later.', { cause })

/** Has ClamAV check uploads. Only a clear "OK" for the whole file lets one pass. */
export class Scanner {
  readonly #pool: Pool

  constructor(private readonly settings: Pick<Settings, 'limits' | 'logger'>) {
    this.#pool = new Pool('scans', { size: AT_ONCE, waiting: 1024, timeout: settings.limits.idleTimeout })
  }

  /** Resolves if the file is clean, or if the host has no `SCAN`. */
  async check(
    scan: ScanSettings | undefined,
    { path, size }: { path: string; size: number },
    content: () => Chunks,
  ): Promise<void> {
    if (!scan) return
    let sent = 0
    async function* counted(): AsyncGenerator<Uint8Array> {
      for await (const chunk of content()) {
        sent += chunk.length
        yield chunk
      }
    }
    const { reply, isWhole } = await this.#pool
      .run(() => askClamd(scan, counted()))
      .catch((error: unknown) => Promise.reject(error instanceof NoAnswer ? unavailable(error) : error))
    if (reply === 'stream: OK' && isWhole && sent === size) return

    const { logger } = this.settings
    if (/size limit exceeded|Heuristics\.Limits\.Exceeded/.test(reply)) {
      logger.warn({ path, size, reply }, RAISE_LIMITS)
      throw new AttacheError('too_large', 'The file is too large for the virus scanner.', { details: { size } })
    }
    const finding = /^stream: (.+) FOUND$/.exec(reply)?.[1]
    if (!finding) throw unavailable(new Error(`clamd answered ${quote(reply)} after ${sent} of ${size} bytes.`))
    logger.warn({ path, finding }, 'refused an infected upload')
    throw new AttacheError('infected', `The virus scanner found ${quote(finding)} in the file.`)
  }
}
