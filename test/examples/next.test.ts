import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { createClient } from '@libsql/client'
import { buildNext, NEXT_BIN } from '../adapters/frameworks'
import { ownerHash } from '../owners/setting'
import { picked, progressShows, startBrowser, throttle } from '../support/browser'
import { assertNear, assertQuarters, bytesOf, colourAt, GREEN, photo, sizeOf, YELLOW } from '../support/pictures'
import { run } from '../support/processes'
import { after, describe, eventually, filesIn, ROOT, tempDir } from '../support/suite'
import { film, frameOf } from '../video/setting'
import { assertGallery, assertNoShift, DESKTOP, HOSTILE, hold, install, PHONE, remove, start } from './setting'

const VIDEO = picked('fan.mp4', readFileSync(join(ROOT, 'examples/next/samples/fan.mp4')), 'video/mp4')
const pdf = (name) => picked(name, Buffer.from(`%PDF-1.4\n% ${name}\n%%EOF\n`), 'application/pdf')
const numbered = (prefix, length) => Array.from({ length }, (_, at) => `${prefix}${at}.jpg`)

async function setUp() {
  const [cwd, DATA_DIR] = [install('next'), tempDir()]
  // The quick build of the package has no types. `npm run check:package` checks the example's.
  writeFileSync(join(cwd, 'next.config.mjs'), 'export default { typescript: { ignoreBuildErrors: true } }')
  await buildNext(cwd)
  const { newPage } = await startBrowser()
  const { origin, restart } = await start(cwd, { DATA_DIR }, `node ${NEXT_BIN} start -H 127.0.0.1`)
  const database = createClient({ url: `file:${DATA_DIR}/market.db`, timeout: 5000 })
  after(() => database.close())

  /** A page of a seller, or with `null`, of a visitor. */
  async function pageOf(seller = 'corner', viewport = DESKTOP) {
    const page = await newPage({ viewport })
    if (seller) await page.context().addCookies([{ name: 'seller', value: seller, url: origin }])
    return page
  }

  async function open(url, seller?) {
    const page = await pageOf(seller)
    await page.goto(new URL(url, origin).href)
    await inputsAreReady(page)
    return page
  }

  /** The form of a new listing, saved with these photos if there are any. */
  async function sell(names = [], seller?) {
    const page = await open('/login', seller)
    await page.getByRole('button', { name: 'Sell' }).click()
    await page.fill('[name=title]', 'A kite')
    await page.fill('[name=price]', '12')
    await inputsAreReady(page)
    if (names.length) await addPhotos(page, ...names).then(() => save(page))
    return page
  }

  /** The listing's own page, in another tab. */
  const view = (form, seller?) => open(form.url().replace(/\/edit$/, ''), seller)

  const statusOf = async ({ path }, size = 'thumb') =>
    (await fetch(`${origin}/files/view/${path.replace(/[^/]+$/, `${encodeURIComponent(size)}/$&`)}`)).status
  const storedFiles = () => filesIn(join(DATA_DIR, 'files'))
  const isStored = ({ path }) => storedFiles().includes(path)
  return { origin, restart, database, pageOf, open, sell, view, statusOf, isStored, storedFiles }
}

const inputsAreReady = (page) => page.waitForSelector('.attache:not([data-ready])', { state: 'detached' })
const isSave = (request) => 'next-action' in request.headers() && /multipart/.test(request.headers()['content-type'])
const clickSave = (page) => page.getByRole('button', { name: 'Save', exact: true }).click()
const idOf = (form) => form.url().split('/').at(-2)

/** What the user sees of the notice, once a save has ended. */
const noticeOf = async (page) => {
  await page.waitForSelector('#notice p', { state: 'attached' })
  return page.innerText('#notice')
}

async function save(page) {
  await Promise.all([page.waitForResponse((response) => isSave(response.request())), clickSave(page)])
  return noticeOf(page)
}

/** The files that the form would post. */
const fieldsOf = async (page, name = 'photos') =>
  (await page.evaluate(`new FormData(document.querySelector('form.editor')).getAll('${name}')`))
    .map((json) => JSON.parse(json))
    .filter(({ path }) => path)

