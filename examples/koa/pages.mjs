import { attache, fields } from './attache.mjs'

const layout = (title, body) => `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>${title}</title>
<link rel="stylesheet" href="/style.css">
<main><h1>${title}</h1>${body}</main>`

export const loginPage = () =>
  layout(
    'Log in',
    '<form method="post" class="row"><button name="user" value="photographer">Log in as the photographer</button></form>',
  )

export const gallery = (photos) =>
  photos.map((photo, index) => attache.embed(photo, 'tile', { alt: `Your photo ${index + 1}` })).join('') ||
  'No photos yet.'

export const albumPage = ({ photos }) =>
  layout(
    'Your album',
    `<form method="post">
      <label for="photos">Photos, up to ${fields.photos.maxFiles}</label>
      ${attache.inputHtml({ id: 'photos', field: fields.photos, defaultValue: photos })}
      <p class="row"><button id="save" disabled>Save</button> <span id="status" role="status"></span></p>
      <p id="notice" role="alert"></p>
    </form>
    <h2>What is saved</h2>
    <div id="gallery" class="photos">${gallery(photos)}</div>
    <script type="module" src="/form.js"></script>`,
  )
