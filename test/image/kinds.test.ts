import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import sharp from 'sharp'
import { instance, listen, served, viewPath } from '../support/api'
import { startBrowser } from '../support/browser'
import {
  assertNear,
  assertQuarters,
  BLUE,
  bytesOf,
  colourAt,
  GREEN,
  metadataOf,
  photo,
  psnr,
  quarters,
  RED,
  sizeOf,
} from '../support/pictures'
import { assertError, describe, fileHolding, filesIn, tempDir } from '../support/suite'
import { adobeRgbProfile, claiming, heicOf, madeBy, pdf, zip } from './fixtures'

const setUp = () => ({ server: instance() })
const WHITE = [255, 255, 255]
const TILE = [0xf1, 0xf3, 0xf7]

/** Uploads a file, and gives its receipt and one size of it. */
async function shown(server, bytes, geometry = '100', query = {}, name = 'file') {
  const receipt = await server.upload(bytes, name)
  const response = await server.view(receipt.path, geometry, query)
  assert.equal(response.status, 200, response.headers.get('x-exception'))
  const result = await bytesOf(response)
  return { receipt, result, type: response.headers.get('content-type'), meta: await metadataOf(result) }
}

async function assertIcon(server, bytes, name) {
  const { receipt, result, type } = await shown(server, bytes, '100', {}, name)
  assert.equal(type, 'image/png')
  assertNear(await colourAt(result, 0.02, 0.02), TILE, 0)
  assert.deepEqual(await bytesOf(await server.view(receipt.path)), bytes)
  assert.ok(server.logger.lines.some(({ path, err }) => path === receipt.path && err.message))
}

describe('orientation and colour', { needs: ['build'], setUp }, (test) => {
  test('all eight EXIF orientations come out upright, from the original and from a working copy', async ({
    server,
  }) => {
    // What is stored, so that the orientation turns it back.
    const turns = [[0], [0, 'flop'], [180], [0, 'flip'], [270, 'flop'], [270], [90, 'flop'], [90]]
    for (const [at, [angle, mirror]] of turns.entries()) {
      const mirrored = await (mirror ? quarters(1500, 700)[mirror]() : quarters(1500, 700)).png().toBuffer()
      const { receipt, result, meta } = await shown(
        server,
        await sharp(mirrored)
          .rotate(angle)
          .withMetadata({ orientation: at + 1 })
          .jpeg()
          .toBuffer(),
        '150',
      )
      assert.deepEqual([receipt.geometry, meta.height, meta.orientation], ['1500x700', 70, undefined])
      for (const bytes of [result, await server.view(receipt.path, '1400')]) await assertQuarters(bytes)
    }
  })

  test('profiles are converted to sRGB, at 8 and 16 bits', async ({ server }) => {
    const adobe = join(tempDir(), 'adobe.icc')
    writeFileSync(adobe, adobeRgbProfile())
    for (const profile of ['p3', adobe]) {
      const tagged = await quarters(200, 100).withIccProfile(profile).png().toBuffer()
      assert.ok(Math.abs((await colourAt(tagged, 0.75, 0.25))[0] - GREEN[0]) > 30, 'the fixture is not in sRGB')
      const deep = await sharp(tagged).keepIccProfile().toColourspace('rgb16').png().toBuffer()
      assert.deepEqual([(await metadataOf(deep)).depth, (await metadataOf(deep)).hasProfile], ['ushort', true])
      for (const bytes of [tagged, deep, await sharp(tagged).keepIccProfile().jpeg({ quality: 95 }).toBuffer()]) {
        const { result, meta } = await shown(server, bytes)
        assert.deepEqual([meta.icc, meta.depth], [undefined, 'uchar'])
        await assertQuarters(result, 10)
      }
    }
  })

  test('CMYK, greyscale, 16-bit and palettes keep their colours', async ({ server }) => {
    const image = () => quarters(1400, 800)
    const printable = sharp({ create: { width: 1400, height: 800, channels: 3, background: '#b4785a' } })
    const cmyk = await printable.withIccProfile('cmyk').toColourspace('cmyk').jpeg().toBuffer()
    assert.equal((await metadataOf(cmyk)).space, 'cmyk')
    assertNear(await colourAt((await shown(server, cmyk)).result, 0.5, 0.5), [0xb4, 0x78, 0x5a])
    for (const made of [
      image().toColourspace('rgb16').png(),
      image().png({ palette: true }),
      image().gif(),
      image().avif({ effort: 0, quality: 90 }),
    ]) {
      await assertQuarters((await shown(server, await made.toBuffer())).result)
    }
    for (const space of ['b-w', 'grey16']) {
      const grey = await sharp({ create: { width: 1400, height: 800, channels: 3, background: '#5a5a5a' } })
        .toColourspace(space)
        .png()
        .toBuffer()
      assertNear(await colourAt((await shown(server, grey)).result, 0.5, 0.5), [90, 90, 90], 2)
    }
  })

  test('transparency is kept, and flattened onto white for JPEG', async ({ server }) => {
    const clear = () => quarters(1400, 800).ensureAlpha(0)
    for (const [made, type] of [
      [clear().png(), 'png'],
      [clear().webp(), 'webp'],
      [clear().tiff({ compression: 'lzw' }), 'png'],
    ]) {
      const { receipt, result, meta } = await shown(server, await made.toBuffer())
      assert.deepEqual([meta.format, (await colourAt(result, 0.2, 0.2))[3]], [type, 0])
      assertNear(
        await colourAt(await bytesOf(await server.view(receipt.path, '100', { format: 'jpeg' })), 0.2, 0.2),
        WHITE,
        1,
      )
    }
  })

  test('a screenshot stays crisp: flat colour beside an edge is exact', async ({ server }) => {
    const { result } = await shown(server, await quarters(2000, 1000).png().toBuffer(), '1000')
    for (const [x, colour] of [
      [0.494, RED],
      [0.506, GREEN],
    ])
      assertNear(await colourAt(result, x, 0.25), colour, 0)
  })
})

