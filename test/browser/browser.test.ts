import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import express from 'express'
import { toExpress } from '../../adapters/express'
import { embedAttache } from '../../src/client'
import { instance, listen, SECRET, served, viewPath } from '../support/api'
import { assertSteadyImages, picked, progressShows, startBrowser, throttle } from '../support/browser'
import { faultProxy } from '../support/fault-proxy'
import { bytesOf, photo } from '../support/pictures'
import { startCli } from '../support/processes'
import { describe, eventually, filesIn, ROOT } from '../support/suite'
import { gate } from '../support/watched-store'

/** An app with a form, and attache on another origin, behind a proxy that can cut connections. */
async function formPage(newPage, { input = 'multiple', options = {}, host, sign } = {}) {
  const files = await served({ '*': { SECRET_KEY: SECRET, ...host } })
  const proxy = await faultProxy(new URL(files.url).port)
  const app = { files, proxy, posts: [], signed: 0 }
  const html = () => `<!doctype html><link rel="icon" href="data:,">
    <form method="post"><label>Files <input type="file" name="files" ${input}></label><button name="go" value="1">Save</button><button type="reset">Reset</button></form>
    <div id="gallery">${
      app.posts
        .at(-1)
        ?.files.map((file) => embedAttache(file, '300x300', { url: proxy.url }))
        .join('') ?? ''
    }</div><p>Below</p>
    <script type="module" src="/main.js"></script>`
  const main = `import { enhanceFileInput, upload } from '/dist/browser.js'
    const settings = { url: '${proxy.url}', params: () => fetch('/sign').then((response) => response.json()) }
    Object.assign(window, { upload, settings, enhanced: enhanceFileInput(document.querySelector('input'), { ...settings, ...${JSON.stringify(options)} }) })`
  const origin = await listen(
    express()
      .use('/dist', express.static(join(ROOT, 'dist')))
      .get('/main.js', (_req, res) => res.type('js').send(main))
      .get('/sign', (_req, res) => res.json(files.attache.signParams(sign?.(app.signed++))))
      .get('/', (_req, res) => res.send(html()))
      .post('/', express.urlencoded(), (req, res) => {
        const verified = files.attache.verifyAll(req.body.files, { existing: options.defaultValue })
        app.posts.push({ go: req.body.go, files: verified })
        res.redirect('/')
      }),
  )
  const page = await newPage()
  await page.goto(origin.replace('127.0.0.1', 'localhost'))
  await page.waitForSelector('.attache')
  const rows = () =>
    page.$$eval('.attache-item', (items) =>
      items.map((item) => `${item.querySelector('.attache-name').textContent} ${item.dataset.status}`),
    )
  return Object.assign(app, {
    page,
    shows: (...expected) => eventually(async () => assert.deepEqual(await rows(), expected), 60),
  })
}

const text = (name, content = 'text') => picked(name, Buffer.from(content), 'text/plain')
const SAVED = { path: 'a/old.txt', content_type: 'text/plain', geometry: null, bytes: 3 }

