// Runs the recipe of docs/guides/uppy.md as it is written, with attache on another origin than the page.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { toNode } from '../../adapters/node'
import { inSeconds, instance, listen, SECRET, token } from '../support/api'
import { startBrowser } from '../support/browser'
import { bytesOf } from '../support/pictures'
import { describe, eventually, ROOT, sleep, tempDir } from '../support/suite'

const [, RECIPE] = /```js\n([\s\S]*?)```/.exec(readFileSync(join(ROOT, 'docs/guides/uppy.md'), 'utf8'))
const PICKER = `document.querySelector('[type=file]').onchange = ({ target }) => uppy.addFile(target.files[0])`
const PAGE = '<!doctype html><form><input type="file"></form><script type="module" src="/page.js"></script>'
const CHUNK = 4 << 20

/** `site.spoil` sees each tus request first, and gives true if it has dealt with it. */
async function openSite(newPage) {
  const UPLOAD_HEADERS = { 'Access-Control-Allow-Headers': 'Content-Type' }
  const server = instance({ '*': { SECRET_KEY: SECRET, UPLOAD_HEADERS } }, { basePath: '/files' })
  const site = { server, requests: [], sign: () => token(), spoil: () => false }
  const handle = toNode(server.attache)
  const files = await listen((req, res) => {
    const { method, url, headers } = req
    const request = { method, url, offset: Number(headers['upload-offset']), token: headers['attache-token'] }
    if (method === 'OPTIONS') return handle(req, res)
    site.requests.push(request)
    if (!site.spoil(request, req, res)) handle(req, res)
  })
  const contents = `${RECIPE.replace("'/files/", `'${files}/files/`)}\n${PICKER}`
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    format: 'esm',
    write: false,
  })
  const origin = await listen((req, res) => {
    if (req.url === '/sign') return res.end(JSON.stringify(site.sign()))
    const [type, body] = req.url === '/page.js' ? ['text/javascript', outputFiles[0].text] : ['text/html', PAGE]
    res.writeHead(200, { 'content-type': type }).end(body)
  })
  const page = await newPage()
  await page.goto(origin)
  const [bytes, path] = [randomBytes(2 * CHUNK + 1000), join(tempDir(), 'Füße 写真.bin')]
  writeFileSync(path, bytes)
  return Object.assign(site, {
    page,
    pick: () => page.setInputFiles('[type=file]', path),
    story: () => site.requests.map(({ method, offset }) => (method === 'PATCH' ? offset / CHUNK : method)),
    async assertReceipt() {
      const posted = await (await page.waitForFunction("new FormData(document.forms[0]).get('files')")).jsonValue()
      const file = await server.attache.verify(posted)
      assert.equal(file.path.split('/').pop(), 'Füße 写真.bin')
      assert.ok(bytes.equals(await bytesOf(await server.attache.read(file))))
      return file
    },
  })
}

describe('the recipe for Uppy', { needs: ['chromium'], setUp: startBrowser }, (test) => {
  test('resumes after a page load, when the first tokens have expired, and posts the receipt', async ({ newPage }) => {
    const site = await openSite(newPage)
    let expiration
    site.sign = () => {
      expiration = inSeconds(4)
      return token({ expiration })
    }
    site.spoil = ({ offset }) => offset === CHUNK
    await site.pick()
    await eventually(() => assert.deepEqual(site.story(), ['POST', 0, 1]))
    await site.page.reload()
    await sleep((Number(expiration) + 1) * 1000 - Date.now())
    const { url, token: old } = site.requests[2]
    const stale = await site.server.request(url, {}, { method: 'HEAD', headers: { 'attache-token': old } })
    assert.equal(stale.status, 401)

    Object.assign(site, { sign: () => token(), spoil: () => false })
    await site.pick()
    await site.assertReceipt()
    assert.deepEqual(site.story(), ['POST', 0, 1, 'HEAD', 1, 2])
    assert.ok(site.requests.every((request) => !request.url.includes('hmac')))
    assert.deepEqual(site.page.problems, [])
  })

  test('gets the receipt though the last reply is lost, and a new one for the same file again', async ({ newPage }) => {
    const site = await openSite(newPage)
    site.spoil = ({ offset }, _, res) => {
      const { writeHead } = res
      if (offset === 2 * CHUNK) res.writeHead = (_status, ...rest) => writeHead.call(res, 504, ...rest)
    }
    await site.pick()
    const first = await site.assertReceipt()
    assert.deepEqual(site.story(), ['POST', 0, 1, 2, 'HEAD'])
    await site.page.reload()
    await site.pick()
    assert.notEqual((await site.assertReceipt()).path, first.path)
  })
})