const namesIn = async (page, field?) => (await fieldsOf(page, field)).map(({ path }) => basename(path))
const assertPosts = (page, names, field?) => eventually(async () => assert.deepEqual(await namesIn(page, field), names))

/** Picks small photos, and waits for their receipts. */
async function addPhotos(page, ...names) {
  const [before, bytes] = [await namesIn(page), await photo(160, 120)]
  await page.setInputFiles(
    '#photos',
    names.map((name) => picked(name, bytes)),
  )
  await assertPosts(page, [...before, ...names])
}

/** Picks a file for a field of one file, and gives its receipt. */
async function pick(form, field, file) {
  await form.setInputFiles(`#${field}`, file)
  await assertPosts(form, [file.name], field)
  return (await fieldsOf(form, field))[0]
}

/** Makes the form post a file that its input does not list. */
const alsoPost = (form, file) =>
  form.$eval(
    'form.editor',
    (element, json) => element.addEventListener('formdata', ({ formData }) => formData.append('photos', json)),
    JSON.stringify(file),
  )

const shownBy = async (page, selector) =>
  bytesOf(await fetch(await page.$eval(selector, (img) => img.decode().then(() => img.currentSrc))))

const shownVideo = async (page) => bytesOf(await fetch(await page.$eval('video', (video) => video.currentSrc)))

