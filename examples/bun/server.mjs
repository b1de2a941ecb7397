import { createAttache } from 'attache-kit'
import { toBun } from 'attache-kit/bun'
import { defineFields, definePresets } from 'attache-kit/client'

const userOf = (_request) => 'demo' // stands in for your login: here, everyone is the same user
let album = { version: 0, photos: [] } // stands in for your database
class Conflict extends Error {}

const presets = definePresets({ tile: { geometry: '200x200#' } })
const fields = defineFields({ photos: { accept: 'picture/*', maxBytes: '20MB', maxFiles: 24, presets: ['tile'] } })
const attache = createAttache(
  // The secret is in .env. It must stay the same after a restart, or the uploads in an open form are refused.
  { '*': { SECRET_KEY: process.env.SECRET_KEY, PRESETS: presets, FIELDS: fields } },
  { basePath: '/files', authorize: { upload: ({ request }) => ({ subject: userOf(request) }) } },
)

const { outputs } = await Bun.build({ entrypoints: [Bun.resolveSync('attache-kit/browser', import.meta.dir)] })
const script = await outputs[0].text()

function page(problems = []) {
  const tiles = album.photos.map((photo, index) => attache.embed(photo, 'tile', { alt: `Your photo ${index + 1}` }))
  const html = `<!doctype html>
    <html lang="en"><meta name="viewport" content="width=device-width"><title>Your album</title>
    <meta name="color-scheme" content="light dark">
    <body style="max-width: 42rem; margin: 2rem auto; padding: 0 1rem; font-family: system-ui">
    ${problems.map(({ message }) => `<p role="alert">${Bun.escapeHTML(message)}</p>`).join('')}
    <form method="post">
      <label for="photos">Photos</label>
      ${attache.inputHtml({ id: 'photos', field: fields.photos, defaultValue: album.photos })}
      <p><button style="min-height: 44px; padding: 0 1.5rem; font: inherit">Save</button></p>
    </form>
    <p id="gallery">${tiles.join(' ')}</p>
    <script type="module">
      import { enhanceFileInput } from '/browser.js'
      enhanceFileInput(document.querySelector('#photos'))
    </script>`
  return new Response(html, { headers: { 'Content-Type': 'text/html; charset=utf-8' } })
}

async function save(request) {
  const form = await request.formData()
  const { version, photos } = album
  try {
    const options = { subject: userOf(request), record: 'album/1', before: { photos } }
    const { problems } = await attache.save(form, options, (files) => {
      if (album.version !== version) throw new Conflict()
      album = { ...files, version: version + 1 }
    })
    return problems.length > 0 ? page(problems) : Response.redirect('/', 303)
  } catch (error) {
    if (!(error instanceof Conflict)) throw error
    // Another request changed the record during this save. A 307 makes the browser send the form again, which is safe.
    return Response.redirect('/', 307)
  }
}

const server = Bun.serve({
  port: process.env.PORT ?? 3000,
  hostname: process.env.HOST ?? '127.0.0.1',
  development: false, // or an error shows its stack trace to the visitor
  ...toBun(attache), // takes the paths that no route does
  routes: {
    '/browser.js': new Response(script, { headers: { 'Content-Type': 'text/javascript' } }),
    '/': { GET: () => page(), POST: save },
  },
})
console.log(server.url.href)
