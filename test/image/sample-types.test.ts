// Every sample type and channel layout of TIFF and Photoshop, files that are cut short, and pictures of odd sizes.
import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { crc32, deflateSync } from 'node:zlib'
import sharp from 'sharp'
import { memoryStore } from '../../src/testing'
import { instance } from '../support/api'
import {
  assertNear,
  assertQuarters,
  BLUE,
  bytesOf,
  colourAt,
  GREEN,
  metadataOf,
  quarters,
  RED,
  sizeOf,
  YELLOW,
} from '../support/pictures'
import { describe } from '../support/suite'
import { quartersPdf } from './fixtures'
import { GREYS, greyProfile, HEIGHT, psdWith, SAMPLE_TYPES, samplesAt, tiffWith, WIDTH } from './sample-fixtures'

const CORNERS = [
  [0.2, 0.2],
  [0.8, 0.2],
  [0.2, 0.8],
  [0.8, 0.8],
]
const COLOURS = [RED, GREEN, BLUE, YELLOW]
const asGrey = (value) => [value, value, value]
const setUp = () => instance({ '*': null })

async function cornersOf(server, bytes) {
  const { path } = await server.upload(bytes)
  const png = await bytesOf(await server.view(path, '100%', { format: 'png' }))
  return Promise.all(CORNERS.map(([x, y]) => colourAt(png, x, y)))
}

/** Each case is `[bytes, colours, alpha]`. It names all the cases that fail. */
async function assertAll(server, cases, tolerance = 4) {
  const failures = []
  for (const [name, [bytes, colours, alpha = 255]] of Object.entries(cases)) {
    const corners = await cornersOf(server, bytes)
    const expected = colours.flatMap((colour) => [...colour.slice(0, 3), colour[3] ?? alpha])
    if (corners.flat().some((value, at) => Math.abs(value - expected[at]) > tolerance))
      failures.push(`${name}: ${corners.join(' ')}`)
  }
  assert.deepEqual(failures, [])
}

function chunk(name, ...parts) {
  const body = Buffer.concat([
    Buffer.from(name),
    ...parts.map((part) => (Array.isArray(part) ? Buffer.from(Uint32Array.from(part).buffer).swap32() : part)),
  ])
  const word = (value) => Buffer.from(Uint32Array.of(value).buffer).swap32()
  return Buffer.concat([word(body.length - 4), body, word(crc32(body))])
}

describe('a TIFF', { needs: ['build'], setUp }, (test) => {
  test('shows its picture in every sample type and channel layout', async (server) => {
    const inks = await cornersOf(server, tiffWith({ colours: 4 }))
    const LAYOUTS = {
      none: [],
      alpha: [[2, 0.6]],
      premultiplied: [[1, 0.6]],
      other: [[0, 0.2]],
      'alpha and others': [
        [2, 0.6],
        [0, 0],
        [0, 1],
      ],
    }
    const cases = {}
    for (const type of Object.keys(SAMPLE_TYPES))
      for (const [colours, expected] of [
        [1, GREYS.map(asGrey)],
        [3, COLOURS],
        [4, inks],
      ])
        for (const [layout, extras] of Object.entries(LAYOUTS))
          cases[`${type}, ${colours} colours, ${layout}`] = [
            tiffWith({ type, colours, extras }),
            expected.map((each) => each.slice(0, 3)),
            extras[0]?.[0] ? 153 : 255,
          ]
    cases.turned = [tiffWith({ type: 'float32', orientation: 6 }), [BLUE, RED, YELLOW, GREEN]]
    await assertAll(server, cases, 6)
  })

  test('or a PNG, in grey with a profile, is converted by it at 16 bits as at 8', async (server) => {
    const icc = greyProfile(1)
    const expected = GREYS.map((grey) => asGrey(255 * (1.055 * (grey / 255) ** (1 / 2.4) - 0.055)))
    const deep = await sharp(tiffWith({ type: 'uint16', colours: 1 }))
      .toColourspace('grey16')
      .png()
      .toBuffer()
    const png = Buffer.concat([
      deep.subarray(0, 33),
      chunk('iCCP', Buffer.from('a\0\0'), deflateSync(icc)),
      deep.subarray(33),
    ])
    await assertAll(server, {
      8: [tiffWith({ colours: 1, icc }), expected],
      16: [tiffWith({ type: 'uint16', colours: 1, icc }), expected],
      alpha: [tiffWith({ type: 'uint16', colours: 1, icc, extras: [[2, 0.6]] }), expected, 153],
      png: [png, expected],
    })
  })
})