describe('the Next example, in Chromium', { needs: ['chromium', 'npm', 'ffmpeg', 'unzip'], setUp }, (test) => {
  test('a first start shows a full shop, a cropped avatar, and a video with its poster', async ({ open }) => {
    const home = await open('/')
    const loaded = await home.$$eval('.tiles img', (images) =>
      Promise.all(images.map((img) => img.decode().then(() => true))),
    )
    assert.deepEqual(loaded, Array(8).fill(true))
    // The middle of that photo is hills, and its face is at the edge.
    assertNear(await colourAt(await shownBy(home, '.avatar img'), 0.5, 0.5), [225, 175, 140], 45)

    const fan = await open('/listings/fan')
    await fan.getByRole('link', { name: 'Video' }).click()
    const poster = await fan.locator('video').evaluate((video) => video.poster)
    assertNear(await colourAt(await bytesOf(await fetch(poster)), 0.05, 0.05), [0xf3, 0xdc, 0xc4])
    await fan.waitForFunction("document.querySelector('video').duration === 3")
    assert.deepEqual([...home.problems, ...fan.problems], [])
  })

  test("a phone's HEVC video plays with the watermark, and its original is not served", async ({
    sell,
    open,
    statusOf,
  }) => {
    const form = await sell()
    const hevc = await film('a.mov', { args: '-pix_fmt yuv420p -c:v libx265 -x265-params log-level=none -tag:v hvc1' })
    const file = await pick(form, 'video', picked('tour.mov', hevc, 'video/quicktime'))
    assert.equal(await save(form), 'Saved.')
    const page = await open(form.url().replace(/\/edit$/, ''), null)
    await page.waitForFunction("document.querySelector('video').videoWidth === 320")
    const frame = await frameOf(await shownVideo(page))
    await assertQuarters(frame, 20)
    assert.ok((await colourAt(frame, 0.837, 0.9))[0] < YELLOW[0] - 60, 'The watermark darkens its corner.')
    assert.equal(await statusOf(file, 'original'), 415)
  })

  test('a listing gets a padded tile and a marked large view, and no unmarked one', async ({
    origin,
    open,
    sell,
    view,
  }) => {
    const form = await sell()
    await form.fill('[name=title]', HOSTILE)
    const unthrottle = await throttle(form, 200_000)
    await form.setInputFiles('#photos', [
      picked(HOSTILE, await photo(1600, 1200)),
      picked('b.jpg', await photo(300, 500)),
    ])
    await progressShows(form)
    assert.equal(await form.innerText('.actions'), 'Save\nUploading…')
    await clickSave(form)
    await form.waitForSelector('.actions >> text=as soon as the uploads finish')
    await unthrottle()
    assert.equal(await noticeOf(form), 'Saved.')

    const page = await view(form)
    assert.equal(await page.innerText('h1'), HOSTILE)
    assert.equal(await page.locator('#gallery img').count(), 2)
    const large = await shownBy(page, '.large img')
    await assertQuarters(large, 20)
    assert.ok((await colourAt(large, 0.837, 0.927))[0] < YELLOW[0] - 60, 'The watermark darkens its corner.')
    const tile = await shownBy(await open('/'), '.tiles img')
    assert.deepEqual([await sizeOf(tile), (await colourAt(tile, 0.5, 0.05))[3]], ['280x280', 0])

    const card = (await page.getAttribute('[property="og:image"]', 'content')).replace('http://127.0.0.1:3000', origin)
    assert.equal(new URL(card).searchParams.get('text.title'), HOSTILE)
    assertNear(await colourAt(await bytesOf(await fetch(card)), 0.95, 0.86), [0xb4, 0x46, 0x2f], 20)
    assert.equal((await fetch(card.split('?')[0])).status, 415)

    const url = origin + (await page.getAttribute('.large img', 'src'))
    for (const size of ['original', '1600x1200', 'tile@1280w', 'thumb@1280w', 'avatar', '128%3E'])
      assert.equal((await fetch(url.replace('/large/', `/${size}/`))).status, 415, size)
    assert.equal((await fetch(`${url.replace('/large/', '/1280%3E/').split('?')[0]}?preview`)).status, 404)
    assert.deepEqual([...form.problems, ...page.problems], [])
  })

  test('the order and the focus that the seller chose are those of the saved page', async ({ sell, view }) => {
    const form = await sell(['first.jpg'])
    await form.setInputFiles('#photos', picked('wide.jpg', await photo(900, 300)))
    await assertPosts(form, ['first.jpg', 'wide.jpg'])
    await form.getByRole('button', { name: 'Move wide.jpg', exact: true }).press('Home')
    await save(form)
    // Of a saved photo, which the editor has to fetch although its field serves only presets.
    await form.reload({ waitUntil: 'networkidle' })
    await form.getByRole('button', { name: 'Edit wide.jpg' }).click()
    const stage = form.locator('.attache-editor-stage')
    const { width, height } = await stage.boundingBox()
    await stage.click({ position: { x: width * 0.9, y: height / 2 } })
    await form.getByRole('button', { name: 'Done' }).click()
    assert.equal(await save(form), 'Saved.')
    const page = await view(form)
    await assertGallery(page, ['wide.jpg', 'first.jpg'])
    assertNear(await colourAt(await shownBy(page, '#gallery img'), 0.2, 0.2), GREEN, 25)
  })

  test('what is typed, picked or removed during a save stays so, and is not called saved', async ({ sell, view }) => {
    const form = await sell(['kept.jpg', 'removed.jpg'])
    await addPhotos(form, 'sent.jpg', 'sent-and-removed.jpg')
    const release = await hold(form, isSave)
    await Promise.all([form.waitForRequest(isSave), clickSave(form)])
    await remove(form, 'removed.jpg')
    await remove(form, 'sent-and-removed.jpg')
    await form.setInputFiles('#photos', picked('late.jpg', await photo()))
    await form.fill('[name=title]', 'A kit')
    await form.fill('[name=description]', 'Typed late')
    await form.keyboard.press('Home')
    release()
    assert.equal(await noticeOf(form), '')
    await form.keyboard.type('> ')
    await assertGallery(await view(form), ['kept.jpg', 'removed.jpg', 'sent.jpg', 'sent-and-removed.jpg'])
    await assertPosts(form, ['kept.jpg', 'sent.jpg', 'late.jpg'])
    assert.equal(await save(form), 'Saved.')
    const page = await view(form)
    await assertGallery(page, ['kept.jpg', 'sent.jpg', 'late.jpg'])
    assert.deepEqual([await page.innerText('h1'), await page.innerText('.description')], ['A kit', '> Typed late'])
  })

  test('a photo that is picked before the script has loaded is kept', async ({ sell, view, pageOf }) => {
    const [url, form] = [(await sell(['saved.jpg'])).url(), await pageOf()]
    const release = await hold(form, (request) => request.resourceType() === 'script')
    await form.goto(url, { waitUntil: 'commit' })
    await form.setInputFiles('#photos', picked('early.jpg', await photo()))
    release()
    await assertPosts(form, ['saved.jpg', 'early.jpg'])
    await save(form)
    await assertGallery(await view(form), ['saved.jpg', 'early.jpg'])
    assert.deepEqual(form.problems, [])
  })

  test('"Saved." goes when text or files change, and a price may have a point or a comma', async ({ sell, view }) => {
    const form = await sell(['a.jpg'])
    for (const [typed, shown] of [
      ['12.50', '12.50'],
      ['19,9', '19.90'],
      ['7', '7'],
    ]) {
      await form.fill('[name=price]', typed)
      assert.equal(await noticeOf(form), '')
      assert.equal(await save(form), 'Saved.')
      assert.equal(await form.inputValue('[name=price]'), shown)
    }
    await addPhotos(form, 'b.jpg')
    assert.equal(await noticeOf(form), '')
    await form.fill('[name=price]', '12,50')
    assert.equal(await save(form), 'Saved.')
    await remove(form, 'a.jpg')
    assert.equal(await noticeOf(form), '')

    await form.$eval('[name=price]', (input) => input.removeAttribute('pattern'))
    await form.fill('[name=price]', '1,250')
    assert.match(await save(form), /^That could not be saved. Please write the price/)
    assert.equal(await (await view(form)).innerText('.price'), '$12.50')
  })

  test("an older tab keeps the newer tab's video, PDF, order and text", async ({ sell, open, view, isStored }) => {
    const newer = await sell(['first.jpg', 'second.jpg', 'removed-there.jpg', 'removed-here.jpg'])
    const older = await open(newer.url())
    await newer.fill('[name=title]', 'A red kite')
    await newer.fill('[name=description]', 'Two\nlines')
    await remove(newer, 'removed-there.jpg')
    await newer.getByRole('button', { name: 'Move second.jpg', exact: true }).press('Home')
    await addPhotos(newer, 'added-there.jpg')
    await pick(newer, 'video', VIDEO)
    const invoice = await pick(newer, 'invoice', pdf('newer.pdf'))
    assert.equal(await save(newer), 'Saved.')

    await older.fill('[name=price]', '9')
    await remove(older, 'removed-here.jpg')
    await addPhotos(older, 'added-here.jpg')
    assert.equal(await save(older), 'Saved.')
    const photos = ['second.jpg', 'first.jpg', 'added-there.jpg', 'added-here.jpg']
    await assertPosts(older, photos)
    await assertPosts(older, ['newer.pdf'], 'invoice')
    assert.equal(await older.inputValue('[name=description]'), 'Two\nlines')
    // Now the first tab is the one that is out of date.
    assert.equal(await save(newer), 'Saved.')
    assert.equal(await save(older), 'Saved.')
    const page = await view(older)
    await assertGallery(page, [...photos, 'fan.mp4'])
    const texts = await page.locator('h1, .price, .description').allInnerTexts()
    assert.deepEqual([texts, isStored(invoice)], [['A red kite', '$9', 'Two\nlines'], true])
  })

  test('two tabs cannot pass maxFiles, and a double click saves once', async ({ sell, view, open }) => {
    const form = await sell()
    const other = await open(form.url())
    await form.fill('[name=title]', 'Many')
    await addPhotos(form, ...numbered('a', 22))
    await pick(form, 'invoice', pdf('first.pdf'))
    await form.getByRole('button', { name: 'Save', exact: true }).dblclick()
    assert.equal(await noticeOf(form), 'Saved.')

    await other.fill('[name=title]', 'Many')
    await other.fill('[name=price]', '1')
    await addPhotos(other, ...numbered('b', 3))
    await pick(other, 'invoice', pdf('second.pdf'))
    assert.match(
      await save(other),
      /^“b2.jpg” was not saved.* only 24 files. “second.pdf” was not saved.* The rest was saved.$/,
    )
    const names = [...numbered('a', 22), ...numbered('b', 2)]
    await assertPosts(other, names)
    await assertPosts(other, ['first.pdf'], 'invoice')
    await assertGallery(await view(form), names)
    assert.equal(await (await open('/')).getByText('Many').count(), 1)
  })

  test('a save is tried again when the version has changed, but not for ever', async ({ sell, view, database }) => {
    const form = await sell(['saved.jpg'])
    // Another request seems to come first: the update changes no row, until the version has reached this number.
    async function loseUntil(version) {
      await database.executeMultiple(`DROP TRIGGER IF EXISTS other_request;
        CREATE TRIGGER other_request BEFORE UPDATE OF photos ON listings
        WHEN OLD.id = '${idOf(form)}' AND OLD.version < ${version} BEGIN
          UPDATE listings SET version = version + 1, title = 'From the other' WHERE id = OLD.id;
          SELECT RAISE(IGNORE);
        END`)
    }
    await addPhotos(form, 'added.jpg')
    await loseUntil(1000)
    assert.match(await save(form), /^That could not be saved. Your changes are still here/)
    await loseUntil(8)
    assert.equal(await save(form), 'Saved.')
    const page = await view(form)
    await assertGallery(page, ['saved.jpg', 'added.jpg'])
    assert.equal(await page.innerText('h1'), 'From the other')
  })

  test("a receipt is saved in one listing only, and never in another seller's", async ({ sell, view, statusOf }) => {
    const first = await sell()
    await addPhotos(first, 'mine.jpg')
    const [receipt] = await fieldsOf(first)
    const other = await sell(['theirs.jpg'], 'harbour')
    await alsoPost(other, receipt)
    assert.match(await save(other), /^“mine.jpg” could not be saved/)
    assert.equal(await statusOf(receipt), 404)
    assert.equal(await save(first), 'Saved.')

    await other.reload()
    await alsoPost(other, (await fieldsOf(first))[0])
    assert.match(await save(other), /^“mine.jpg” could not be saved/)
    await assertGallery(await view(other), ['theirs.jpg'])

    const second = await sell()
    await alsoPost(second, receipt)
    assert.match(await save(second), /^“mine.jpg” is already saved somewhere else/)
    await assertGallery(await view(second), [])
    await assertGallery(await view(first), ['mine.jpg'])
  })

  test("a seller cannot save or delete another's listing, draft or shop", async ({ origin, sell, open, view }) => {
    const [draft, form, shop] = [await sell(), await sell(['kept.jpg']), await open('/shop')]
    const page = await view(form)
    for (const tab of [draft, form, shop, page])
      await tab.context().addCookies([{ name: 'seller', value: 'harbour', url: origin }])
    await remove(form, 'kept.jpg')
    for (const tab of [draft, form, shop]) {
      assert.match(await save(tab), /^That could not be saved.* another seller/)
    }
    for (const tab of [draft, form]) assert.equal((await tab.request.get(tab.url())).status(), 404)
    assert.equal((await fetch(`${origin}/listings/${idOf(draft)}`)).status, 404)
    await page.click('summary')
    await page.getByRole('button', { name: 'Delete' }).click()
    await page.waitForURL('**/shop')
    const seen = await view(form, 'harbour')
    await assertGallery(seen, ['kept.jpg'])
    assert.equal(await seen.getByText('this listing').count(), 0)
  })

  test('only its seller opens the PDF, and deleting the listing deletes its files', async ({
    origin,
    sell,
    view,
    statusOf,
    isStored,
  }) => {
    const form = await sell(['a.jpg'])
    const files = [
      ...(await fieldsOf(form)),
      await pick(form, 'video', VIDEO),
      await pick(form, 'invoice', pdf('bill.pdf')),
    ]
    assert.equal(await save(form), 'Saved.')
    const page = await view(form)
    const url = origin + (await page.getByRole('link', { name: 'Open your invoice' }).getAttribute('href'))
    const get = (cookie) => fetch(url, { headers: { cookie }, redirect: 'manual' })
    const own = await get('seller=corner')
    assert.deepEqual(
      [await bytesOf(own), own.headers.get('content-type'), own.headers.get('cache-control')],
      [pdf('bill.pdf').buffer, 'application/pdf', 'private, no-store'],
    )
    assert.equal((await get('seller=harbour')).status, 404)
    assert.match((await get('')).headers.get('location'), /^\/login/)
    for (const size of ['original', 'large']) assert.equal(await statusOf(files[2], size), 403)
    assert.doesNotMatch(await (await fetch(page.url())).text(), /bill\.pdf/)

    assert.deepEqual(files.map(isStored), [true, true, true])
    await page.click('summary')
    await page.getByRole('button', { name: 'Delete' }).click()
    await page.waitForURL('**/shop')
    await eventually(() => assert.deepEqual(files.map(isStored), [false, false, false]))
    assert.equal(await statusOf(files[0]), 404)
    assert.match(await save(form), /^That could not be saved. This listing was deleted/)
  })

  test('a session that has ended leads to the login, and the form keeps its work', async ({
    origin,
    sell,
    open,
    view,
  }) => {
    const form = await sell()
    await addPhotos(form, 'a.jpg')
    await form.context().clearCookies()
    assert.match(await save(form), /^Your session has ended/)
    assert.equal(
      (await fetch(`${origin}/files/upload?field=photos`, { method: 'PUT', body: await photo() })).status,
      401,
    )
    const [login] = await Promise.all([form.context().waitForEvent('page'), form.click('#notice a')])
    await login.getByRole('button', { name: 'The Corner Shop' }).click()
    await login.waitForURL('**/shop')
    assert.equal(await save(form), 'Saved.')
    await assertGallery(await view(form), ['a.jpg'])

    const visitor = await open(form.url(), null)
    await visitor.getByRole('button', { name: 'The Corner Shop' }).click()
    await visitor.waitForURL(form.url())
    assert.equal(await visitor.inputValue('[name=title]'), 'A kite')
  })

  test('a crop of the avatar hides the rest, and the old avatar is deleted', async ({ open, statusOf, isStored }) => {
    const form = await open('/shop')
    const [old] = await fieldsOf(form, 'avatar')
    const uncut = await pick(form, 'avatar', picked('me.jpg', await photo(900, 300)))
    await form.getByRole('button', { name: 'Edit me.jpg' }).click()
    await form.getByRole('button', { name: 'Done' }).click()
    assert.equal(await save(form), 'Saved.')
    const [cut] = await fieldsOf(form, 'avatar')
    assert.equal(cut.geometry, '300x300')
    assert.equal(
      basename(await form.$eval('header .avatar img', (img) => new URL(img.src).pathname)),
      basename(cut.path),
    )
    const statuses = await Promise.all([cut, uncut, old].map((file) => statusOf(file, 'avatar')))
    assert.deepEqual(statuses, [200, 404, 404])
    await eventually(() => assert.deepEqual([cut, uncut, old].map(isStored), [true, false, false]))
  })

  test('nothing shifts as any page loads, on a phone or a desktop', async ({ origin, pageOf }) => {
    for (const viewport of [PHONE, DESKTOP]) {
      const page = await pageOf('corner', viewport)
      for (const path of ['/', '/listings/lamp', '/listings/fan?show=3', '/listings/fan/edit', '/shop', '/login'])
        await assertNoShift(page, origin + path)
      assert.deepEqual(page.problems, [])
    }
  })

  test('a reported photo is held until the moderator releases or deletes it', async ({
    sell,
    open,
    view,
    statusOf,
    isStored,
  }) => {
    const form = await sell(['fine.jpg', 'bad.jpg'])
    const [fine, bad] = await fieldsOf(form)
    const other = await view(form, 'harbour')
    for (const left of [['bad.jpg'], []]) {
      await other.getByRole('button', { name: 'Report this photo' }).click()
      await eventually(async () => assert.equal(await other.locator('#gallery img').count(), left.length))
    }
    await other.getByText('A reported photo is hidden').waitFor()
    assert.deepEqual([await statusOf(fine), await statusOf(bad)], [404, 404])
    assert.equal((await other.goto(new URL('/review', other.url()).href)).status(), 404)

    const review = await open('/review', 'moderator')
    const rowOf = (name) => review.locator('.reports li', { has: review.locator(`img[src*="${name}"]`) })
    await assertQuarters(await shownBy(review, '.reports img'), 30)
    await rowOf('fine.jpg').getByRole('button', { name: 'Show it again' }).click()
    await rowOf('fine.jpg').waitFor({ state: 'detached' })
    await rowOf('bad.jpg').getByRole('button', { name: 'Delete it' }).click()
    await review.getByText('No photo is waiting').waitFor()
    await assertGallery(await view(form), ['fine.jpg'])
    await eventually(() => assert.equal(isStored(bad), false))
  })

  // No later test may use the seller that this one deletes.
  test('a seller sees their usage and when it is full, downloads their files, and deletes the account', async ({
    sell,
    open,
    origin,
    storedFiles,
  }) => {
    const form = await sell([], 'harbour')
    const areChecks = []
    form.on(
      'request',
      (request) => request.method() === 'PUT' && areChecks.push(new URL(request.url()).searchParams.has('check')),
    )
    const park = (megabytes) =>
      form.request.post(`${origin}/files/tus/files?field=video`, {
        headers: { 'upload-length': String(megabytes << 20) },
      })
    for (const megabytes of [200, 46]) assert.equal((await park(megabytes)).status(), 201)
    await form.setInputFiles('#invoice', picked('big.pdf', Buffer.from('%PDF-1.4'.padEnd(6 << 20)), 'application/pdf'))
    await form.getByText(/^There is no room for this file. You have [\d.]+ MB left of your 250 MB.$/).waitFor()
    assert.deepEqual(areChecks, [true])

    const shop = await open('/shop', 'harbour')
    const [, count] = /^(\d+) files take 24\d\.\d MB of your 250 MB/.exec(await shop.innerText('#usage'))
    const [download] = await Promise.all([shop.waitForEvent('download'), shop.getByText('Download my files').click()])
    assert.equal(download.suggestedFilename(), 'attic-files.zip')
    const names = (await run('unzip', ['-Z1', await download.path()])).output.trim().split('\n')
    assert.deepEqual(
      [names.length, names.includes('teapot.webp'), names.includes('chair.webp')],
      [Number(count), true, false],
    )

    await shop.getByText('Delete my account').click()
    await shop.getByRole('button', { name: 'Delete everything' }).click()
    await shop.getByText('Log in to sell').waitFor()
    assert.equal(await shop.getByText('Enamel teapot').count(), 0)
    const left = storedFiles()
      .filter((path) => !path.startsWith('.attache/deleted/'))
      .join()
    assert.doesNotMatch(left, new RegExp(`teapot|/tus/|${ownerHash('harbour')}`))
    assert.match(left, /chair\.webp/)
  })

  // This test is the last, because the restarted server ends with it.
  test('a Save that reaches no server says so, and works after a restart', async ({ sell, view, restart }) => {
    const form = await sell(['saved.jpg', 'removed.jpg'])
    await form.fill('[name=title]', 'Typed')
    await remove(form, 'removed.jpg')
    await addPhotos(form, 'added.jpg')
    // A proxy answers for a server that is down.
    await form.route(form.url(), (route) => route.fulfill({ status: 502, body: 'Bad Gateway' }), { times: 1 })
    assert.match(await save(form), /^That could not be saved. Your changes are still here/)
    await form.context().setOffline(true)
    await Promise.all([form.waitForEvent('requestfailed', isSave), clickSave(form)])
    assert.match(await noticeOf(form), /^That could not be saved/)
    await form.context().setOffline(false)
    await restart()
    assert.equal(await save(form), 'Saved.')
    const page = await view(form)
    await assertGallery(page, ['saved.jpg', 'added.jpg'])
    assert.equal(await page.innerText('h1'), 'Typed')
  })
})
