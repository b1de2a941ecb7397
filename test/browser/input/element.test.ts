// <attache-input> in plain HTML, loaded from the build with no bundler.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import express from 'express'
import { toExpress } from '../../../adapters/express'
import { fields } from '../../fields/setting'
import { instance, listen, SECRET } from '../../support/api'
import { picked, startBrowser } from '../../support/browser'
import { describe, eventually, ROOT } from '../../support/suite'

const text = (name) => picked(name, Buffer.from(`The text of ${name}`), 'text/plain')
const json = (value) => JSON.stringify(value).replaceAll('"', '&quot;')
const NOTES = `url="/files" field="${json(fields.notes)}"`
const DEFINE = `<script type="module">import '/dist/element.js'</script>`

async function open({ newPage }, html) {
  const host = { SECRET_KEY: SECRET, FIELDS: { notes: fields.notes } }
  const site = { posts: [], gate: undefined }
  const upload = async () => (await site.gate) ?? { subject: 'ann' }
  const { attache } = instance({ '*': host }, { basePath: '/files', authorize: { upload } })
  const saved = await attache.upload(Buffer.from('saved'), { name: 'saved.txt', field: 'notes', subject: 'ann' })
  const app = express()
    .use(toExpress(attache))
    .use('/dist', express.static(join(ROOT, 'dist')))
  app.get('/', (_, res) => res.send(`<!doctype html>${html({ ...saved, signature: undefined })}`))
  app.post('/', express.urlencoded(), (req, res) => site.posts.push(req.body) && res.status(204).end())
  const page = await newPage()
  await page.goto(await listen(app))
  const input = page.locator('attache-input')
  const names = () => page.locator('.attache-name').allTextContents()
  async function add(name) {
    await page.locator('input[type=file]').setInputFiles(text(name))
    await page.locator(`[data-status=done]:has-text("${name}")`).waitFor()
  }
  async function posted(name = 'notes') {
    const count = site.posts.length
    await page.getByText('Save', { exact: true }).press('Enter')
    await eventually(() => assert.equal(site.posts.length, count + 1))
    return [site.posts.at(-1)[name] ?? []].flat().flatMap((entry) => JSON.parse(entry).path?.split('/').pop() ?? [])
  }
  return Object.assign(site, { page, input, names, add, posted, saved })
}

const form = (inner) =>
  `<form method="post">${inner}<button>Save</button><button type="reset">Reset</button></form>${DEFINE}`

