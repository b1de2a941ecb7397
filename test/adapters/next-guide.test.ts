// The app of docs/start/nextjs.md, built as it is written there.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { scene } from '../../scripts/scene'
import { SECRET, viewPath } from '../support/api'
import { picked, startBrowser } from '../support/browser'
import { photo as smallPhoto } from '../support/pictures'
import { describe, eventually, tempDir } from '../support/suite'
import { appOf, filesShownIn } from './documented-app'
import { buildNext, startNext } from './frameworks'

const [APP_ROUTE, PAGES_ROUTE] = ['app/files/[...path]/route.js', 'pages/api/files/[...path].js']
/** As create-next-app writes it. */
const CONFIG = 'export default { cacheComponents: true }'

function filesFor(base) {
  const unused = base === '/files' ? PAGES_ROUTE : APP_ROUTE
  const files = Object.entries(filesShownIn('start/nextjs')).filter(([name]) => name !== unused)
  return Object.fromEntries(files.map(([name, code]) => [name, code.replace(/(?<=['"])\/files(?=['"])/g, base)]))
}

describe('the length of the Next.js guide', {}, (test) => {
  test('its app has at most 40 lines of code, and signs nothing', () => {
    // The first line of each block is only the name of its file.
    const lines = Object.values(filesFor('/files')).flatMap((code) => code.split('\n').slice(1).filter(Boolean))
    assert.ok(lines.length <= 40, `${lines.length} lines`)
    assert.doesNotMatch(lines.join('\n'), /signParams/)
  })
})

describe('the Next.js guide', { needs: ['chromium'] }, (test) => {
  for (const base of ['/files', '/api/files']) {
    test(`a photo is saved, shown and removed, and a problem shows, through ${base}`, async () => {
      const [cwd, photo] = [appOf({ ...filesFor(base), 'next.config.mjs': CONFIG }), join(tempDir(), 'photo.jpg')]
      writeFileSync(photo, await scene(2000, 1500))
      await buildNext(cwd)
      const { origin } = await startNext(cwd, { SECRET_KEY: SECRET })
      const { newPage } = await startBrowser()
      const [page, older] = [await newPage(), await newPage()]
      for (const tab of [page, older]) {
        await tab.goto(origin)
        await tab.waitForSelector('.attache[data-ready]')
      }
      await page.setInputFiles('[type=file]', photo)
      await page.click('[type=submit]')
      await page.waitForFunction("document.querySelector('picture img')?.naturalWidth === 640")

      await page.reload()
      await page.waitForFunction("document.querySelector('picture img')?.naturalWidth === 640")
      await page.waitForSelector('.attache[data-ready]')
      const [{ path }] = JSON.parse(readFileSync(join(cwd, 'user-1.json'), 'utf8'))
      assert.deepEqual(page.problems, [])
      assert.equal((await fetch(origin + base + viewPath(path, 'original'))).status, 415)

      const bytes = await smallPhoto(40, 30)
      const twelve = Array.from({ length: 12 }, (_, at) => picked(`${at + 1}.jpg`, bytes))
      await older.setInputFiles('[type=file]', twelve)
      await older.click('[type=submit]')
      await older.waitForSelector('form > [role=alert]:has-text("“12.jpg” was not saved")')
      assert.equal(await older.locator('picture').count(), 12)

      await page.getByRole('button', { name: /^Remove/ }).click()
      await page.click('[type=submit]')
      await page.waitForFunction("document.querySelectorAll('picture').length === 11")
      await eventually(async () => assert.equal((await fetch(origin + base + viewPath(path, 'medium'))).status, 404))
    })
  }
})
