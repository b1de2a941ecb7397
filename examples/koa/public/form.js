// Sends the form with fetch, so that the page keeps the user's work when a save fails.
import { enhanceFileInput } from '/attache-kit/browser.js'

const form = document.querySelector('form')
const [button, status, notice, gallery] = ['save', 'status', 'notice', 'gallery'].map((id) =>
  document.getElementById(id),
)

const BUSY = { uploading: 'Uploading…', waiting: 'Saving when the uploads finish…' }
const LOG_IN = 'Your session has ended. <a href="/login" target="_blank">Log in again</a>, then try again in this tab.'
const isLoginPage = (response) => response?.url.endsWith('/login')

async function onBusy(state) {
  status.textContent = BUSY[state] ?? ''
  if (state || !form.querySelector('[data-status=error]')) return
  // An upload has failed. If the session has ended, the server redirects this request to the login.
  if (isLoginPage(await fetch(form.action, { method: 'HEAD' }).catch(() => {}))) notice.innerHTML = LOG_IN
}

function onChange() {
  if (status.textContent === 'Saved.') status.textContent = ''
}

const inputs = new Map()
for (const input of form.querySelectorAll('[data-attache]')) {
  inputs.set(input.id, enhanceFileInput(input, { onBusy, onChange }))
}

async function save() {
  const body = new URLSearchParams(new FormData(form))
  const response = await fetch(form.action, { method: 'POST', body, signal: AbortSignal.timeout(60_000) })
  if (isLoginPage(response)) {
    notice.innerHTML = LOG_IN
    return 'Not saved.'
  }
  if (!response.ok) throw new Error(`The server answered ${response.status}.`)

  const { files, problems, galleryHtml } = await response.json()
  for (const [name, input] of inputs) input.update({ defaultValue: files[name] })
  form.reset() // takes the refused files off the lists
  gallery.innerHTML = galleryHtml
  notice.textContent = problems.map(({ message }) => message).join('\n')
  return problems.length > 0 ? 'Not everything was saved.' : 'Saved.'
}

form.addEventListener('submit', async (event) => {
  event.preventDefault()
  button.disabled = true
  status.textContent = 'Saving…'
  notice.textContent = ''
  status.textContent = await save().catch(() => {
    notice.textContent = 'We could not save just now. Your changes are still here, so please try again in a moment.'
    return 'Not saved.'
  })
  button.disabled = false
})
button.disabled = false