describe('animation', { needs: ['build'], setUp }, (test) => {
  for (const format of ['gif', 'webp']) {
    test(`${format} keeps its frames, timing and loop count, also cropped and under auto`, async ({ server }) => {
      const frames = await Promise.all(
        [RED, GREEN, BLUE].map(([r, g, b]) =>
          sharp({ create: { width: 120, height: 80, channels: 3, background: { r, g, b } } })
            .png()
            .toBuffer(),
        ),
      )
      const { path, geometry } = await server.upload(
        await sharp(frames, { join: { animated: true } })
          [format]({ delay: [50, 200, 700], loop: 3 })
          .toBuffer(),
      )
      assert.equal(geometry, '120x80')
      for (const [geometry, query, accept, expected] of [
        ['60', {}, '', format],
        ['40x40#', {}, '', format],
        ['40#', { format: 'auto' }, 'image/avif,image/webp', 'webp'],
        ['40#', { format: 'auto' }, '', 'gif'],
      ]) {
        const bytes = await bytesOf(await server.view(path, geometry, query, { headers: { accept } }))
        const { format, pages, delay, loop, height } = await metadataOf(bytes)
        assert.deepEqual([format, pages, delay, loop, height], [expected, 3, [50, 200, 700], 3, 40])
        assertNear(await colourAt(bytes, 0.5, 0.5, { page: 2 }), BLUE)
      }
      const still = await bytesOf(await server.view(path, '60', { format: 'jpeg' }))
      assert.equal(await sizeOf(still), '60x40')
      assertNear(await colourAt(still, 0.5, 0.9), RED)
    })
  }
})

