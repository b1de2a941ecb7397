import assert from 'node:assert/strict'
import { uploadPath } from '../support/api'
import { startBrowser } from '../support/browser'
import { photo } from '../support/pictures'
import { describe } from '../support/suite'
import { appShownIn, NEEDS, useAlbum } from './setting'

const PATH = uploadPath('a.heic')
const STATIC_PAGE = `---
import { Image, Picture } from 'astro:assets'
import own from '../own.jpg'
---
<Image src={own} width={50} alt="own" />
<Picture src="${PATH}" width={100} height={50} formats={['avif']} densities={[2]} gravity="face" quality="high" alt="upload" />`

async function setUp() {
  const app = appShownIn('astro', { 'src/pages/static.astro': STATIC_PAGE, 'src/own.jpg': await photo() })
  await app.build('node_modules/astro/bin/astro.mjs', 'build')
  return { server: await app.start('dist/server/entry.mjs'), browser: await startBrowser() }
}

describe('the Astro app of the docs, built', { needs: NEEDS, setUp }, (test) => {
  test('uploads a 20 MB photo, saves it, shows it and removes it', ({ server, browser }) => useAlbum(server, browser))

  test("a static page links to an upload's sizes, and Astro still makes the app's own pictures", async ({ server }) => {
    const html = await (await fetch(`${server.url}/static/`)).text()
    const own = await server.request(/src="(\/_astro\/own[^"]+)"/.exec(html)[1])
    assert.equal(own.headers.get('content-type'), 'image/webp')
    assert.match(html, /\/files\/view\/[^" ]+\/200x100%23\/a\.heic\?[^" ]*format=avif[^" ]* 2x/)
    assert.match(html, /<img src="\/files\/view\/[^"]+\/100x50%23\/a\.heic\?[^"]*quality=80/)
    assert.match(html, /gravity=face/)
    assert.doesNotMatch(html, / gravity=/)
  })
})
