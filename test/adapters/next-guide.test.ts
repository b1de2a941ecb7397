// The app of docs/nextjs.md, built as it is written there.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { scene } from '../../scripts/scene'
import { SECRET, viewPath } from '../support/api'
import { startBrowser } from '../support/browser'
import { describe, eventually, tempDir } from '../support/suite'
import { appOf, filesShownIn } from './documented-app'
import { buildNext, startNext } from './frameworks'

const [APP_ROUTE, PAGES_ROUTE] = ['app/files/[...path]/route.js', 'pages/api/files/[...path].js']
/** As create-next-app writes it. */
const CONFIG = 'export default { cacheComponents: true }'

function filesFor(base) {
  const unused = base === '/files' ? PAGES_ROUTE : APP_ROUTE
  const files = Object.entries(filesShownIn('nextjs')).filter(([name]) => name !== unused)
  return Object.fromEntries(files.map(([name, code]) => [name, code.replace(/(?<=['"])\/files(?=['"])/g, base)]))
}

describe('the Next.js guide', { needs: ['chromium'] }, (test) => {
  for (const base of ['/files', '/api/files']) {
    test(`a photo is saved, shown and removed, through ${base}`, async () => {
      const [cwd, photo] = [appOf({ ...filesFor(base), 'next.config.mjs': CONFIG }), join(tempDir(), 'photo.jpg')]
      writeFileSync(photo, await scene(2000, 1500))
      await buildNext(cwd)
      const { origin } = await startNext(cwd, { SECRET_KEY: SECRET })
      const page = await (await startBrowser()).newPage()
      await page.goto(origin)
      await page.waitForSelector('.attache[data-ready]')
      await page.setInputFiles('[type=file]', photo)
      await page.click('[type=submit]')
      await page.waitForFunction("document.querySelector('picture img')?.naturalWidth === 640")

      await page.reload()
      await page.waitForFunction("document.querySelector('picture img')?.naturalWidth === 640")
      await page.waitForSelector('.attache[data-ready]')
      const [{ path }] = JSON.parse(readFileSync(join(cwd, 'saved.json'), 'utf8'))
      assert.deepEqual(page.problems, [])
      await page.getByRole('button', { name: /^Remove/ }).click()
      await page.click('[type=submit]')
      await page.waitForSelector('picture', { state: 'detached' })
      await eventually(async () => assert.equal((await fetch(origin + base + viewPath(path, '640>'))).status, 404))
    })
  }
})