describe('SVG and PDF', { needs: ['build'], setUp }, (test) => {
  const svg = (attributes, content) =>
    Buffer.from(
      `<?xml version="1.0"?>\n<!-- note -->\n<svg xmlns="http://www.w3.org/2000/svg" ${attributes}>${content}</svg>`,
    )

  test('an SVG is sharp at any size, also with only a viewBox', async ({ server }) => {
    for (const geometry of ['2000', '2000x600#']) {
      const { receipt, result, type } = await shown(
        server,
        svg('viewBox="0 0 10 5"', '<rect width="5" height="5" fill="#f00"/>'),
        geometry,
      )
      assert.deepEqual([receipt.content_type, receipt.geometry, type], ['image/svg+xml', '10x5', 'image/png'])
      assert.deepEqual(
        [await colourAt(result, 0.499, 0.5), (await colourAt(result, 0.501, 0.5))[3]],
        [[255, 0, 0, 255], 0],
      )
    }
  })

  test('an SVG loads no file and no URL', async ({ server }) => {
    const [png, file] = [await quarters(10, 10).png().toBuffer(), join(tempDir(), 'secret.png')]
    writeFileSync(file, png)
    let requests = 0
    const url = await listen((_req, res) => ++requests && res.end(png))
    const alphaWith = async (href) =>
      (
        await colourAt(
          (
            await shown(server, svg('width="10" height="10"', `<image width="10" height="10" href="${href}"/>`))
          ).result,
          0.5,
          0.5,
        )
      )[3]
    const results = await Promise.all(
      [file, `file://${file}`, 'file', url, `data:image/png;base64,${png.toString('base64')}`].map(alphaWith),
    )
    assert.deepEqual([results, requests], [[0, 0, 0, 0, 255], 0])
  })

  test('a PDF gives its first page, on white, sharp at the size that is asked for, and turned as it says', async ({
    server,
  }) => {
    const { receipt, result, meta } = await shown(server, pdf(), '800')
    assert.deepEqual(
      [receipt.content_type, receipt.geometry, meta.width, meta.height],
      ['application/pdf', null, 800, 400],
    )
    for (const [x, y, colour] of [
      [0.1, 0.2, [255, 0, 0]],
      [0.9, 0.8, [0, 0, 255]],
      [0.5, 0.8, WHITE],
    ])
      assertNear(await colourAt(result, x, y), colour, 4)
    const large = await bytesOf(await server.view(receipt.path, '4000', { format: 'png' }))
    assertNear(await colourAt(large, 1001.5 / 4000, 0.4), WHITE, 25)
    assertNear(await colourAt(large, 998.5 / 4000, 0.4), [255, 0, 0], 25)
    assert.equal(await sizeOf((await shown(server, pdf({ page: '/Rotate 90' }), '100%')).result), '200x400')
  })

  test('a PDF that is encrypted or broken gives the icon', async ({ server }) => {
    await assertIcon(server, pdf({ trailer: '/Encrypt 7 0 R/ID[<ab><ab>]' }), 'locked.pdf')
    await assertIcon(server, Buffer.from('%PDF-1.4\nnothing here'), 'broken.pdf')
  })
})

describe('formats that other programs make', { needs: ['heif-enc', 'convert-im6'], setUp }, (test) => {
  test('HEIC has its profile applied, also when it is named .jpg, and keeps transparency', async ({ server }) => {
    const bytes = heicOf(await quarters(1400, 800).withIccProfile('p3').jpeg({ quality: 95 }).toBuffer(), 'in.jpg')
    const { receipt, result, type } = await shown(server, bytes, '100', {}, 'IMG.jpg')
    assert.deepEqual(
      [receipt.content_type, receipt.geometry, type, typeof receipt.placeholder],
      ['image/heic', '1400x800', 'image/jpeg', 'string'],
    )
    for (const each of [result, await server.view(receipt.path, '1390')]) await assertQuarters(each)
    const clear = await shown(server, heicOf(await quarters(128, 64).ensureAlpha(0.5).png().toBuffer()))
    assertNear(await colourAt(clear.result, 0.2, 0.2), [...RED, 128])
  })

  test("HEIF's rotation is applied once, though its EXIF repeats it", async ({ server }) => {
    const bytes = heicOf(
      await quarters(256, 128).rotate(270).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
      'in.jpg',
    )
    // An encoder that writes no rotation box gets one in place of an optional box: three quarter turns.
    if (!bytes.includes('irot')) bytes.write('irot\x03', bytes.indexOf('pixi'), 'latin1')
    const { receipt, result } = await shown(server, bytes)
    assert.equal(receipt.geometry, '256x128')
    await assertQuarters(result)
  })

  test('a HEIC is decoded once for all its sizes, on a node that has never seen it', async ({ server }) => {
    const { path } = await server.upload(heicOf(await quarters(256, 128).png().toBuffer()))
    const cold = instance({
      '*': { FOG_CONFIG: { provider: 'Local', local_root: join(server.localDir, 'store/0.0.0.0') } },
    })
    await Promise.all(['50', '60', '70'].map(async (geometry) => assertQuarters(await cold.view(path, geometry))))
    // With the original gone from the cache, a second decode would need a second download.
    const cache = join(cold.localDir, 'cache')
    rmSync(fileHolding(cache, await bytesOf(await server.view(path))))
    await assertQuarters(await cold.view(path, '80'))
    assert.deepEqual(
      [cold.attache.stats().downloads, filesIn(cache).filter((file) => readFileSync(join(cache, file)).length).length],
      [1, 5],
    )
  })

  test('BMP of each depth and compression, and the first page of a TIFF', async ({ server }) => {
    const inputs = { 'in.png': await quarters(101, 60).png().toBuffer() }
    const kinds = [
      'BMP3:',
      'BMP2:',
      '-type Palette -compress None BMP3:',
      '-type Palette -compress RLE BMP3:',
      '-type Palette BMP2:',
      '-define bmp:subtype=RGB565 BMP:',
      '-define bmp:subtype=RGB555 BMP:',
      '-type TrueColorAlpha BMP:',
      '( +clone -negate ) TIFF:',
    ]
    for (const kind of kinds) {
      const { receipt, result } = await shown(
        server,
        madeBy('convert-im6', `in.png ${kind}out`.split(' '), inputs, 'out'),
      )
      assert.deepEqual(
        [receipt.geometry, receipt.content_type],
        ['101x60', kind.includes('TIFF') ? 'image/tiff' : 'image/bmp'],
        kind,
      )
      await assertQuarters(result)
    }
    const mono = madeBy(
      'convert-im6',
      ['-size', '9x4', 'xc:black', 'xc:white', '+append', '-monochrome', 'BMP3:out'],
      {},
      'out',
    )
    const { result } = await shown(server, mono)
    assertNear([(await colourAt(result, 0.2, 0.5))[0], (await colourAt(result, 0.8, 0.5))[0]], [0, 255], 4)
  })

  test('a HEIC or BMP that is damaged gives the icon', async ({ server }) => {
    await assertIcon(server, heicOf(await quarters(256, 128, 60).png().toBuffer()).subarray(0, 600), 'cut.heic')
    await assertIcon(server, Buffer.concat([Buffer.from('BM'), Buffer.alloc(100)]), 'zero.bmp')
  })
})

