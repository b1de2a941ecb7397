import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { startBrowser } from '../support/browser'
import { photo } from '../support/pictures'
import { describe, tempDir } from '../support/suite'
import { appShownIn, NEEDS, useAlbum } from './setting'

const SCAFFOLD = {
  'server/api/inner.put.js': `export default defineEventHandler(async (event) =>
    $fetch('/files/upload?field=photos', { method: 'PUT', body: await readRawBody(event, false) }))`,
}

async function setUp() {
  const app = appShownIn('nuxt', SCAFFOLD)
  await app.build('node_modules/nuxt/bin/nuxt.mjs', 'build')
  // The output runs alone, so the build must have taken the renderer and sharp along.
  const alone = tempDir()
  cpSync(join(app.cwd, '.output'), alone, { recursive: true, verbatimSymlinks: true })
  return { server: await app.start('server/index.mjs', alone), browser: await startBrowser() }
}

describe('the Nuxt app of the docs, built', { needs: NEEDS, setUp }, (test) => {
  test('uploads a 20 MB photo, saves it, shows it and removes it', ({ server, browser }) => useAlbum(server, browser))

  test('answers a request that Nitro only imitates, as on a serverless host', async ({ server }) => {
    const body = await photo()
    const receipt = await (await server.request('/api/inner', {}, { method: 'PUT', body })).json()
    assert.deepEqual([receipt.content_type, receipt.bytes], ['image/jpeg', body.length])
  })

  test('a path under its route that is not ours is a 404', async ({ server }) => {
    assert.equal((await server.request('/files/nothing')).status, 404)
  })
})
