import { createAttache } from 'attache-kit'
import { toBun } from 'attache-kit/bun'

const attache = createAttache(
  { '*': { SECRET_KEY: process.env.SECRET_KEY ?? crypto.randomUUID() } },
  { basePath: '/files' },
)
const gallery = [] // stands in for your database
const { outputs } = await Bun.build({ entrypoints: [Bun.resolveSync('attache-kit/browser', import.meta.dir)] })
const script = await outputs[0].text()

const page = () => `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>attache-kit with Bun</title>
<body style="max-width: 42rem; margin: 2rem auto; padding: 0 1rem; font-family: system-ui">
<form method="post"><label>Files <input type="file" name="photos" multiple></label> <button>Save</button></form>
<p id="gallery">${gallery.map((file) => attache.embed(file, '200x200#')).join(' ')}</p>
<script type="module">
  import { enhanceFileInput } from '/browser.js'
  enhanceFileInput(document.querySelector('[type=file]'), { url: '/files', params: ${JSON.stringify(attache.signParams())} })
</script>`

const server = Bun.serve({
  port: process.env.PORT ?? 3000,
  hostname: process.env.HOST ?? '127.0.0.1',
  ...toBun(attache), // takes the paths that no route does
  routes: {
    '/browser.js': new Response(script, { headers: { 'Content-Type': 'text/javascript' } }),
    '/': {
      GET: () => new Response(page(), { headers: { 'Content-Type': 'text/html; charset=utf-8' } }),
      async POST(request) {
        gallery.push(...(await request.formData()).getAll('photos').map((receipt) => attache.verify(receipt)))
        return Response.redirect('/', 303)
      },
    },
  },
})
console.log(server.url.href)