describe('imperfect and extreme files', { needs: ['build'], setUp }, (test) => {
  test('a JPEG that browsers show is shown', async ({ server }) => {
    const bytes = await photo(400, 300)
    const scan = bytes.indexOf(Buffer.from([0xff, 0xda]))
    const oddScan = Buffer.from(bytes).fill(0, scan + 11, scan + 14)
    const stray = Buffer.concat([bytes.subarray(0, scan), Buffer.from([1, 2, 3]), bytes.subarray(scan)])
    for (const each of [oddScan, stray, bytes.subarray(0, -2), bytes.subarray(0, bytes.length * 0.9)])
      await assertQuarters((await shown(server, each)).result)
  })

  test('a file that cannot be decoded is stored, its sizes are the icon, and the reason is logged', async ({
    server,
  }) => {
    const png = await quarters(200, 200, 60).png().toBuffer()
    await assertIcon(server, Buffer.concat([Buffer.from([0xff, 0xd8, 0xff, 0xe0]), Buffer.alloc(500, 7)]), 'header.jpg')
    await assertIcon(server, Buffer.from(png).fill(7, png.indexOf('IDAT') + 4, png.length - 20), 'body.png')
    await assertIcon(server, Buffer.from('<svg xmlns="http://www.w3.org/2000/svg"><g></svg>'), 'broken.svg')
  })

  test('a type is found where the file says the rest only far from its start', async ({ server }) => {
    const tiff = await quarters(600, 400).tiff({ compression: 'none' }).toBuffer()
    const png = await quarters(60, 40)
      .withXmp(`<x:xmpmeta xmlns:x="adobe:ns:meta/">${randomBytes(400_000).toString('hex')}</x:xmpmeta>`)
      .png()
      .toBuffer()
    for (const bytes of [tiff, png]) await assertQuarters((await shown(server, bytes)).result)
  })

  test('1×1, and 100×17000, which WebP cannot hold', async ({ server }) => {
    assert.equal(await sizeOf((await shown(server, await quarters(1, 1).png().toBuffer(), '50x20#')).result), '50x20')
    const { path } = await server.upload(await quarters(100, 17_000).png().toBuffer())
    assert.equal(await sizeOf(await server.view(path, '10x10')), '1x10')
    const auto = await metadataOf(
      await server.view(path, '100', { format: 'auto' }, { headers: { accept: 'image/avif,image/webp' } }),
    )
    assert.deepEqual([auto.format, auto.height], ['png', 17_000])
    assert.equal((await metadataOf(await server.view(path, '100', { format: 'webp' }))).format, 'png')
  })

  test('a 200-megapixel photo is resized, and a small file that claims a billion pixels is not', async ({ server }) => {
    const large = await quarters(160, 120)
      .resize(16_320, 12_240, { kernel: 'nearest' })
      .jpeg({ optimiseCoding: false })
      .toBuffer()
    await assertQuarters((await shown(server, large, '2000')).result)
    const { path, geometry, placeholder } = await server.upload(
      claiming(await quarters(8, 8).png().toBuffer(), 40_000, 25_000),
    )
    assert.deepEqual([geometry, placeholder], ['40000x25000', undefined])
    await assertError(await server.view(path, '100'), 422, 'source_too_large')
  })
})

