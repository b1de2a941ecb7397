import assert from 'node:assert/strict'
import sharp from 'sharp'
import { scene } from '../../scripts/scene'
import { attacheUrl, definePresets } from '../../src/client'
import { frameworkUrl } from '../../src/client/framework-url'
import { imageMarkup } from '../../src/client/image-markup'
import { attacheLoader } from '../../src/react/loader'
import { instance, SECRET } from '../support/api'
import { bytesOf, psnr } from '../support/pictures'
import { describe } from '../support/suite'

const PRESETS = { card: { geometry: '300>' }, fine: { geometry: '300>', quality: 80 } }
const FORMATS = ['jpeg', 'webp', 'avif']

async function serverWith(bytes, name, host = {}) {
  const server = instance({ '*': { SECRET_KEY: SECRET, PRESETS, ...host } })
  const { path } = await server.upload(bytes, name)
  return async function size(geometry, query) {
    const response = await server.view(path, geometry, query)
    assert.equal(response.status, 200)
    return { bytes: await bytesOf(response), etag: response.headers.get('etag') }
  }
}

function screenshot() {
  const rows = Array.from({ length: 12 }, (_, at) => `<path d="M40 ${40 + at * 40}h${200 + at * 37}" stroke="#c22"/>`)
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="800" height="560"><path d="M0 0h800v560H0z" fill="#fff"/>${rows.join('')}</svg>`
  return sharp(Buffer.from(svg)).removeAlpha().png().toBuffer()
}

describe('dense sizes', { needs: ['build'], setUp: async () => ({ photo: await scene(900, 600) }) }, (test) => {
  test('a photo is lighter in every format, looks alike at half its width, and has an ETag of its own', async ({
    photo,
  }) => {
    const size = await serverWith(photo, 'a.jpg')
    const halved = ({ bytes }) => sharp(bytes).resize(320).png().toBuffer()
    for (const format of FORMATS) {
      const [plain, dense] = [await size('640', { format }), await size('640', { format, dense: '' })]
      assert.ok(
        dense.bytes.length < plain.bytes.length * 0.85,
        `${format}: ${dense.bytes.length} of ${plain.bytes.length}`,
      )
      assert.ok((await psnr(await halved(dense), await halved(plain))) > 36, format)
      assert.notEqual(dense.etag, plain.etag)
      assert.deepEqual(await size('640', { format, dense: '0' }), plain)
    }
  })

  test("a quality wins, whether the URL's or the preset's", async ({ photo }) => {
    const size = await serverWith(photo, 'a.jpg')
    const plain = await size('640>', { quality: '80' })
    assert.deepEqual(await size('640>', { quality: '80', dense: '' }), plain)
    assert.deepEqual((await size('fine@640w')).bytes, plain.bytes)
  })

  test('a screenshot keeps its quality', async () => {
    const size = await serverWith(await screenshot(), 'a.png')
    for (const format of FORMATS)
      assert.deepEqual((await size('640', { format, dense: '' })).bytes, (await size('640', { format })).bytes)
  })

  test("a preset's widths are dense from 1.5 times its own, and their ETags change with that", async ({ photo }) => {
    const size = await serverWith(photo, 'a.jpg')
    assert.deepEqual((await size('card@320w')).bytes, (await size('320>')).bytes)
    const [dense, plain] = [await size('card@480w'), await size('card@480w', { dense: '0' })]
    assert.deepEqual([dense.bytes, plain], [(await size('480>', { dense: '' })).bytes, await size('480>')])
    assert.notEqual(dense.etag, plain.etag)
  })

  test('but not for a photo that is too small to be any wider there', async () => {
    const size = await serverWith(await scene(360, 240), 'a.jpg')
    assert.deepEqual((await size('card@640w')).bytes, (await size('640>')).bytes)
  })

  test('anyone may add the flag, also where only presets are served', async ({ photo }) => {
    const size = await serverWith(photo, 'a.jpg', { ONLY_PRESETS: true })
    assert.ok((await size('card', { dense: '' })).bytes.length < (await size('card')).bytes.length)
  })
})

describe('dense sizes in markup', {}, (test) => {
  const file = { path: 'a/b.jpg', content_type: 'image/jpeg', geometry: '4000x3000' }
  const { card } = definePresets(PRESETS)
  /** For each tag, its widths, with a star on those that are dense and a zero on those that must not be. */
  function widthsIn(geometry, options = {}) {
    const { img, sources } = imageMarkup(file, geometry, options, (each, view) => attacheUrl(file, each, view))
    const mark = (entry) => /(\d+)w$/.exec(entry)[1] + (/dense=0/.test(entry) ? 'o' : /dense/.test(entry) ? '*' : '')
    return [...sources, img].map(({ props }) => props.srcSet.split(', ').map(mark).join(' '))
  }

  test('a srcset ends at about twice the size, and its widths are dense from 1.5 times the size', () => {
    assert.deepEqual(new Set(widthsIn('300>')), new Set(['64 128 256 320 480* 640*']))
    assert.deepEqual(new Set(widthsIn(card)), new Set(['64 128 256 300 320 480 640']))
  })

  test('with `sizes`, any screen may fetch any width, so only a source for dense screens is dense', () => {
    const options = { sizes: '50vw', widths: [320, 640, 1280] }
    assert.deepEqual(widthsIn('320>', options), ['320* 640* 1280', ...Array(3).fill('320 640 1280')])
    const media = imageMarkup(file, '320>', options, () => '/a').sources.map(({ props }) => props.media)
    assert.deepEqual(media, ['(min-resolution: 2dppx)', undefined, undefined])
    for (const list of widthsIn(card, { sizes: '50vw' }).slice(1)) assert.match(list, /^(?:\d+o ?)+$/)
  })

  test('a quality, or `dense: false`, leaves no width dense', () => {
    for (const options of [{ quality: 80 }, { dense: false }])
      for (const sizes of [undefined, '50vw']) assert.doesNotMatch(widthsIn('300>', { ...options, sizes }).join(), /\*/)
  })

  test("another framework's component may show a preset's wider size at full width, so that is not dense", () => {
    const loader = attacheLoader({ preset: card })
    for (const urlAt of [
      (width) => loader({ src: file.path, width }),
      (width) => frameworkUrl(file.path, { preset: card, width }, {}),
    ])
      assert.deepEqual(
        [300, 640].map((width) => urlAt(width).includes('dense=0')),
        [false, true],
      )
  })

  test('a single URL is dense only if asked', () => {
    assert.deepEqual(
      [attacheUrl(file, '640'), attacheUrl(file, '640', { dense: true })].map((url) => url.split('?')[1]),
      [undefined, 'dense'],
    )
  })
})
