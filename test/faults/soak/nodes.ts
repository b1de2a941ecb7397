// The soak's two nodes: real processes, each with a disk of its own.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { api, SECRET } from '../../support/api'
import { zeroUnsyncedFiles } from '../../support/power-cut'
import { freePort, startCli } from '../../support/processes'
import { startRedis } from '../../support/services'
import { tempDir } from '../../support/suite'

/** It just holds a large photo with its working copies. */
export const CACHE_BYTES = 8 << 20
export const REVALIDATE_MS = 2000

export async function startNodes({ redis, cli, faults, random, count, errors }, [first, backup], media) {
  const env = {
    ...(redis && { REDIS_URL: (await startRedis()).url }),
    REVALIDATE_AFTER: String(REVALIDATE_MS / 1000),
    CACHE_SIZE_BYTES: String(CACHE_BYTES),
    LOG_LEVEL: 'info',
    NODE_OPTIONS: `--import=${new URL('collect.mjs', import.meta.url)}`,
  }
  const vhosts = {
    '*': {
      SECRET_KEY: SECRET,
      FOG_CONFIG: first.fog,
      // An earlier release refuses settings that it does not know.
      ...(!cli && { STORE_SIZES: true, DIRECT_UPLOADS: true, ...media.settings }),
      BACKUP_CONFIG: { bucket: backup.fog.bucket },
    },
  }

  async function start(name) {
    const settings = { vhosts, env, cli, port: await freePort(), cwd: tempDir() }
    const node = { name, program: await startCli(settings), state: join(settings.cwd, '.attache'), up: true }
    async function kill() {
      assert.equal(node.program.child.exitCode, null, node.program.output.slice(-2000))
      node.up = false
      await node.program.stop()
      count('kills')
      if (faults.has('zero'))
        zeroUnsyncedFiles(join(node.state, 'cache'), () => random(2) && count('cache files zeroed'))
      node.program = await startCli(settings)
      errors.watch(node, node.program.url)
      node.up = true
    }
    errors.watch(node, node.program.url)
    return Object.assign(node, api(node.program.url), { kill })
  }
  return Promise.all(['node A', 'node B'].map(start))
}
