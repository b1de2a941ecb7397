const text = (value) => String(value).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)

const login =
  '<form method="post" action="/login"><label>Any name <input name="user" required></label> <button>Log in</button></form>'

const profile = (attache, user, record) => `
<h2>${text(user)}</h2>
<form method="post" action="/profile">
  <label for="photos">Photos</label>
  <input type="file" id="photos" name="photos" accept="image/*" multiple data-saved="${text(JSON.stringify(record?.photos ?? []))}">
  <label for="cv">CV, as a PDF that only you can open</label>
  <input type="file" id="cv" name="cv" accept="application/pdf" data-saved="${text(JSON.stringify(record?.cv ?? null))}">
  <button>Save</button>
</form>
${record?.cv ? `<p><a href="${attache.url(record.cv)}">Open your CV</a></p>` : ''}
<script type="module">
  import { enhanceFileInput } from '/attache-kit/browser.js'
  for (const input of document.querySelectorAll('[type=file]')) {
    const params = () => fetch('/sign/' + input.id).then((response) => response.json())
    enhanceFileInput(input, { url: '/files', params, defaultValue: JSON.parse(input.dataset.saved) })
  }
</script>`

export const page = (attache, user, records) => `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>attache-kit with Express</title>
<body style="max-width: 42rem; margin: 2rem auto; padding: 0 1rem; font-family: system-ui">
${user ? profile(attache, user, records.get(user)) : login}
<h2>Everyone's photos</h2>
<div id="gallery">${[...records.values()].flatMap(({ photos }) => photos.map((photo) => attache.embed(photo, '200x200#'))).join(' ')}</div>`
