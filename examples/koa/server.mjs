import { randomUUID } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { bodyParser } from '@koa/bodyparser'
import { createAttache } from 'attache-kit'
import { toKoa } from 'attache-kit/koa'
import Koa from 'koa'

const attache = createAttache({ '*': { SECRET_KEY: process.env.SECRET_KEY ?? randomUUID() } }, { basePath: '/files' })
const gallery = [] // stands in for your database

const page = () => `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>attache-kit with Koa</title>
<body style="max-width: 42rem; margin: 2rem auto; padding: 0 1rem; font-family: system-ui">
<form method="post"><label>Files <input type="file" name="photos" multiple></label> <button>Save</button></form>
<p id="gallery">${gallery.map((file) => attache.embed(file, '200x200#')).join(' ')}</p>
<script type="module">
  import { enhanceFileInput } from '/attache-kit/browser.js'
  enhanceFileInput(document.querySelector('[type=file]'), { url: '/files', params: ${JSON.stringify(attache.signParams())} })
</script>`

const app = new Koa()
app.use(toKoa(attache)) // before any body parser
app.use(bodyParser())
app.use(async (ctx) => {
  const script = /^\/attache-kit\/([\w-]+\.js)$/.exec(ctx.path)?.[1]
  if (script) {
    ctx.type = 'js'
    ctx.body = await readFile(new URL(script, import.meta.resolve('attache-kit/browser')))
  } else if (ctx.method === 'POST') {
    gallery.push(...[ctx.request.body.photos ?? []].flat().map((receipt) => attache.verify(receipt)))
    ctx.redirect('/')
  } else {
    ctx.body = page()
  }
})

const { PORT = 3000, HOST = '127.0.0.1' } = process.env
app.listen(PORT, HOST, () => console.log(`http://${HOST}:${PORT}`))