describe('files that are no picture', { needs: ['build'], setUp }, (test) => {
  test('get their proper content types', async ({ server }) => {
    const office = (part) =>
      zip({
        '[Content_Types].xml': `<Types><Override ContentType="application/vnd.openxmlformats-officedocument.${part}.main+xml"/></Types>`,
      })
    const binary = (start) => Buffer.concat([Buffer.from(start, 'latin1'), Buffer.alloc(600)])
    for (const [name, content, type] of [
      [
        'a',
        office('wordprocessingml.document'),
        'application/vnd.openxmlformats-officedocument.wordprocessingml.document',
      ],
      ['a.jpg', office('spreadsheetml.sheet'), 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet'],
      ['a', zip({ mimetype: 'application/vnd.oasis.opendocument.text' }), 'application/vnd.oasis.opendocument.text'],
      ['a.xls', binary('\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1'), 'application/vnd.ms-excel'],
      ['a.zip', zip({ a: 'b' }), 'application/zip'],
      ['a', binary('\0\0\0\x18ftypmp42'), 'video/mp4'],
      ['a', binary('\0\0\0\x18ftypM4A '), 'audio/mp4'],
      ['a', binary('\xff\xfb\x90\0'), 'audio/mpeg'],
      ['a', binary('RIFF\0\0\0\0WAVE'), 'audio/wav'],
      ['cars.csv', Buffer.from('BMW,Citro\xebn\n', 'latin1'), 'text/csv'],
      ['a.csv', Buffer.from('\ufeffa,b\n', 'utf16le'), 'text/csv'],
      ['a.json', '{"a":1}', 'application/json'],
      ['a.png', 'GIFT list', 'text/plain'],
      ['a.png', Buffer.concat([Buffer.from([1, 2, 3, 4]), randomBytes(99)]), 'application/octet-stream'],
    ]) {
      const { content_type, geometry } = await server.upload(content, name)
      assert.deepEqual([content_type, geometry], [type, null])
    }
  })

  test('get an icon in the box that is asked for, which shows their name', async ({ server }) => {
    const icons = await Promise.all(
      ['one.txt', 'two.txt', '<b>&"\u202e 写真 🙂.txt'].map((name) => shown(server, 'text', '300x200#', {}, name)),
    )
    assert.deepEqual(
      icons.map(({ meta }) => `${meta.width}x${meta.height}`),
      Array(3).fill('300x200'),
    )
    for (const other of icons.slice(1)) assert.ok((await psnr(icons[0].result, other.result)) < 45)
    for (const geometry of ['1x1!', '3000x2!', '17x17!', '2000x2000!'])
      assert.equal(`${await sizeOf(await server.view(icons[0].receipt.path, geometry))}!`, geometry)
  })
})

describe('video', { needs: ['chromium', 'ffmpeg'], setUp: startBrowser }, (test) => {
  test('seeks in a browser', async ({ newPage }) => {
    const film = madeBy(
      'ffmpeg',
      ['-f', 'lavfi', '-i', 'testsrc=duration=20:size=160x120:rate=5', '-g', '5', 'out.webm'],
      {},
      'out.webm',
    )
    const [server, page] = [await served(), await newPage()]
    const { path, content_type } = await server.upload(film, 'film.webm')
    await page.setContent(`<video src="${server.url}${viewPath(path, 'original')}"></video>`)
    await page.waitForFunction("document.querySelector('video').readyState > 0")
    const reached =
      "new Promise((resolve) => Object.assign(document.querySelector('video'), { onseeked: (event) => resolve(event.target.currentTime), currentTime: 15 }))"
    assert.deepEqual([content_type, await page.evaluate(reached)], ['video/webm', 15])
  })
})
