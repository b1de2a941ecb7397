import { attache, fields } from './attache.mjs'
import { users } from './db.mjs'

const escapeHtml = (value) => String(value).replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)

const layout = (title, body) => `<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>${escapeHtml(title)}</title>
<link rel="stylesheet" href="/style.css">
<nav><a href="/">All portfolios</a> <a href="/login">Change user</a></nav>
<main><h1>${escapeHtml(title)}</h1>${body}</main>`

export function loginPage() {
  const buttons = users.map((user) => `<button name="user" value="${user}">Log in as the ${user}</button>`)
  return layout('Log in', `<form method="post" class="row">${buttons.join('')}</form>`)
}

export function gallery({ title, owner, photos, portrait, cv }, user) {
  const tiles = photos.map((photo, index) => {
    const tile = attache.embed(photo, 'tile', { alt: `${title}, photo ${index + 1}` })
    return `<a href="${escapeHtml(attache.url(photo, 'large'))}">${tile}</a>`
  })
  return `<div class="row portrait">
    ${portrait ? attache.embed(portrait, 'avatar', { alt: `Portrait of the ${owner}` }) : ''}
    ${cv && owner === user ? `<a href="${escapeHtml(attache.url(cv))}">Open your CV</a>` : ''}
  </div>
  <div class="photos">${tiles.join('') || 'No photos yet.'}</div>`
}

export function homePage(portfolios, user) {
  const sections = portfolios.map(
    (portfolio) => `<section>
      <header class="row">
        <h2>${escapeHtml(portfolio.title)}, by the ${escapeHtml(portfolio.owner)}</h2>
        ${portfolio.owner === user ? `<a href="/portfolios/${portfolio.id}">Edit</a>` : ''}
      </header>
      ${gallery(portfolio, user)}
    </section>`,
  )
  return layout('Portfolios', sections.join(''))
}

export function editPage(portfolio, user) {
  const input = (name, label) => `<label for="${name}">${label}</label>
    ${attache.inputHtml({ id: name, field: fields[name], defaultValue: portfolio[name] })}`
  return layout(
    portfolio.title,
    `<form method="post">
      ${input('photos', `Photos, up to ${fields.photos.maxFiles}`)}
      ${input('portrait', 'Portrait. Press Edit to crop it')}
      ${input('cv', 'CV, as a PDF that only you can open')}
      <p class="row"><button id="save" disabled>Save</button> <span id="status" role="status"></span></p>
      <p id="notice" role="alert"></p>
    </form>
    <h2>What is saved</h2>
    <div id="gallery">${gallery(portfolio, user)}</div>
    <script type="module" src="/form.js"></script>`,
  )
}
