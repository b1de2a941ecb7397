import assert from 'node:assert/strict'
import { startBrowser } from '../support/browser'
import { photo } from '../support/pictures'
import { assertError, describe } from '../support/suite'
import { appShownIn, NEEDS, useAlbum } from './setting'

const SCAFFOLD = {
  'vite.config.js': `import adapter from '@sveltejs/adapter-node'
    import { sveltekit } from '@sveltejs/kit/vite'
    export default { plugins: [sveltekit({ adapter: adapter() })] }`,
  'src/app.html':
    '<!doctype html><html><head><meta charset="utf-8">%sveltekit.head%</head><body><div>%sveltekit.body%</div></body></html>',
}

async function setUp() {
  const app = appShownIn('sveltekit', SCAFFOLD)
  await app.build('node_modules/vite/bin/vite.js', 'build')
  return { server: await app.start('build/index.js'), browser: await startBrowser() }
}

describe('the SvelteKit app of the docs, built', { needs: NEEDS, setUp }, (test) => {
  test('uploads a 20 MB photo, saves it, shows it and removes it', ({ server, browser }) => useAlbum(server, browser))

  const put = (server, body) =>
    server.request('/files/upload', { field: 'photos' }, { method: 'PUT', body, headers: { origin: server.url } })

  test('takes a body with no type, whether under or over the limit of 512 KB', async ({ server }) => {
    for (const body of [await photo(), Buffer.concat([await photo(), Buffer.alloc(2 << 20)])])
      assert.equal((await (await put(server, body)).json()).bytes, body.length)
  })

  test('refuses a large file of another type with a reply, and keeps the limit on other routes', async ({ server }) => {
    await assertError(await put(server, Buffer.alloc(20 << 20, 'text ')), 415, 'type_not_accepted')
    const body = new URLSearchParams({ photos: 'x'.repeat(600_000) })
    assert.equal((await server.request('/', {}, { method: 'POST', body, headers: { origin: server.url } })).status, 413)
  })
})
