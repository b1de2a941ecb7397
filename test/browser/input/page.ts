import assert from 'node:assert/strict'
import { build } from 'esbuild'
import express from 'express'
import { renderToString } from 'react-dom/server'
import { toExpress } from '../../../adapters/express'
import { instance, listen } from '../../support/api'
import { picked, startBrowser } from '../../support/browser'
import { photo } from '../../support/pictures'
import { eventually } from '../../support/suite'
import { appFor } from './apps'

const SCRIPT = `import { hydrateRoot } from 'react-dom/client'
import { enhanceFileInput, upload } from '../../../src/browser'
import { appFor } from './apps'
window.upload = upload
const main = document.querySelector('main')
const { kind, props } = JSON.parse(main.dataset.app)
const params = props.params && (() => fetch(props.params).then((response) => response.json()))
const onBusy = (busy) => (document.querySelector('i').textContent = busy ?? '')
if (kind === 'plain') window.enhanced = [...document.querySelectorAll('[type=file]')].map((input) => enhanceFileInput(input, { params, onBusy }))
else hydrateRoot(main, appFor(kind, props))`

export const text = (name, content = 'text') => picked(name, Buffer.from(content), 'text/plain')
export const nameOf = ({ path }) => path.split('/').pop()

/** Holds a page's requests to one URL. `release` lets one go on, answers it with a status, or with 'cut' fails it. */
async function gate(page, pattern, keyOf) {
  const held = new Map()
  await page.route(pattern, (route) => void held.set(keyOf(new URL(route.request().url())), route))
  page.on('requestfailed', (request) => {
    for (const [key, route] of held) if (route.request() === request) held.delete(key)
  })
  return async function release(key, status) {
    await eventually(() => assert.ok(held.has(key), `no request for ${key}`))
    const route = held.get(key)
    held.delete(key)
    if (status === 'cut') await route.abort()
    else await (status ? route.fulfill({ status, body: 'Unauthorized' }) : route.continue())
  }
}

export async function setUp(host = {}, options = {}) {
  const { newPage } = await startBrowser()
  const { attache } = instance({ '*': host }, { basePath: '/files', ...options })
  const { outputFiles } = await build({
    stdin: { contents: SCRIPT, resolveDir: import.meta.dirname },
    bundle: true,
    format: 'esm',
    write: false,
  })
  const saved = []
  for (const name of ['a.jpg', 'b.jpg', 'c.jpg', 'd.jpg']) saved.push(await attache.upload(await photo(), { name }))

  /**
   * A page with one form: a plain one, or one of `apps.ts`. Its uploads wait for `finish` if `gated`.
   * `onSave` gets the posted field, and gives the files to answer with.
   */
  async function open(kind, given, { gated, device, policy, head = '', second, beforeScript, onSave, grant } = {}) {
    const props = { multiple: !given?.field || undefined, url: '/files', ...given }
    const posts = []
    const plain =
      () => `<form method="post" action="/save" target="answer">${attache.inputHtml({ name: 'files', ...props, params: undefined })}
      ${second ? attache.inputHtml(second) : ''}<button>Save</button><i></i><button type="reset">Reset</button></form><iframe name="answer" hidden></iframe>`
    const data = JSON.stringify({ kind, props }).replaceAll('&', '&amp;').replaceAll('"', '&quot;')
    const html = `<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">${head}
      <main data-app="${data}">${kind === 'plain' ? plain() : renderToString(appFor(kind, props))}</main>
      <p>Below</p><script type="module" src="/app.js"></script>`
    const app = express()
      .use(toExpress(attache))
      .get('/app.js', (_req, res) => res.type('js').send(outputFiles[0].text))
      .get('/sign', (_req, res) => res.json(attache.signParams(grant)))
      .use('/dist', express.static('dist'))
      .get('/', (_req, res) => res.set(policy ? { 'Content-Security-Policy': policy } : {}).send(html))
      .post('/save', express.urlencoded(), async (req, res) => {
        const fields = [req.body?.files ?? []].flat().map((json) => JSON.parse(json))
        posts.push(fields.filter(({ path }) => path))
        res.json((await onSave?.(req.body.files)) ?? posts.at(-1).map(({ signature: _, ...file }) => file))
      })
    const page = await newPage(device)
    page.setDefaultTimeout(20_000)
    const finish = gated && (await gate(page, '**/upload?*', (url) => url.searchParams.get('file')))
    const runScript = beforeScript && (await gate(page, '**/app.js', () => 'script'))
    await page.goto(await listen(app), { waitUntil: 'commit' })
    if (beforeScript) {
      await page.waitForSelector('text=Below')
      await beforeScript(page)
      await runScript('script')
    }
    await (kind === 'Hook' ? page.waitForFunction(() => window.hook) : page.waitForSelector('.attache[data-ready]'))
    const rows = () =>
      page.$$eval('.attache-item', (items) =>
        items.map((item) => `${item.querySelector('.attache-name').textContent} ${item.dataset.status}`),
      )
    const button = (name) => page.getByRole('button', { name, exact: true })
    return {
      page,
      posts,
      finish,
      rows,
      button,
      press: (name) => button(name).click(),
      pick: (...files) =>
        page.setInputFiles(
          '[type=file] >> nth=0',
          files.map((file) => (typeof file === 'string' ? text(file) : file)),
        ),
      holdSaves: () => gate(page, '**/save', () => 'save'),
      /** A name alone stands for a file that is done. */
      shows: (...names) =>
        eventually(async () =>
          assert.deepEqual(
            await rows(),
            names.map((name) => (name.includes(' ') ? name : `${name} done`)),
          ),
        ),
      posted: (...lists) =>
        eventually(() =>
          assert.deepEqual(
            posts.map((files) => files.map(nameOf)),
            lists,
          ),
        ),
      notes: () => page.locator('.attache-status[data-shown]').allTextContents(),
      said: () => page.textContent('.attache-status'),
    }
  }
  return { open, saved, attache, newPage }
}

export const FORMS = [
  ['a plain form', 'plain', {}],
  ["a form's action", 'Action', {}],
  ["react-hook-form's value", 'HookForm', { bind: 'value' }],
  ["react-hook-form's defaultValue", 'HookForm', { bind: 'defaultValue' }],
]

export const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true }
