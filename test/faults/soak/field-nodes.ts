// The two nodes that take the soak's saves and sweeps. They are killed far more often than the other two.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { createClient } from '../../../src/client'
import { FIELDS } from '../../fields/model-app'
import { api, SECRET } from '../../support/api'
import { freePort, launch } from '../../support/processes'
import { tempDir } from '../../support/suite'

export function startFieldNodes({ createOnly, random, count, errors }, buckets) {
  const stores = buckets.map(({ defog: { provider: _, ...options } }) => ({
    ...options,
    conditionalWrites: createOnly,
  }))

  async function start(name) {
    const port = await freePort()
    const url = `http://127.0.0.1:${port}`
    const env = { SETTINGS: JSON.stringify({ port, stores, host: { SECRET_KEY: SECRET, FIELDS } }) }
    const node = { name, ...api(url), client: createClient({ url, secretKey: SECRET }), cwd: tempDir() }
    async function launchNode() {
      node.program = launch(process.execPath, [join(import.meta.dirname, 'field-node.mjs')], { env, cwd: node.cwd })
      assert.ok(await node.program.until(/listening/))
      errors.watch(node, url)
      node.up = true
    }
    async function kill() {
      assert.equal(node.program.child.exitCode, null, node.program.output.slice(-2000))
      node.up = false
      await node.program.stop()
      count('kills during saves and sweeps')
      if (random(2)) node.cwd = count('disks lost', tempDir())
      await launchNode()
    }
    async function sweep(options) {
      const response = await node.request('/sweep', {}, { method: 'POST', body: JSON.stringify(options) })
      const text = await response.text()
      assert.equal(response.status, 200, text)
      return JSON.parse(text)
    }
    await launchNode()
    return Object.assign(node, { kill, sweep })
  }
  return Promise.all(['field node A', 'field node B'].map(start))
}
