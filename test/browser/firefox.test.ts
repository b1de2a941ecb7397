import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import express from 'express'
import sharp from 'sharp'
import { toExpress } from '../../adapters/express'
import { instance, listen, SECRET } from '../support/api'
import { startFirefox } from '../support/firefox'
import { assertNear, bytesOf, colourAt, photo, quarters } from '../support/pictures'
import { describe, eventually, ROOT, tempDir } from '../support/suite'

const MAIN = `
import { enhanceFileInput } from './src/browser'
const params = () => fetch('/sign').then((response) => response.json())
enhanceFileInput(document.querySelector('input'), {
  url: '/files', params, maxBytes: '1MB', maxRequestBytes: 100000, shrink: { maxSide: 200 }, reorder: true,
})`
const HTML = `<!doctype html><link rel="icon" href="data:,"><form method="post">
  <input type="file" name="files" multiple><button id="save">Save</button></form><script type="module" src="/stdin.js"></script>`

describe('in Firefox', { needs: ['firefox-esr'], setUp: startFirefox }, (test) => {
  test('files are picked, shrunk, refused, resumed after a reload, removed and saved', async ({ browser }) => {
    const [scripts, folder] = [tempDir(), tempDir()]
    await build({
      stdin: { contents: MAIN, resolveDir: ROOT },
      outdir: scripts,
      bundle: true,
      splitting: true,
      format: 'esm',
    })
    const { attache, view } = instance({ '*': { SECRET_KEY: SECRET } })
    const offsets = []
    let saved
    const origin = await listen(
      express()
        // The first try at the third piece gets no answer.
        .patch('/files/tus/files', (req, _res, next) => offsets.push(Number(req.get('upload-offset'))) === 3 || next())
        .use('/files', toExpress(attache))
        .use(express.static(scripts))
        .get('/sign', (_req, res) => res.json(attache.signParams()))
        .get('/', (_req, res) => res.send(HTML))
        .post('/', express.urlencoded(), (req, res) => {
          saved = attache.verifyAll(req.body.files)
          res.send('Saved')
        }),
    )
    const files = {
      'film.bin': randomBytes(250_000),
      'turned.jpg': await quarters(1600, 1200, 24).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
      'clear.png': await sharp(await photo(800, 600))
        .ensureAlpha(0.5)
        .png()
        .toBuffer(),
      'wide.jpg': await quarters(400, 300).withIccProfile('p3').jpeg().toBuffer(),
      'large.bin': randomBytes(2 << 20),
    }
    for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes)
    const page = await browser.newPage()
    page.setDefaultTimeout(60_000)
    const problems = []
    page.on('pageerror', (error) => problems.push(String(error)))
    async function pick(...names) {
      await page.goto(origin)
      await page.waitForSelector('.attache')
      await (await page.$('[type=file]')).uploadFile(...names.map((name) => join(folder, name)))
    }
    const shows = (expected) =>
      eventually(
        async () =>
          assert.equal(
            await page.$$eval('.attache-item', (items) => items.map((item) => item.dataset.status).join()),
            expected,
          ),
        60,
      )

    await pick('film.bin')
    await eventually(async () => assert.deepEqual([offsets.length, await page.evaluate('localStorage.length')], [3, 1]))
    await pick(...Object.keys(files))
    await shows('done,done,done,done,error')
    assert.match(
      await page.$eval('[data-status=error]', (item) => item.textContent),
      /This file is 2 MB\. The limit is 1 MB\./,
    )
    await page.click('[aria-label="Remove large.bin"]')
    await page.click('#save')
    await eventually(() => assert.ok(saved))

    assert.deepEqual([offsets, problems], [[0, 100_000, 200_000, 200_000], []])
    assert.deepEqual(
      saved.map(({ path }) => path.split('/').pop()),
      Object.keys(files).slice(0, 4),
    )
    const [film, turned, clear, wide] = await Promise.all(saved.map(async ({ path }) => bytesOf(await view(path))))
    assert.ok(film.equals(files['film.bin']))
    assert.deepEqual([saved[1].geometry, saved[2].geometry], ['150x200', '200x150'])
    assertNear(
      await colourAt(turned, 0.2, 0.2),
      await colourAt(await sharp(files['turned.jpg']).rotate().toBuffer(), 0.2, 0.2),
    )
    assertNear([(await sharp(clear).stats()).channels[3].mean], [128], 2)
    assertNear(await colourAt(wide, 0.2, 0.2), await colourAt(files['wide.jpg'], 0.2, 0.2), 5)
  })
})
