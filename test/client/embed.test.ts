import assert from 'node:assert/strict'
import fc from 'fast-check'
import sharp from 'sharp'
import { attacheUrl, embedAttache, geometriesFor, WIDTHS } from '../../src/client'
import { attacheLoader } from '../../src/react/loader'
import { instance, served } from '../support/api'
import { assertQuarters, bytesOf, photo, quarters, sizeOf } from '../support/pictures'
import { describe } from '../support/suite'

const attribute = (html, name) => new RegExp(` ${name}="([^"]*)"`).exec(html)?.[1].replaceAll('&amp;', '&')
const candidates = (html) =>
  attribute(html, 'srcset')
    .split(', ')
    .map((each) => each.split(' '))
const fileOf = (name, content_type, geometry = null) => ({ path: `a/${name}`, content_type, geometry, bytes: 1 })

describe('embedAttache', {}, (test) => {
  test('picks the element by type, or for a bare path by name', () => {
    for (const [name, type, markup] of [
      ['a.jpg', 'image/jpeg', /^<img alt="" .*src="\/view\/a\/1280%3E\/a.jpg">$/],
      ['a.mp4', 'video/mp4', /^<video src="\/view\/a\/original\/a.mp4" controls .*><\/video>$/],
      ['a.mp3', 'audio/mpeg', /^<audio .* controls .*><\/audio>$/],
      ['a.pdf', 'application/pdf', /^<iframe title="a.pdf" .*original\/a.pdf"><\/iframe>$/],
      [
        'a.zip',
        'application/zip',
        /^<div class="attache-file"><a href="[^"]*original\/a.zip\?download" download="a.zip"><img .*width="128" height="128".*>a.zip<\/a><\/div>$/,
      ],
    ]) {
      for (const file of [fileOf(name, type, '40x30'), `a/${name}`]) assert.match(embedAttache(file), markup)
    }
  })

  test('every name and attribute is escaped', () => {
    const evil = `"'><img src=x onerror=alert(1)>`
    for (const type of ['image/png', 'video/mp4', 'audio/mpeg', 'application/pdf', 'text/plain']) {
      const file = { ...fileOf(evil, type, '40x30'), placeholder: evil }
      for (const options of [{}, { alt: evil, url: evil, sizes: evil, className: evil, format: evil, quality: evil }]) {
        const outsideQuotes = embedAttache(file, '20', options).replace(/="[^"<>]*"/g, '')
        assert.doesNotMatch(outsideQuotes, /["']|<img src=x|<[^>]*onerror/)
      }
    }
  })

  test.slow('a srcset gives the widths that it says, never enlarges, and fits its whitelist', async () => {
    const server = instance({ '*': { GEOMETRY_WHITELIST: geometriesFor(WIDTHS) } })
    const receipt = await server.upload(await photo(1000, 700))
    const html = embedAttache(receipt, '700x700', { sizes: '50vw', widths: WIDTHS })
    assert.deepEqual(
      ['width', 'height', 'sizes', 'loading'].map((name) => attribute(html, name)),
      ['700', '490', '50vw', 'lazy'],
    )
    assert.deepEqual(
      candidates(html).map(([, width]) => width),
      ['64w', '128w', '256w', '320w', '480w', '640w', '960w', '1000w'],
    )
    const loaded = attacheLoader()({ src: receipt.path, width: 750 })
    for (const [url, width] of [...candidates(html), [attribute(html, 'src'), '960w'], [loaded, '960w']]) {
      assert.equal(Number.parseInt(await sizeOf(await server.request(url)), 10), Number.parseInt(width, 10))
    }
    const crops = candidates(embedAttache(receipt, '400x800#')).map(([url]) => url.split('/').at(-2))
    assert.deepEqual(crops.slice(-2), ['320x640%23', '350x700%23'])
    assert.equal(attribute(embedAttache(receipt, '50x50#', { widths: WIDTHS }), 'srcset'), undefined)
  })

  test.slow('the placeholder looks like the picture, and a transparent picture gets none', async () => {
    const server = await served()
    const html = embedAttache(await server.upload(await photo()))
    const bmp = Buffer.from(/data:image\/bmp;base64,([^%]{100,900})%22/.exec(html)[1], 'base64')
    await assertQuarters(
      await bytesOf(await fetch(attacheUrl(await server.upload(bmp), '100%', { url: server.url }))),
      90,
    )
    assert.doesNotMatch(
      embedAttache(await server.upload(await quarters(64, 48).ensureAlpha(0.5).png().toBuffer())),
      /background/,
    )
  })
})

describe('URLs', { needs: ['build'] }, (test) => {
  test('for any name and geometry, the URL reaches that file, at the size that the client predicted', async () => {
    const server = await served()
    const side = fc.integer({ min: 1, max: 90 })
    const geometry = fc.tuple(
      side,
      side,
      fc.constantFrom(
        'W',
        'Wx',
        'xH',
        'WxH',
        'WxH>',
        '<WxH',
        'WxH^',
        'WxH!',
        'W%',
        'WxH%',
        'W%xH%',
        'W0@',
        'WxH#',
        'W#',
        'WxH+1+2',
      ),
    )
    const name = fc.oneof(
      fc.string({ unit: 'binary', maxLength: 90 }),
      fc.string({ unit: fc.constantFrom(...'./\\%+#?&=;: "\'2fFa\u202f\n') }),
    )
    const property = fc.asyncProperty(name, side, side, geometry, async (name, width, height, [w, h, shape]) => {
      const bytes = await sharp({ create: { width, height, channels: 3, background: 'red' } })
        .png()
        .toBuffer()
      const receipt = await server.upload(bytes, name)
      const html = embedAttache(receipt, shape.replace('W', w).replace('H', h), { url: server.url })
      assert.deepEqual(await bytesOf(await fetch(attacheUrl(receipt, 'original', { url: server.url }))), bytes)
      assert.equal(
        await sizeOf(await fetch(attribute(html, 'src'))),
        `${attribute(html, 'width')}x${attribute(html, 'height')}`,
      )
    })
    await fc.assert(property, { seed: 6, numRuns: 200 })
  })
})
