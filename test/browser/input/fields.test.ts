import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { attacheInputHtml } from '../../../src/client'
import { defineFields } from '../../../src/protocol/fields'
import { SECRET } from '../../support/api'
import { picked } from '../../support/browser'
import { photo } from '../../support/pictures'
import { describe, eventually } from '../../support/suite'
import { FORMS, nameOf, setUp } from './page'

const fields = defineFields({
  photos: { accept: 'picture/*', maxFiles: 3, reorder: true, edit: { aspect: 1 }, presets: ['tile'] },
  avatar: { accept: 'picture/*', edit: { aspect: 1 }, shrink: { maxSide: 100 } },
  scans: { maxFiles: 3, private: true, edit: 'focus' },
})
const HOST = { SECRET_KEY: SECRET, FIELDS: fields, PRESETS: { tile: { geometry: '40x40#' } } }
const asAnn = () => setUp(HOST, { authorize: { upload: () => ({ subject: 'ann' }) } })
const byToken = () => setUp(HOST)

const jpeg = async (name) => picked(name, await photo(400, 300))
const stored = async (attache, name, field, subject = 'ann') =>
  attache.upload(await photo(400, 300), { name, field, subject, record: 'listing' })
const postedBy = async (page) =>
  (await page.evaluate("new FormData(document.forms[0]).getAll('files')")).map((json) => JSON.parse(json))
const views = (page) => page.requested.filter((line) => line.includes('/view/'))
const pictures = (page, ...patterns) =>
  eventually(async () => {
    const loaded = await page.$$eval('.attache-preview > img', (all) => all.map((img) => img.naturalWidth && img.src))
    assert.equal(loaded.length, patterns.length)
    for (const [at, pattern] of patterns.entries()) assert.match(`${loaded[at]}`, pattern)
  })

/** A record with one field, which the test page posts as `files`. */
function recordOf(attache, name, files) {
  const record = { files, saves: 0 }
  record.onSave = async (posted) => {
    const before = { [name]: record.files }
    const result = await attache.save({ [name]: posted }, { subject: 'ann', record: 'listing', before }, () => {})
    Object.assign(record, { files: result.files[name], problems: result.problems, saves: record.saves + 1 })
    return [record.files ?? []].flat()
  }
  return record
}

async function crop({ press }, name) {
  await press(`Edit ${name}`)
  await press('Done')
}

