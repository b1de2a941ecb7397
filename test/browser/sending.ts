import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import express from 'express'
import { toNode } from '../../adapters/node'
import { instance, listen, SECRET } from '../support/api'
import { startBrowser } from '../support/browser'
import { bytesOf } from '../support/pictures'
import { ROOT, tempDir } from '../support/suite'
import { installClock } from './clock'

const MAIN = `
import { canRetry, messageFor, upload } from './src/browser'
const params = () => fetch('/sign').then((response) => response.json())
window.messageFor = messageFor
window.send = (options, file = document.querySelector('input').files[0]) => {
  window.states = []
  window.loaded = 0
  const watching = { onReconnecting: (is) => states.push(is), onProgress: (progress) => (window.loaded = progress.loaded) }
  return upload(file, { url: window.attacheUrl, params, ...watching, ...options }).catch((error) => {
    window.error = error
    return { name: error.name, code: error.code, details: error.details, words: messageFor(error), retry: canRetry(error) }
  })
}`

export async function setUp() {
  const scripts = tempDir()
  const stdin = { contents: MAIN, resolveDir: ROOT }
  await build({ stdin, outdir: scripts, bundle: true, splitting: true, format: 'esm' })
  return { scripts, ...(await startBrowser()) }
}

/**
 * A page that calls `upload`, and attache on another origin. `intercept` takes a request for itself by giving true.
 * `isSlow` names the requests that attache will keep waiting. Both kinds are in `heldBack` for as long as they are open.
 */
export async function sendingPage({ scripts, newPage }, { host, options, grant, clock } = {}) {
  const { attache } = instance({ '*': { SECRET_KEY: SECRET, ...host } }, options)
  const handler = toNode(attache)
  const url = await listen((req, res) => {
    if (req.method === 'OPTIONS') return handler(req, res)
    made.calls.push(req)
    const isTaken = made.intercept?.(req, res)
    if (isTaken || made.isSlow?.(req)) made.heldBack.add(req)
    res.on('close', () => made.heldBack.delete(req))
    if (!isTaken) handler(req, res)
  })
  const app = await listen(
    express()
      .use(express.static(scripts))
      .get('/sign', (_req, res) => (made.sign ? made.sign(res) : res.json(attache.signParams(made.grant))))
      .get('/', (_req, res) =>
        res.send(`<!doctype html><link rel="icon" href="data:,"><input type="file">
          <script>attacheUrl = '${url}'</script><script type="module" src="/stdin.js"></script>`),
      ),
  )
  const page = await newPage()
  if (clock) await installClock(page)
  await page.goto(app)
  const folder = tempDir()
  const made = {
    page,
    app,
    attache,
    grant,
    calls: [],
    heldBack: new Set(),
    count: (method) => made.calls.filter((call) => call.method === method).length,
    stored: async ({ path }) =>
      bytesOf(await fetch(url + attache.url(path, 'original').replace(/^.*?(?=\/view\/)/, ''))),
    async pick(name, bytes, tab = page) {
      writeFileSync(join(folder, name), bytes)
      await tab.setInputFiles('input', join(folder, name))
      return join(folder, name)
    },
    start: (given = {}, tab = page) => tab.evaluate(`void (window.result = send(${JSON.stringify(given)}))`),
    result: (tab = page) => tab.evaluate('result'),
    async send(name, bytes, given) {
      await made.pick(name, bytes)
      await made.start(given)
      return made.result()
    },
  }
  return made
}

/** Answers as a proxy does, once it has read the body. */
export const proxyPage = (status) => (req, res) =>
  req.resume().on('end', () => res.writeHead(status, { 'Access-Control-Allow-Origin': '*' }).end('<html>Oh</html>'))
