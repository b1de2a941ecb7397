import { chmodSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { serve } from '../test/adapters/frameworks'
import { freePort, launch } from '../test/support/processes'
import { eventually, ROOT, tempDir, which } from '../test/support/suite'

export const peer = (name, env) => serve(process.execPath, [join(ROOT, `bench/peers/${name}.mjs`)], { cwd: ROOT, env })

/** One worker, from the disk. */
export async function nginx(folder) {
  const [home, port] = [tempDir(), await freePort()]
  for (const path of [dirname(folder), folder]) chmodSync(path, 0o755)
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${home};`)
    .join(' ')
  const server = `server { listen 127.0.0.1:${port}; root ${folder}; }`
  writeFileSync(
    join(home, 'conf'),
    `daemon off; pid ${home}/pid; events {} http { access_log off; sendfile on; keepalive_requests 1000000; ${temporary} ${server} }`,
  )
  const program = launch(which('nginx'), ['-e', 'stderr', '-c', join(home, 'conf')])
  const origin = `http://127.0.0.1:${port}`
  await eventually(() => fetch(origin))
  return Object.assign(program, { origin })
}