describe('in Chromium, across origins', { needs: ['chromium'], setUp: startBrowser }, (test) => {
  test('picture/* opens the picker on images, and a broken one is refused in plain words', async ({ newPage }) => {
    const sign = () => ({ accept: 'picture/*' })
    const { page, shows } = await formPage(newPage, { input: 'multiple accept="picture/*"', sign })
    assert.equal(await page.getAttribute('[type=file]', 'accept'), 'image/*')
    const jpeg = await photo()
    await page.setInputFiles('[type=file]', [picked('good.jpg', jpeg), picked('bad.jpg', jpeg.subarray(0, 100))])
    await shows('good.jpg done', 'bad.jpg error')
    assert.match(await page.innerText('[data-status=error]'), /This picture is damaged/)
  })

  test('the form posts verified receipts with its button, and the images take the room that was promised', async ({
    newPage,
  }) => {
    const { page, posts } = await formPage(newPage)
    const unthrottle = await throttle(page, 200_000)
    await page.setInputFiles('input', [
      picked('wide.jpg', await photo(1600, 1200)),
      picked('tall.jpg', await photo(200, 600)),
    ])
    await progressShows(page)
    await page.click('text=Save')
    assert.equal(posts.length, 0)
    await unthrottle()
    await page.waitForSelector('#gallery img')
    assert.deepEqual(
      [posts.length, posts[0].go, posts[0].files.map((file) => file.geometry)],
      [1, '1', ['1600x1200', '200x600']],
    )
    await assertSteadyImages(page, '#gallery img', ['300x225', '100x300'])
    assert.deepEqual([page.problems, page.requested.filter((line) => line.includes('tus'))], [[], []])
  })

  test('a large upload goes by tus, survives a cut connection, and renews an expired token', async ({ newPage }) => {
    const app = await formPage(newPage, {
      options: { maxRequestBytes: 3e6 },
      sign: (count) => ({ expiresIn: count ? 600 : 2 }),
    })
    const bytes = randomBytes(10e6)
    app.proxy.set({ cutRequestAt: 1e6 })
    const unthrottle = await throttle(app.page, 3e6)
    await app.page.setInputFiles('input', picked('film é.bin', bytes, ''))
    // A single cut may miss the upload's connection, or Chromium may hide it by sending the request again.
    await eventually(() => assert.ok(app.page.requested.some((line) => line.startsWith('HEAD'))))
    app.proxy.set()
    await app.shows('film é.bin done')
    await unthrottle()
    const { path } = JSON.parse(await app.page.inputValue('[type=hidden]'))
    assert.ok((await bytesOf(await app.files.view(path))).equals(bytes))
    const methods = app.page.requested.filter((line) => line.includes('/tus/files')).map((line) => line.split(' ')[0])
    assert.deepEqual(
      [methods.filter((method) => method === 'POST').length, methods.includes('HEAD'), app.signed],
      [1, true, 2],
    )
  })

  test('a refusal is told in plain words, stops a held submit, and offers no Retry', async ({ newPage }) => {
    const { page, posts, shows } = await formPage(newPage, { sign: () => ({ accept: 'image/*' }) })
    const signing = gate()
    await page.route('**/sign', (route) => signing.wait().then(() => route.continue()))
    await page.setInputFiles('input', text('a.txt'))
    await page.click('text=Save')
    signing.open()
    await shows('a.txt error')
    assert.equal(await page.textContent('.attache-detail'), 'Only pictures can be added.')
    assert.deepEqual(
      [await page.getByRole('status').textContent(), posts],
      ['The form was not sent, because an upload failed.', []],
    )
    assert.equal(await page.getByRole('button', { name: 'Retry a.txt' }).count(), 0)
  })

  test('cancel stops an upload, and leaves nothing in the store', async ({ newPage }) => {
    const { page, shows, files } = await formPage(newPage, { options: { maxRequestBytes: 1e6 } })
    await throttle(page, 300_000)
    await page.setInputFiles('input', [
      picked('small.bin', randomBytes(9e5), ''),
      picked('large.bin', randomBytes(9e6), ''),
    ])
    await eventually(() =>
      assert.equal(filesIn(join(files.localDir, 'store')).filter((name) => name.endsWith('info')).length, 1),
    )
    await page.waitForFunction("[...document.querySelectorAll('progress')].every((bar) => bar.value > 0)")
    for (const name of ['small.bin', 'large.bin']) await page.getByRole('button', { name: `Cancel ${name}` }).click()
    await shows()
    await eventually(() => assert.deepEqual(filesIn(join(files.localDir, 'store')), []))
  })

  test('files can be dropped and pasted, and the keyboard does the rest', async ({ newPage }) => {
    const { page, shows } = await formPage(newPage)
    // Early, since Playwright does not wait for the browser to start intercepting, and a key press could overtake that.
    const choosing = page.waitForEvent('filechooser')
    const transfer = (name) =>
      `(() => { const data = new DataTransfer(); data.items.add(new File(['text'], '${name}')); return data })()`
    await page.dispatchEvent('.attache-drop', 'drop', {
      dataTransfer: await page.evaluateHandle(transfer('dropped.txt')),
    })
    await page.evaluate(
      `document.body.dispatchEvent(new ClipboardEvent('paste', { clipboardData: ${transfer('pasted.txt')}, bubbles: true, cancelable: true }))`,
    )
    await shows('dropped.txt done', 'pasted.txt done')
    await page.keyboard.press('Tab')
    await page.keyboard.press('Space')
    await (await choosing).setFiles(text('chosen.txt'))
    await shows('dropped.txt done', 'pasted.txt done', 'chosen.txt done')
    assert.equal(await page.getByRole('status').textContent(), 'chosen.txt: Uploaded')
    await page.keyboard.press('Tab')
    await page.keyboard.press('Enter')
    await shows('pasted.txt done', 'chosen.txt done')
    assert.equal(await page.evaluate('document.activeElement.type'), 'file')
  })

  test('a single input keeps its saved file until another has arrived, and follows required and reset', async ({
    newPage,
  }) => {
    const { page, shows } = await formPage(newPage, {
      input: 'required',
      options: { defaultValue: SAVED },
      host: { MAX_BYTES: 5 },
    })
    const valid = () => page.evaluate('document.forms[0].checkValidity()')
    await page.setInputFiles('[type=file]', text('large.txt', 'too long'))
    await shows('old.txt done', 'large.txt error')
    await page.setInputFiles('[type=file]', text('new.txt'))
    await shows('new.txt done')
    assert.equal(await valid(), true)
    await page.click('text=Remove')
    assert.equal(await valid(), false)
    await page.click('text=Reset')
    await shows('old.txt done')
    assert.equal(
      await page.evaluate("enhanced.destroy(), document.querySelector('label').innerHTML"),
      'Files <input type="file" style="" required="" name="files">',
    )
  })

  test("upload() reports progress, and rejects with the protocol's code, or the abort", async ({ newPage }) => {
    const { page, proxy } = await formPage(newPage, { host: { MAX_BYTES: 5 } })
    const outcome = (content, more) =>
      page.evaluate(
        `upload(new Blob(['${content}']), { ...settings, ${more} }).then((receipt) => receipt.path, (error) => error.name + ' ' + error.code)`,
      )
    assert.match(
      await outcome('text', "name: 'n.txt', onProgress: (progress) => (window.last = progress)"),
      /\/n\.txt$/,
    )
    assert.deepEqual(await page.evaluate('last'), { loaded: 4, total: 4 })
    assert.equal(await outcome('too long', ''), 'AttacheError too_large')
    assert.equal(await outcome('text', 'params: undefined'), 'AttacheError token_missing')
    assert.match(await outcome('text', 'signal: AbortSignal.abort()'), /^AbortError/)
    proxy.set('down')
    assert.equal(await outcome('text', ''), 'AttacheError network')
  })
})

