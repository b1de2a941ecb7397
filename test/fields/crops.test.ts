import assert from 'node:assert/strict'
import sharp from 'sharp'
import { memoryStore } from '../../src/testing'
import { assertNear, BLUE, bytesOf, colourAt, GREEN, metadataOf, photo, psnr, quarters, RED } from '../support/pictures'
import { describe } from '../support/suite'
import { gate } from '../support/watched-store'
import { app, as, codesOf, fieldKeysIn, formOf, namesOf, pathsOf, stateKey } from './setting'

const crop = '321,1,201,201'

describe('a crop in a form', { needs: ['build'] }, (test) => {
  test('the cut picture replaces the whole one in both stores, and shows no loss', async () => {
    const backup = memoryStore()
    const { attache, add, save, store, view } = app({ BACKUP_CONFIG: backup })
    const source = await photo()
    const receipt = await add('avatar', 'me.jpeg', source)
    const { avatar } = (await save({ avatar: { ...receipt, crop } })).files
    assert.deepEqual(
      [namesOf(avatar), avatar.geometry, avatar.crop, avatar.subject],
      [['me.jpeg'], '201x201', undefined, 'ann'],
    )
    assert.deepEqual({ ...(await attache.describe(avatar)), subject: 'ann', field: 'avatar' }, avatar)
    for (const each of [store, backup])
      assert.deepEqual(await fieldKeysIn(each), [stateKey('claims', avatar), avatar.path])
    const exact = await sharp(source).extract({ left: 321, top: 1, width: 201, height: 201 }).png().toBuffer()
    assert.ok((await psnr(await bytesOf(await view(avatar.path)), exact)) > 40)
    assert.equal((await view(avatar.path, '128>', { preview: '' }, as('ann'))).status, 200)
  })

  test('a cut keeps transparency and frames, is upright, has no location, and is named for its format', async () => {
    const { attache, add, save } = app({ ACCEPT: ['image/png', 'image/gif', 'image/tiff', 'image/webp'] })
    async function cut(name, bytes, crop = '0,0,20,20') {
      const { files, problems } = await save({ avatar: { ...(await add('avatar', name, bytes)), crop } })
      assert.deepEqual(problems, [])
      return [namesOf(files.avatar)[0], await bytesOf(await attache.read(files.avatar))]
    }
    const [, png] = await cut('a.png', await quarters(80, 60).ensureAlpha(0.5).png().toBuffer())
    assertNear(await colourAt(png, 0.5, 0.5), [...RED, 127], 1)
    const frames = await Promise.all([0, 180].map((angle) => quarters(80, 80).rotate(angle).png().toBuffer()))
    const [, gif] = await cut(
      'a.gif',
      await sharp(frames, { join: { animated: true } })
        .gif()
        .toBuffer(),
    )
    assert.equal((await metadataOf(gif)).pages, 2)
    const located = quarters(80, 60).withExif({ IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 0/1' } })
    const [, turned] = await cut(
      'a.webp',
      await located.withMetadata({ orientation: 6 }).webp({ quality: 95 }).toBuffer(),
    )
    assertNear(await colourAt(turned, 0.5, 0.5), BLUE)
    assert.equal((await metadataOf(turned)).exif, undefined)
    assert.equal((await cut('a.tif', await quarters(80, 60).tiff().toBuffer()))[0], 'a.jpg')
  })

  test('the same form gives the same file: twice, after a failure, and on another node', async () => {
    const STORE = memoryStore()
    const { attache, add, save } = app({ STORE })
    const form = formOf({
      photos: { files: [{ ...(await add('photos', 'a.jpg', await photo())), crop, focus: '0.6x0.1' }] },
    })
    let tried
    const options = { subject: 'ann', record: 'r/1', before: { photos: [] } }
    const fail = (files) => (tried = files) && Promise.reject(new Error('The database is down.'))
    await assert.rejects(attache.save(form, options, fail), /database/)
    const result = await save(form, { saver: app({ STORE }).attache })
    assert.deepEqual(result, { files: tried, problems: [] })
    assert.equal(result.files.photos[0].focus, '0.3134x0.2338')
    assert.deepEqual(await save(form), result)
  })

  test('a saved picture is cut in its place, and an older tab does not bring the whole one back', async () => {
    const { add, save, status, attache } = app()
    const uploads = [await add('photos', 'a.jpg', await photo()), await add('photos', 'b.jpg', await photo())]
    const shown = (await save({ photos: uploads })).files.photos
    const result = await save(formOf({ photos: { files: [{ ...shown[0], crop }, shown[1]], shown } }), { user: 'bob' })
    assert.deepEqual(
      result.files.photos.map(({ geometry, subject }) => [geometry, subject]),
      [
        ['201x201', 'ann'],
        ['640x480', 'ann'],
      ],
    )
    assertNear(await colourAt(await bytesOf(await attache.read(result.files.photos[0])), 0.5, 0.5), GREEN, 30)
    assert.equal(await status(shown[0].path, 'large'), 404)
    assert.deepEqual(await save(formOf({ photos: { files: shown, shown } })), result)
  })

  test('the whole picture cannot be saved while the save that cut it has yet to delete it', async () => {
    const { attache, add, save, records } = app()
    const receipt = await add('photos', 'a.jpg', await photo())
    const committed = gate()
    const options = { subject: 'ann', record: 'r/1', before: { photos: [] } }
    const cutting = attache.save(
      { photos: [{ ...receipt, crop }] },
      options,
      (files) => records.set('r/1', files) && committed.wait(),
    )
    await committed.reached
    const whole = formOf({ photos: { files: [receipt] } })
    assert.deepEqual(codesOf(await save(whole)), ['not_found a.jpg'])
    await save({ photos: [] })
    assert.deepEqual(codesOf(await save(whole)), ['not_found a.jpg'])
    committed.open()
    await cutting
  })

  test('a crop that cannot be made is a problem, and never saves the whole picture', async () => {
    const { attache, add, save, saved } = app()
    const old = await saved('avatar', 'old.jpg', await photo())
    const outside = await save({ avatar: { ...(await add('avatar', 'a.jpg', await photo())), crop: '900,0,9,9' } })
    assert.deepEqual([outside.files.avatar, codesOf(outside)], [old, ['edit_failed a.jpg']])
    await attache.delete(old)
    const missing = await save({ avatar: { ...old, crop } })
    assert.deepEqual([missing.files.avatar, codesOf(missing)], [old, ['edit_failed old.jpg']])
  })

  test('a crop from before fields stays as it is until a form changes it, and a private picture stays private', async () => {
    const { attache, save, records } = app()
    const plain = { ...attache.verify(await attache.upload(await photo(), { private: true })), crop }
    records.set('r/1', { avatar: plain })
    assert.deepEqual((await save({ avatar: plain })).files.avatar, plain)
    const { avatar } = (await save({ avatar: { ...plain, crop: '0,0,50,50' } })).files
    assert.match(pathsOf(avatar)[0], /^private\/.*-avatar\/upload\.jpg$/)
    assert.equal((await attache.read(plain)).status, 404)
  })
})
