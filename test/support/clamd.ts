import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { join } from 'node:path'
import { freePort, launch } from './processes'
import { eventually, tempDir, which } from './suite'

/** ClamAV's daemon, whose only signatures are the hashes of `flagged`, which are harmless. */
export async function startClamd(flagged, settings = []) {
  const [folder, port] = [tempDir(), await freePort()]
  const [config, socket] = [join(folder, 'clamd.conf'), join(tempDir(), 's')]
  const signatures = flagged.map(
    (bytes) => `${createHash('md5').update(bytes).digest('hex')}:${bytes.length}:Harmless.Test\n`,
  )
  writeFileSync(join(folder, 'own.hdb'), signatures.join(''))
  const lines = [
    `DatabaseDirectory ${folder}`,
    `TCPSocket ${port}`,
    'TCPAddr 127.0.0.1',
    `LocalSocket ${socket}`,
    'Foreground yes',
  ]
  writeFileSync(config, [...lines, `TemporaryDirectory ${tempDir()}`, ...settings, ''].join('\n'))
  const program = launch(which('clamd'), ['--config-file', config])
  await eventually(async () => {
    const probe = connect(port, '127.0.0.1').end('zPING\0')
    await once(probe, 'data')
  }, 60)
  return { address: `127.0.0.1:${port}`, socket, program }
}
