import assert from 'node:assert/strict'
import { api, listen } from '../support/api'
import { KEYS } from '../support/services'
import { eventually, sleep } from '../support/suite'
import { envFor, serve } from './frameworks'

/** On Vercel, a standalone build answers a delete while the bucket is silent. Only `after` lets it. */
export async function assertUsesAfter(cwd, basePath = '') {
  let asked = false
  const endpoint = await listen(() => (asked = true))
  const keys = { aws_access_key_id: KEYS.accessKeyId, aws_secret_access_key: KEYS.secretAccessKey }
  const FOG_CONFIG = { provider: 'AWS', bucket: 'files', endpoint, path_style: true, timeout: 60, ...keys }
  const config = {
    vhosts: { '*': { FOG_CONFIG } },
    options: { inlineJob: false, basePath: basePath ? `${basePath}/api/files` : undefined },
  }
  const env = { ...envFor(config), VERCEL: '1' }
  const program = await serve(process.execPath, ['server.js'], { cwd, env })
  const deleting = api(`${program.origin}${basePath}/api/files`).delete('a/b.txt')
  await eventually(() => assert.ok(asked, program.output), 60)
  // Without `after`, the reply would wait for 20 s.
  const response = await Promise.race([deleting, sleep(8000, undefined, { ref: false })])
  assert.equal(response?.status, 200, program.output)
  await program.stop()
}