describe('a Photoshop file', { needs: ['build'], setUp }, (test) => {
  const rgb = (x, y) => samplesAt(x, y, 3)

  test('shows its composite in every mode and depth', async (server) => {
    const inks = await cornersOf(server, tiffWith({ colours: 4 }))
    const onWhite = (x, y) => [...rgb(x, y).map((value) => 0.6 * value + 0.4), 0.6]
    const index = (x, y) => [((x < WIDTH / 2 ? 0 : 1) + (y < HEIGHT / 2 ? 0 : 2)) / 255]
    const palette = [0, 1, 2].flatMap((channel) => [...COLOURS.map((colour) => colour[channel]), ...Array(252).fill(0)])
    const grey = (x, y) => samplesAt(x, y, 1)
    await assertAll(
      server,
      {
        runs: [psdWith({ samples: rgb, layers: 1 }), COLOURS],
        raw: [psdWith({ samples: rgb, runs: false }), COLOURS],
        large: [psdWith({ samples: onWhite, isLarge: true, layers: -1 }), COLOURS, 153],
        transparent: [psdWith({ samples: onWhite, layers: -1 }), COLOURS, 153],
        'transparent, 16 bits': [psdWith({ samples: onWhite, bits: 16, layers: -2 }), COLOURS, 153],
        'a saved selection': [psdWith({ samples: (x, y) => samplesAt(x, y, 3, [0, 0.5]), layers: 2 }), COLOURS],
        '32 bits': [
          psdWith({ samples: (x, y) => rgb(x, y).map((value) => ((value + 0.055) / 1.055) ** 2.4), bits: 32 }),
          COLOURS,
        ],
        grey: [psdWith({ mode: 1, samples: grey }), GREYS.map(asGrey)],
        'grey with a profile': [
          psdWith({ mode: 1, samples: () => [0.216], resources: { 1039: greyProfile(1) } }),
          Array(4).fill(asGrey(128)),
        ],
        duotone: [psdWith({ mode: 8, samples: grey, palette: [1, 2] }), GREYS.map(asGrey)],
        bitmap: [psdWith({ mode: 0, bits: 1, samples: (x) => [Number(x < WIDTH / 2)] }), [255, 0, 255, 0].map(asGrey)],
        indexed: [psdWith({ mode: 2, samples: index, palette }), COLOURS],
        cmyk: [psdWith({ mode: 4, samples: (x, y) => samplesAt(x, y, 4).map((ink) => 1 - ink) }), inks],
        lab: [
          psdWith({ mode: 9, samples: () => [0.5429, (128 + 81) / 255, (128 + 70) / 255] }),
          Array(4).fill([255, 0, 0]),
        ],
      },
      5,
    )
  })

  test('with no composite, or cut short, is an icon, and never a blank picture', async (server) => {
    const whole = psdWith({ samples: rgb })
    for (const bytes of [
      psdWith({ samples: rgb, resources: { 1057: Buffer.of(0, 0, 0, 1, 0) } }),
      whole.subarray(0, -40),
    ]) {
      const { path, placeholder } = await server.upload(bytes, 'a.psd')
      assert.deepEqual([placeholder, await sizeOf(await server.view(path, '100x100'))], [undefined, '100x100'])
    }
  })
})

