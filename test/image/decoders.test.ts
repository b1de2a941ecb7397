// The contract of a decoder. A new entry in the table fails here until each of its types has a sample.

import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { RAW_TYPES } from '../../src/protocol/camera-raw'
import { DECODERS } from '../../src/render/decoders'
import { assertQuarters, quarters } from '../support/pictures'
import { describe, tempDir } from '../support/suite'
import { bmpOf, heicOf, quartersPdf, quartersSvg } from './fixtures'
import { psdWith, samplesAt } from './sample-fixtures'
import { icoOf, jxlOf, rawOf } from './source-fixtures'

const [WIDTH, HEIGHT] = [128, 64]
const picture = () => quarters(WIDTH, HEIGHT)
const heic = async () => heicOf(await picture().png().toBuffer())

const jxl = async () => jxlOf(await picture().png().toBuffer())
const raws = Object.entries(RAW_TYPES).map(([kind, type]) => [
  type,
  async () => rawOf(kind, await picture().jpeg().toBuffer()),
])

/** The four quarters, at 128 × 64, in each type. */
const SAMPLES = {
  'image/jpeg': () => picture().jpeg().toBuffer(),
  'image/png': () => picture().png().toBuffer(),
  'image/gif': () => picture().gif().toBuffer(),
  'image/webp': () => picture().webp().toBuffer(),
  'image/avif': () => picture().avif({ effort: 0 }).toBuffer(),
  'image/tiff': () => picture().tiff().toBuffer(),
  'image/svg+xml': () => quartersSvg(WIDTH, HEIGHT),
  'image/heic': heic,
  'image/heif': heic,
  'image/jxl': jxl,
  ...Object.fromEntries(raws),
  'image/x-icon': async () => icoOf(await picture().png().toBuffer()),
  'image/bmp': async () => bmpOf(await picture().raw().toBuffer(), WIDTH, HEIGHT),
  'image/vnd.adobe.photoshop': () => psdWith({ samples: (x, y) => samplesAt(x / 2, y / 2, 3), size: [WIDTH, HEIGHT] }),
  'application/pdf': () => quartersPdf(WIDTH, HEIGHT),
}

function fileOf(type, bytes) {
  const path = join(tempDir(), 'file')
  writeFileSync(path, bytes)
  return { path, type }
}

describe('the table of decoders', {}, (test) => {
  test('gives each type one decoder, and each has a sample here', () => {
    assert.deepEqual(DECODERS.flatMap(({ types }) => types).sort(), Object.keys(SAMPLES).sort())
  })
})

for (const decoder of DECODERS) {
  for (const type of decoder.types) {
    describe(`the decoder of ${type}`, {
      needs: SAMPLES[type] === heic ? ['heif-enc'] : SAMPLES[type] === jxl ? ['cjxl'] : [],
    }, (test) => {
      const decoded = async (file) => (await decoder.decode(file, {})).png().toBuffer({ resolveWithObject: true })

      test.slow('reads the size from the header, and decodes that picture', async () => {
        const file = fileOf(type, await SAMPLES[type]())
        const [{ width, height, frames }, { data, info }] = [await decoder.probe(file), await decoded(file)]
        assert.deepEqual([width, height, frames, info.width, info.height], [WIDTH, HEIGHT, 1, WIDTH, HEIGHT])
        await assertQuarters(data)
      })

      test.slow('throws for a file that is only its first bytes, and reads the next file all the same', async () => {
        const bytes = await SAMPLES[type]()
        // A JPEG XL's whole header fits in a few bytes.
        const cut = fileOf(type, bytes.subarray(0, type === 'image/jxl' ? 3 : 16))
        await assert.rejects(decoder.probe(cut))
        await assert.rejects(decoded(cut))
        await assertQuarters((await decoded(fileOf(type, bytes))).data)
      })
    })
  }
}