describe('<attache-input>', { needs: ['build', 'chromium'], setUp: startBrowser }, (test) => {
  test('belongs to its form, has its label, posts its files, and tells of changes', async (browser) => {
    const { page, input, add, posted } = await open(browser, (saved) =>
      form(
        `<label for="n">My notes</label><attache-input id="n" ${NOTES} default-value="${json([saved])}"></attache-input>`,
      ),
    )
    await page.evaluate(
      `events = []; for (const type of ['change', 'input', 'busy']) document.addEventListener(type, (event) => events.push(type + ' ' + (event.detail ?? event.target.value.length)))`,
    )
    const [chooser] = await Promise.all([page.waitForEvent('filechooser'), page.getByText('My notes').click()])
    assert.equal(await chooser.element().getAttribute('aria-label'), 'My notes')
    await add('a.txt')
    assert.deepEqual(await page.evaluate('events'), ['busy uploading', 'busy 2', 'change 2'])
    assert.deepEqual(
      await input.evaluate((it) => [it.form === document.forms[0], document.forms[0].elements.n === it, it.name]),
      [true, true, 'notes'],
    )
    assert.deepEqual([await posted(), page.problems], [['saved.txt', 'a.txt'], []])
  })

  test('required, and a custom message, stop the submit', async (browser) => {
    const site = await open(browser, () => form(`<attache-input required ${NOTES}></attache-input>`))
    const { page, input, add, posted } = site
    const state = () =>
      input.evaluate((it) => [it.validity.valueMissing, it.matches(':invalid'), it.form.checkValidity()])
    await page.getByText('Save', { exact: true }).click()
    assert.deepEqual(
      [await state(), await page.evaluate('document.activeElement.type'), site.posts],
      [[true, true, false], 'file', []],
    )
    await add('a.txt')
    assert.deepEqual(await state(), [false, false, true])
    await input.evaluate((it) => it.setCustomValidity('Add another.'))
    assert.deepEqual(
      [await state(), await input.evaluate((it) => it.validationMessage)],
      [[false, true, false], 'Add another.'],
    )
    await input.evaluate((it) => it.setCustomValidity(''))
    assert.deepEqual(await posted(), ['a.txt'])
  })

  test('a reset brings the saved files back', async (browser) => {
    const { page, add, names, posted } = await open(browser, (saved) =>
      form(`<attache-input ${NOTES} default-value="${json([saved])}"></attache-input>`),
    )
    await add('a.txt')
    await page.getByRole('button', { name: 'Remove saved.txt' }).press('Enter')
    await page.getByText('Reset').press('Enter')
    assert.deepEqual([await names(), await posted()], [['saved.txt'], ['saved.txt']])
  })

  test('a submit waits for its upload, also from outside the form', async (browser) => {
    const site = await open(
      browser,
      () =>
        `<attache-input form="f" ${NOTES}></attache-input><form id="f" method="post"><button>Save</button></form>${DEFINE}`,
    )
    let release
    site.gate = new Promise((resolve) => (release = resolve))
    await site.page.locator('input[type=file]').setInputFiles(text('a.txt'))
    const posting = site.posted()
    await site.page.locator('form[data-attache-busy=waiting]').waitFor()
    release()
    assert.deepEqual(await posting, ['a.txt'])
  })

  test('disabled, by itself or by a fieldset, it posts nothing and is not required', async (browser) => {
    const { page, input, add, posted } = await open(browser, () =>
      form(`<fieldset disabled><attache-input required ${NOTES}></attache-input></fieldset>`),
    )
    assert.deepEqual(await posted(), [])
    await page.locator('fieldset').evaluate((it) => (it.disabled = false))
    assert.equal(await input.evaluate((it) => it.checkValidity()), false)
    await add('a.txt')
    await input.evaluate((it) => (it.disabled = true))
    assert.deepEqual(await posted(), [])
    await input.evaluate((it) => (it.disabled = false))
    assert.deepEqual(await posted(), ['a.txt'])
  })

  test('takes properties that were set before it was defined, and keeps its files when it is moved', async (browser) => {
    const { page, input, add, names, posted } = await open(browser, (saved) =>
      form(`<label>Notes <attache-input></attache-input></label><script>
        Object.assign(document.querySelector('attache-input'), ${JSON.stringify({ url: '/files', field: fields.notes, defaultValue: [saved], name: 'other' })})
      </script>`),
    )
    await add('a.txt')
    assert.equal(await page.locator('input[type=file]').getAttribute('aria-label'), 'Notes')
    await input.evaluate((it) => it.form.prepend(it))
    assert.deepEqual(
      [await names(), await posted('other'), page.problems],
      [['saved.txt', 'a.txt'], ['saved.txt', 'a.txt'], []],
    )
  })

  test('inside a label, a click opens the chooser once, and Remove opens none', async (browser) => {
    const { page } = await open(browser, (saved) =>
      form(`<label>Notes <attache-input ${NOTES} default-value="${json([saved])}"></attache-input></label>`),
    )
    await page
      .locator('input[type=file]')
      .evaluate((it) =>
        it.addEventListener('click', (event) => event.preventDefault() || (window.opened = (window.opened ?? 0) + 1)),
      )
    await page.locator('.attache-drop').click()
    await page.getByRole('button', { name: 'Remove saved.txt' }).click()
    assert.equal(await page.evaluate('window.opened'), 1)
  })

  test('an attribute that is no JSON is named', async (browser) => {
    const { page } = await open(browser, () => form('<attache-input field="{notes"></attache-input>'))
    assert.match(page.problems.join(), /attribute field of <attache-input> is not valid JSON/)
  })
})