describe('in Chromium, on one origin', { needs: ['chromium'], setUp: startBrowser }, (test) => {
  test('an uploaded HTML or SVG file, opened directly, runs no script', async ({ newPage }) => {
    const { attache } = instance()
    const script = "<script>localStorage.ran = 'yes'; alert(1)</script>"
    const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9">${script}</svg>`
    const app = express()
      .use(toExpress(attache))
      .get('/', (_req, res) => res.send('home'))
      .get('/control', (_req, res) => res.type('svg').send(svg))
    const [origin, page] = [await listen(app), await newPage()]
    for (const [name, content] of [
      ['a.html', `<html>${script}`],
      ['a.svg', svg],
      ['a.xhtml', `<?xml version="1.0"?><html xmlns="http://www.w3.org/1999/xhtml">${script}</html>`],
      ['a.txt', `hello ${script}`],
    ]) {
      const { path } = await attache.upload(Buffer.from(content), { name })
      await page
        .goto(origin + viewPath(path, 'original'))
        .catch((error) => assert.match(error.message, /Download is starting/))
    }
    await page.goto(origin)
    assert.deepEqual(
      [await page.evaluate('localStorage.ran'), page.problems.filter((line) => line.startsWith('dialog'))],
      [undefined, []],
    )
    await page.goto(`${origin}/control`)
    assert.equal(await page.evaluate('localStorage.ran'), 'yes')
  })

  test('the playground shows a receipt, live sizes and snippets, as text, and asks nobody else', async ({
    newPage,
  }) => {
    const [{ url }, page] = [await startCli(), await newPage({ permissions: ['clipboard-read', 'clipboard-write'] })]
    const name = '"><img src=x onerror=alert(1)>.jpg'
    await page.goto(url)
    await page.setInputFiles('#file', picked(name, await photo(1600, 1200)))
    await page.waitForSelector('text=800 × 600 · image/jpeg')
    await page.fill('#geometry', 'huge')
    await page.waitForSelector('text=is not a geometry')
    await page.click('text=200x200#')
    await page.check('[value=webp]')
    await page.waitForSelector('text=200 × 200 · image/webp')
    await eventually(async () =>
      assert.ok((await page.locator('output').allTextContents()).every((size) => /^[\d.]+ k?B$/.test(size))),
    )
    assert.ok(JSON.parse(await page.textContent('#receipt')).path.endsWith(name))
    await page.click('[data-copy=url]')
    assert.match(await page.evaluate('navigator.clipboard.readText()'), /\/200x200%23\/%22%3E.*\?format=webp$/)
    assert.deepEqual([page.problems, page.requested.filter((line) => !line.includes(url))], [[], []])

    const configured = await startCli({ vhosts: { '*': { SECRET_KEY: SECRET } } })
    assert.doesNotMatch(await (await fetch(configured.url)).text(), /<script|<input/)
  })
})