describe('an unusual picture', { needs: ['build'], setUp }, (test) => {
  test('that is cut short shows what is there', async (server) => {
    const cut = async (image, share = 0.4) => {
      const bytes = await image.toBuffer()
      return cornersOf(server, bytes.subarray(0, Math.floor(bytes.length * share)))
    }
    const picture = () => quarters(256, 256, 6)
    for (const image of [
      picture().png(),
      picture().png({ palette: true, compressionLevel: 0 }),
      picture().toColourspace('rgb16').png(),
    ]) {
      const [left, right, lower] = await cut(image)
      assertNear([...left, ...right, lower[3]], [...RED, 255, ...GREEN, 255, 0])
    }
    assertNear(
      (await cut(picture().png({ progressive: true }), 0.1)).flatMap((each) => each.slice(0, 3)),
      COLOURS.flat(),
    )
    assertNear(
      (await cut(picture().png(), 0.9999)).flatMap((each) => each.slice(0, 3)),
      COLOURS.flat(),
    )
    for (const image of [picture().webp({ quality: 100 }), picture().webp({ lossless: true })])
      assertNear(
        (await cut(image, 0.6)).slice(0, 2).flatMap((each) => each.slice(0, 3)),
        [...RED, ...GREEN],
      )

    const frames = await Promise.all([0, 90, 180].map((angle) => picture().rotate(angle).png().toBuffer()))
    const animation = await sharp(frames, { join: { animated: true } })
      .webp({ lossless: true })
      .toBuffer()
    const { path } = await server.upload(animation.subarray(0, -100))
    assert.equal((await metadataOf(await server.view(path, '64'))).pages, 2)
  })

  test('an animated PNG whose first picture is no frame shows its first frame', async (server) => {
    const rows = (width, height, colour) =>
      deflateSync(
        Buffer.from(
          Array(height)
            .fill([0, ...Array(width).fill(colour).flat()])
            .flat(),
        ),
      )
    const control = (number, ...place) => chunk('fcTL', [number, ...place, 0x1_000a], Buffer.alloc(2))
    const png = (...middle) =>
      Buffer.concat([
        Buffer.from('89504e470d0a1a0a', 'hex'),
        chunk('IHDR', [20, 20], Buffer.of(8, 2, 0, 0, 0)),
        chunk('acTL', [2, 0]),
        ...middle,
        control(2, 20, 20, 0, 0),
        chunk('fdAT', [3], rows(20, 20, BLUE)),
        chunk('IEND'),
      ])
    const [first, clear] = [chunk('IDAT', rows(20, 20, RED)), [0, 0, 0, 0]]
    await assertAll(server, {
      hidden: [png(first, control(0, 20, 20, 0, 0), chunk('fdAT', [1], rows(20, 20, GREEN))), Array(4).fill(GREEN)],
      part: [
        png(first, control(0, 10, 10, 10, 0), chunk('fdAT', [1], rows(10, 10, GREEN))),
        [clear, GREEN, clear, clear],
      ],
      shown: [png(control(0, 20, 20, 0, 0), first), Array(4).fill(RED)],
    })
  })

  test('that is too long for the format that is asked for comes in one that holds it', async (server) => {
    const { path } = await server.upload(await quarters(16, 17_000).jpeg().toBuffer())
    for (const format of ['webp', 'avif']) {
      const response = await server.view(path, '1280>', { format })
      assert.deepEqual([response.headers.get('content-type'), await sizeOf(response)], ['image/jpeg', '16x17000'])
    }
  })

  test('a PDF page of 19,000 points has its sizes', async (server) => {
    const { path } = await server.upload(Buffer.from(quartersPdf(19_000, 19_000)))
    for (const query of [{}, { gravity: 'auto' }, { trim: '' }])
      await assertQuarters(await server.view(path, '128x128#', query))
    assert.equal(await server.status(path, '100%'), 422)
  })

  test('a faint watermark shows over the transparent part of a GIF', async () => {
    const STORE = memoryStore()
    await STORE.write(
      'mark.png',
      Readable.from([
        await sharp({ create: { width: 8, height: 8, channels: 3, background: 'black' } })
          .png()
          .toBuffer(),
      ]),
    )
    const watermark = { path: 'mark.png', gravity: 'center', width: 0.5, opacity: 0.3 }
    const server = instance({ '*': { STORE, PRESETS: { marked: { geometry: '64', watermark } } } })
    const gif = await quarters(32, 64).ensureAlpha().extend({ right: 32, background: '#0000' }).gif().toBuffer()
    const marked = await bytesOf(await server.view((await server.upload(gif)).path, 'marked'))
    assertNear(await colourAt(marked, 0.65, 0.4), [178, 178, 178, 255])
    assert.equal((await colourAt(marked, 0.9, 0.4))[3], 0)
  })
})
