// The examples with a plain form: Express, Koa and Bun.
import assert from 'node:assert/strict'
import { basename } from 'node:path'
import { assertSteadyImages, picked, progressShows, startBrowser, throttle } from '../support/browser'
import { assertNear, assertQuarters, bytesOf, colourAt, photo, YELLOW } from '../support/pictures'
import { run } from '../support/processes'
import { describe, eventually } from '../support/suite'
import {
  addPhotos,
  assertGallery,
  assertNoShift,
  assertPosts,
  DESKTOP,
  fieldsOf,
  HOSTILE,
  install,
  PHONE,
  remove,
  start,
} from './setting'

const installed = {}

/** Starts an example. Gives a function that logs in, and opens the form of a record. */
async function serve(name, newPage) {
  const server = await start((installed[name] ??= install(name)))
  async function visit({ user = 'photographer', id = 1, viewport = DESKTOP } = {}) {
    const page = await newPage({ viewport })
    page.setDefaultTimeout(20_000)
    await page.goto(server.origin)
    if (name !== 'bun') await logIn(page, user)
    if (name === 'express') await page.click(`a[href="/portfolios/${id}"]`)
    await page.waitForSelector('.attache[data-ready]')
    return page
  }
  return { ...server, visit }
}

const logIn = (page, user = 'photographer') =>
  Promise.all([page.waitForEvent('load'), page.click(`text=Log in as the ${user}`)])

const saveButton = (page) => page.getByRole('button', { name: 'Save', exact: true })

/** Presses Save, and checks what the page then says beside the button. Gives the notice below it. */
async function save(page, status = 'Saved.') {
  await saveButton(page).click()
  await page.waitForSelector('#save:enabled')
  const notice = await page.textContent('#notice')
  assert.equal(await page.textContent('#status'), status, notice)
  return notice
}
const saveWithProblems = (page) => save(page, 'Not everything was saved.')

async function addCv(page, name) {
  await page.setInputFiles('#cv', picked(name, Buffer.from('%PDF-1.4\n%%EOF\n'), 'application/pdf'))
  await assertPosts(page, [name], 'cv')
}

/** Makes the form post a receipt that its own input did not upload. */
const addReceipt = (page, name, receipt) =>
  page.$eval('form', (form, field) => form.append(Object.assign(form.ownerDocument.createElement('input'), field)), {
    type: 'hidden',
    name,
    value: JSON.stringify(receipt),
  })

const viewUrl = (origin, { path }, size) => `${origin}/files/view/${path.replace(/[^/]+$/, `${size}/$&`)}`
const statusAt = async (page, url) => (await page.request.get(url)).status()

