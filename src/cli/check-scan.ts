import type { ScanSettings } from '../config/scan'
import { quote } from '../protocol/errors'
import { askClamd } from '../uploads/scan/clamd'
import { failure } from './check-advice'
import type { Probe } from './check-store'

async function* harmless(): AsyncGenerator<Uint8Array> {
  yield Buffer.from('attache check')
}

/** Whether clamd scans a file. */
export const scanProbe = (scan: ScanSettings): Probe => ({
  steps: {
    async 'scan a file'() {
      const { reply } = await askClamd(scan, harmless()).catch((error: Error) => {
        throw failure(error.message, 'Start clamd, and give SCAN its socket, or its host and port.')
      })
      if (reply !== 'stream: OK') throw new Error(`It answered ${quote(reply)} for a harmless file.`)
    },
  },
})