describe("a field's options", {}, (test) => {
  test("are the input's defaults, and its own override them", () => {
    const html = attacheInputHtml({ field: fields.photos })
    assert.match(html, /<input type="file" multiple[^>]* accept="image\/\*/)
    assert.match(html, /type="hidden" name="photos" value="\{&quot;shown&quot;:\[\]\}"/)
    const own = attacheInputHtml({ field: fields.photos, name: 'cover', maxFiles: 1, accept: '.png' })
    assert.match(own, /<input type="file" accept="\.png".*type="hidden" name="cover"/)
    assert.throws(() => attacheInputHtml({ field: 'photos' }), /defineFields/)
  })
})

describe('an input with a field', { needs: ['chromium'], setUp: asAnn }, (test) => {
  for (const [where, kind] of FORMS.slice(0, 2)) {
    test(`in ${where}, one file is shrunk, replaces the old one, and posts what was shown`, async ({
      open,
      attache,
    }) => {
      const old = await stored(attache, 'old.jpg', 'avatar')
      const record = recordOf(attache, 'avatar', old)
      const form = await open(kind, { field: fields.avatar, defaultValue: old }, record)
      await pictures(form.page, /-avatar\/128%3E\/old\.jpg\?preview$/)
      await form.pick(await jpeg('first.jpg'))
      await form.shows('first.jpg')
      const [first] = await postedBy(form.page)
      await form.pick(await jpeg('second.jpg'))
      await form.shows('second.jpg')
      const [receipt, entry] = await postedBy(form.page)
      assert.deepEqual(
        [receipt.field, receipt.geometry, entry],
        ['avatar', '100x75', { shown: [old.path, first.path] }],
      )
      await form.press('Save')
      await eventually(() => assert.deepEqual([record.files?.path, record.problems], [receipt.path, []]))
      assert.deepEqual(form.page.problems, [])
    })
  }

  test('every request of a tus upload names the field, and another field does not resume it', async ({ open }) => {
    const { page } = await open('plain', { field: fields.scans })
    const isLastPiece = (route) => route.request().headers()['upload-offset'] === '2000'
    await page.route('**/tus/**', (route) => (isLastPiece(route) ? route.fulfill({ status: 401 }) : route.continue()))
    await page.evaluate(`void (window.file = new File([new Uint8Array([${[...randomBytes(2500)]}])], 'a.bin'))`)
    const send = (field) =>
      page.evaluate(
        `upload(file, { url: '/files', field: '${field}', maxRequestBytes: 1000 }).catch((error) => error.code)`,
      )
    const sent = () =>
      page.requested.splice(0).flatMap((line) => /^(\w+) .*\/tus\/.*field=(\w+)/.exec(line)?.slice(1).join(' ') ?? [])
    assert.equal(await send('scans'), 'unauthorized')
    assert.deepEqual(sent(), ['POST scans', 'PATCH scans', 'PATCH scans', 'PATCH scans'])
    await page.unrouteAll()
    assert.equal(await send('photos'), 'type_not_accepted')
    assert.equal(sent()[0], 'POST photos')
    assert.equal((await send('scans')).field, 'scans')
    assert.deepEqual(sent(), ['HEAD scans', 'PATCH scans'])
    assert.equal(await send('misspelt'), 'unknown_field')
  })

  test('a cut picture takes the place of its source, whatever the user did during the save', async ({
    open,
    attache,
  }) => {
    const saved = [await stored(attache, 'a.jpg', 'photos'), await stored(attache, 'b.jpg', 'photos')]
    const record = recordOf(attache, 'photos', saved)
    const form = await open('Action', { field: fields.photos, defaultValue: saved }, record)
    const release = await form.holdSaves()
    await form.pick(await jpeg('c.jpg'))
    await form.shows('a.jpg', 'b.jpg', 'c.jpg')
    for (const name of ['a.jpg', 'b.jpg', 'c.jpg']) await crop(form, name)
    await form.press('Save')
    await form.press('Remove a.jpg')
    await form.button('Move c.jpg').press('Home')
    await form.press('Edit b.jpg')
    await form.page.locator('.attache-editor-stage').press('ArrowLeft')
    await form.press('Done')
    await release('save')
    await eventually(() => assert.equal(record.saves, 1))
    const [a, b, c] = record.files
    assert.deepEqual([a.geometry, b.geometry, c.geometry], ['300x300', '300x300', '300x300'])
    await eventually(async () => assert.deepEqual((await postedBy(form.page)).slice(0, -1), [c, b]))
    await form.shows('c.jpg', 'b.jpg')
    await pictures(form.page, /c\.jpg\?preview$/, /b\.jpg\?preview$/)
    await form.press('Save')
    await release('save')
    await eventually(() => assert.deepEqual([record.files, record.problems], [[c, b], []]))
    assert.deepEqual(form.page.problems, [])
  })

  test('a file that save refuses leaves the list', async ({ open, attache }) => {
    const record = recordOf(attache, 'avatar', null)
    const form = await open('Action', { field: fields.avatar }, record)
    assert.deepEqual(await postedBy(form.page), [{ shown: [] }])
    record.files = await stored(attache, 'theirs.jpg', 'avatar')
    await form.pick(await jpeg('mine.jpg'))
    await form.shows('mine.jpg')
    await form.press('Save')
    await form.shows('theirs.jpg')
    assert.deepEqual([nameOf(record.files), record.problems.map(({ code }) => code)], ['theirs.jpg', ['conflict']])
  })

  test("another user's file shows its preset with no frame, or an icon, and cannot be cropped on that", async ({
    open,
    attache,
  }) => {
    const theirs = { ...(await stored(attache, 'a.jpg', 'photos', 'bob')), focus: '0.2x0.2' }
    const { page, press, button } = await open('plain', { field: fields.photos, defaultValue: [theirs] })
    await pictures(page, /\/tile\/a\.jpg$/)
    await press('Edit a.jpg')
    await page.locator('.attache-editor-notice button').waitFor()
    assert.equal(await button('Done').isDisabled(), true)

    const secret = await open('plain', {
      field: fields.scans,
      defaultValue: [await stored(attache, 'b.jpg', 'scans', 'bob')],
    })
    await secret.page.getByText('JPG', { exact: true }).waitFor()
    assert.deepEqual([...page.problems, ...secret.page.problems], [])
  })
})

describe('previews by a token', { needs: ['chromium'], setUp: byToken }, (test) => {
  for (const [where, kind] of FORMS.slice(0, 2)) {
    test(`in ${where}, one token shows private files and the editor, and never at viewUrl`, async (context) => {
      const saved = [await stored(context.attache, 'a.jpg', 'scans'), await stored(context.attache, 'b.jpg', 'scans')]
      const props = { field: fields.scans, defaultValue: saved, params: '/sign', viewUrl: '/cdn', layout: 'grid' }
      const { page, press } = await context.open(kind, props, { grant: { field: 'scans', subject: 'ann' } })
      await pictures(page, /\/480%3E\/a\.jpg\?preview&uuid=/, /\/480%3E\/b\.jpg\?preview&uuid=/)
      await press('Edit a.jpg')
      await page.locator('.attache-editor-stage').waitFor()
      assert.match(views(page).at(-1), /\/files\/view\/.*\/1280%3E\/a\.jpg\?preview&uuid=/)
      assert.deepEqual(page.requested.filter((line) => /\/sign$|\/cdn\//.test(line)).length, 1)
      assert.deepEqual(page.problems, [])
    })
  }
})