describe('the plain examples, in Chromium', { needs: ['chromium', 'bun', 'npm'], setUp: startBrowser }, (test) => {
  for (const name of ['express', 'koa', 'bun']) {
    test(`${name}: photos are picked, progress shows, the submit waits, and the gallery does not shift`, async ({
      newPage,
    }) => {
      const page = await (await serve(name, newPage)).visit()
      const unthrottle = await throttle(page, 200_000)
      await page.setInputFiles('#photos', [
        picked(HOSTILE, await photo(1600, 1200)),
        picked('b.jpg', await photo(300, 500)),
      ])
      await progressShows(page)
      assert.deepEqual(await page.locator('.attache-name').allTextContents(), [HOSTILE, 'b.jpg'])
      if (name !== 'bun') assert.equal(await page.textContent('#status'), 'Uploading…')
      await saveButton(page).click()
      await page.waitForSelector('text=will be sent when')
      if (name !== 'bun') assert.equal(await page.textContent('#status'), 'Saving when the uploads finish…')
      await unthrottle()
      await eventually(async () => assert.equal(await page.locator('#gallery img[alt*="photo"]').count(), 2), 30)
      if (name !== 'bun') assert.equal(await page.textContent('#status'), 'Saved.')
      const sources = await assertSteadyImages(page, '#gallery img', ['200x200', '200x200'])
      for (const source of sources) await assertQuarters(await fetch(source), 20)
      assert.deepEqual(page.problems, [])
    })

    test(`${name}: two forms that arrive at once are both saved, in order, and a repeat adds nothing`, async ({
      newPage,
    }) => {
      const { visit } = await serve(name, newPage)
      const [one, other] = [await visit(), await visit()]
      // Past 20 values, Koa's body parser gives an object in place of a list.
      const names = Array.from({ length: name === 'express' ? 5 : 22 }, (_, at) => `${at}.jpg`)
      await addPhotos(one, ...names)
      await addPhotos(other, 'other.jpg')
      const bodyOf = (page) => page.evaluate('String(new URLSearchParams(new FormData(document.forms[0])))')
      const bodies = await Promise.all([one, other, one].map(bodyOf))
      const headers = { 'content-type': 'application/x-www-form-urlencoded' }
      const replies = await Promise.all(bodies.map((data) => one.request.post(one.url(), { data, headers })))
      for (const reply of replies) assert.equal(reply.status(), 200)
      await one.reload()
      const saved = (await fieldsOf(one)).map(({ path }) => basename(path))
      assert.deepEqual(saved, saved[0] === 'other.jpg' ? ['other.jpg', ...names] : [...names, 'other.jpg'])
      await assertGallery(one, saved)
    })
  }

  test('bun: a form that was open during a restart still uploads and saves', async ({ newPage }) => {
    const { visit, restart } = await serve('bun', newPage)
    const page = await visit()
    await addPhotos(page, 'before.jpg')
    await restart()
    await addPhotos(page, 'after.jpg')
    await saveButton(page).click()
    await assertGallery(page, ['before.jpg', 'after.jpg'])
  })

  for (const name of ['express', 'koa']) {
    test(`${name}: a Save while the server is down keeps the form, which saves after a restart`, async ({
      newPage,
    }) => {
      const { visit, stop, restart } = await serve(name, newPage)
      const page = await visit()
      await addPhotos(page, 'before.jpg')
      await stop()
      assert.match(await save(page, 'Not saved.'), /Your changes are still here/)
      await restart()
      await addPhotos(page, 'after.jpg')
      assert.equal(await save(page), '')
      await assertGallery(page, ['before.jpg', 'after.jpg'])
      await remove(page, 'after.jpg')
      await eventually(async () => assert.equal(await page.textContent('#status'), ''))
    })

    test(`${name}: a lapsed session leads to the login, from a Save, an upload or a reload`, async ({ newPage }) => {
      const page = await (await serve(name, newPage)).visit()
      async function logInAgain() {
        const [tab] = await Promise.all([page.context().waitForEvent('page'), page.click('text=Log in again')])
        await tab.waitForLoadState()
        await logIn(tab)
        await tab.close()
      }
      await addPhotos(page, 'a.jpg')
      await page.context().clearCookies()
      assert.match(await save(page, 'Not saved.'), /^Your session has ended/)
      await logInAgain()
      await save(page)

      await page.context().clearCookies()
      await page.setInputFiles('#photos', picked('b.jpg', await photo(160, 120)))
      await logInAgain()
      await page.getByRole('button', { name: /^Retry/ }).click()
      await assertPosts(page, ['a.jpg', 'b.jpg'])
      await save(page)
      await assertGallery(page, ['a.jpg', 'b.jpg'])

      await page.context().clearCookies()
      await page.reload()
      assert.equal(await page.textContent('h1'), 'Log in')
    })

    test(`${name}: nothing shifts as the page loads, buttons fit a finger, and there is a dark theme`, async ({
      newPage,
    }) => {
      const { visit } = await serve(name, newPage)
      const page = await visit()
      await addPhotos(page, 'a.jpg', 'b.jpg', 'c.jpg')
      if (name === 'express') await addCv(page, 'cv.pdf')
      await save(page)
      for (const viewport of [PHONE, DESKTOP]) {
        const fresh = await visit({ viewport })
        await assertNoShift(fresh, fresh.url())
        for (const target of await fresh.locator('#save, a').all()) assert.ok((await target.boundingBox()).height >= 44)
        await addPhotos(fresh, 'd.jpg')
        assert.deepEqual(fresh.problems, [])
      }
      await page.emulateMedia({ colorScheme: 'dark' })
      assertNear(await colourAt(await page.screenshot(), 0, 0), [18, 18, 18])
    })
  }

  test("express: an older tab keeps the newer tab's CV and order of photos, and its own work", async ({ newPage }) => {
    const { visit } = await serve('express', newPage)
    const newer = await visit()
    await addPhotos(newer, 'a.jpg', 'b.jpg', 'removed-there.jpg', 'removed-here.jpg')
    await save(newer)
    const [older, oldest] = [await visit(), await visit()]
    await remove(newer, 'removed-there.jpg')
    await newer.locator('.attache-handle').nth(1).press('Home')
    await addCv(newer, 'cv.pdf')
    await save(newer)

    await remove(older, 'removed-here.jpg')
    await addPhotos(older, 'added-here.jpg')
    await save(older)
    await assertGallery(older, ['b.jpg', 'a.jpg', 'added-here.jpg'])
    await assertPosts(older, ['b.jpg', 'a.jpg', 'added-here.jpg'])
    await assertPosts(older, ['cv.pdf'], 'cv')

    await addCv(oldest, 'late.pdf')
    assert.match(await saveWithProblems(oldest), /^“late.pdf” was not saved, because another file was saved here/)
    await assertGallery(oldest, ['b.jpg', 'a.jpg', 'added-here.jpg'])
    await assertPosts(oldest, ['cv.pdf'], 'cv')
    assert.equal(await statusAt(oldest, await oldest.$eval('text=Open your CV', (link) => link.href)), 200)
  })

  test("express: one user can neither claim another's photo or receipt, nor open their CV or form", async ({
    newPage,
  }) => {
    const { visit, origin } = await serve('express', newPage)
    const [owner, other] = [await visit(), await visit({ user: 'painter', id: 3 })]
    await addPhotos(owner, 'saved.jpg')
    await addCv(owner, 'cv.pdf')
    await save(owner)
    await addPhotos(owner, 'unsaved.jpg')
    const [saved, unsaved] = await fieldsOf(owner)
    for (const receipt of [saved, unsaved]) await addReceipt(other, 'photos', receipt)
    assert.match(await saveWithProblems(other), /^“saved.jpg” could not be saved.*\n“unsaved.jpg” could not be saved/)
    await assertGallery(other, [])

    const cvUrl = await owner.$eval('text=Open your CV', (link) => link.href)
    assert.deepEqual([await statusAt(owner, cvUrl), await statusAt(other, cvUrl)], [200, 403])
    assert.equal(await statusAt(other, viewUrl(origin, unsaved, 'tile')), 404)
    assert.equal((await other.request.post(owner.url(), { form: { photos: '' } })).status(), 404)
    await save(owner)
    await assertGallery(owner, ['saved.jpg', 'unsaved.jpg'])

    await remove(owner, 'saved.jpg')
    await save(owner)
    assert.equal(await statusAt(owner, viewUrl(origin, saved, 'tile')), 404)
  })

  test('express: two tabs cannot pass maxFiles, and the problem shows a file name as text', async ({ newPage }) => {
    const { visit } = await serve('express', newPage)
    const [one, other] = [await visit(), await visit()]
    const names = ['1.jpg', '2.jpg', '3.jpg', '4.jpg', '5.jpg']
    await addPhotos(one, ...names)
    await addPhotos(other, '6.jpg', HOSTILE)
    await save(one)
    assert.match(await saveWithProblems(other), /onerror.* was not saved, because there is room for only 6 files\.$/)
    await assertGallery(other, [...names, '6.jpg'])
    await assertPosts(other, [...names, '6.jpg'])
    assert.deepEqual(other.problems, [])
  })

  test('express: one receipt cannot be saved in two records', async ({ newPage }) => {
    const { visit } = await serve('express', newPage)
    const [first, second] = [await visit(), await visit({ id: 2 })]
    await addPhotos(first, 'a.jpg')
    await addReceipt(second, 'photos', (await fieldsOf(first))[0])
    await save(first)
    assert.match(await saveWithProblems(second), /^“a.jpg” is already saved somewhere else/)
    await assertGallery(second, [])
    await first.reload()
    await assertGallery(first, ['a.jpg'])
  })

  test('express: a crop hides the rest of the picture', async ({ newPage }) => {
    const { visit, origin } = await serve('express', newPage)
    const page = await visit()
    await page.setInputFiles('#portrait', picked('me.jpg', await photo(800, 800)))
    await assertPosts(page, ['me.jpg'], 'portrait')
    const [uncut] = await fieldsOf(page, 'portrait')
    await page.click('[data-action=edit]')
    await page.waitForSelector('.attache-editor-done:enabled')
    // Drags the top left corner past the middle, which leaves only yellow.
    const { x, y, width, height } = await page.locator('.attache-editor-stage').boundingBox()
    await page.mouse.move(x, y)
    await page.mouse.down()
    await page.mouse.move(x + 0.6 * width, y + 0.6 * height, { steps: 3 })
    await page.mouse.up()
    await page.click('.attache-editor-done')
    await page.waitForSelector('dialog', { state: 'detached' })
    await save(page)

    const [cut, ...others] = await fieldsOf(page, 'portrait')
    assert.deepEqual(others, [])
    const bytes = await bytesOf(await fetch(viewUrl(origin, cut, 'avatar')))
    for (const at of [0.05, 0.95]) assertNear(await colourAt(bytes, at, at), YELLOW, 25)
    assert.equal(await statusAt(page, viewUrl(origin, uncut, 'avatar')), 404)
  })

  test('express: no size shows a photo without its watermark', async ({ newPage }) => {
    const { visit, origin } = await serve('express', newPage)
    const page = await visit()
    await addPhotos(page, 'a.jpg')
    await save(page)
    const [file] = await fieldsOf(page)
    for (const preset of ['tile', 'large']) {
      const [red] = await colourAt(await bytesOf(await fetch(viewUrl(origin, file, preset))), 0.905, 0.89)
      assert.ok(red < YELLOW[0] / 2, `${preset} has ${red} of red where the mark is`)
    }
    for (const size of ['avatar', 'avatar@256w', '128%3E', 'original'])
      assert.equal((await fetch(viewUrl(origin, file, size))).status, 415, size)
    const stranger = await visit({ user: 'painter', id: 3 })
    assert.equal(await statusAt(stranger, `${viewUrl(origin, file, '480%3E')}?preview`), 404)
  })
})

describe('the defog example', { needs: ['sqlite3'] }, (test) => {
  test('keeps its database between runs', async () => {
    const cwd = install('defog')
    const sign = (message) => run(process.execPath, ['guestbook.mjs', message], { cwd, env: { TMPDIR: cwd } })
    await sign("it's me")
    assert.deepEqual(await sign('again'), { code: 0, output: "1|it's me\n2|again\n" })
  })
})
