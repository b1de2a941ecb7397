import assert from 'node:assert/strict'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import sharp from 'sharp'
import { thumbHashToAverageRGBA } from 'thumbhash'
import { scene } from '../../scripts/scene'
import { heic } from '../../src/render/decoders/heic'
import { HeifFile, LAYOUTS, loadLibheif } from '../../src/render/decoders/heic/libheif'
import { drawGrid, sharedBytes } from '../../src/render/decoders/heic/tiles'
import { instance } from '../support/api'
import { assertNear, assertQuarters, BLUE, bytesOf, psnr, quarters } from '../support/pictures'
import { assertError, describe, eventually, filesIn, tempDir } from '../support/suite'
import { madeBy } from './fixtures'
import { crop, encoded, gridHeic, mirror, profile, tilesOf, turn } from './heic-grid'
import { uploaded } from './shown'

const needs = ['heif-enc', 'heif-convert']
const converted = (bytes) => madeBy('heif-convert', ['in.heic', 'out.png'], { 'in.heic': bytes }, 'out.png')
const plain = (colour, width, height) => sharp({ create: { width, height, channels: 3, background: colour } })
const zeroed = (item) => ({ ...item, data: Buffer.alloc(item.data.length) })

function averageOf(placeholder) {
  const { r, g, b } = thumbHashToAverageRGBA(Buffer.from(placeholder, 'base64'))
  return [r * 255, g * 255, b * 255]
}

describe('the tiles of a HEIC', {
  needs,
  setUp: async () => ({ grid: await tilesOf(await scene(170, 100), 64) }),
}, (test) => {
  const TURNS = [0, 1, 2, 3].map((quarters) => [turn(quarters)])
  const MIRRORED = TURNS.flatMap((turned) => [0, 1].map((axis) => [...turned, mirror(axis)]))

  test('give the same pixels as the whole, however it is turned', async ({ grid }) => {
    const libheif = await loadLibheif()
    for (const properties of TURNS) {
      const bytes = gridHeic(grid, { properties })
      const file = new HeifFile(libheif, bytes)
      const canvas = () => ({ ...file.sizeOf(file.primary), layout: LAYOUTS.rgb, data: sharedBytes(170 * 100 * 3) })
      const [whole, tiled] = [canvas(), canvas()]
      assert.ok(await drawGrid(libheif, bytes, file, tiled), `${properties}`)
      file.drawWhole(file.primary, whole)
      assert.ok(Buffer.from(whole.data).equals(tiled.data), Buffer.concat(properties).toString('hex'))
    }
  })

  test('show as heif-convert shows them, also when cropped or mirrored', async ({ grid }) => {
    const path = join(tempDir(), 'a.heic')
    for (const properties of [[], ...TURNS, ...MIRRORED, [crop(120, 60)], [crop(120, 60), turn(1)]]) {
      const bytes = gridHeic(grid, { properties })
      writeFileSync(path, bytes)
      const shown = await (await heic.decode({ path, type: 'image/heic' }, {})).png().toBuffer()
      assert.ok((await psnr(shown, converted(bytes))) > 38)
    }
  })
})

async function setUp() {
  const grid = await tilesOf(await quarters(1800, 1200).png().toBuffer(), 512)
  // Unlike its picture, so that a test can tell which was used.
  const thumbnail = await encoded(plain({ r: BLUE[0], g: BLUE[1], b: BLUE[2] }, 192, 128))
  return { grid, thumbnail }
}

describe("a phone's HEIC", { needs, setUp }, (test) => {
  const filesCached = ({ localDir }) => filesIn(join(localDir, 'cache/.defog/files')).length

  test('gets its placeholder from its thumbnail, and its sizes from its picture', async ({ grid, thumbnail }) => {
    const server = instance()
    const file = await uploaded(server, gridHeic(grid, { thumbnail }))
    assert.equal(file.geometry, '1800x1200')
    assertNear(averageOf(file.placeholder), BLUE)
    for (const geometry of ['64', '640', '1600']) await assertQuarters(await file.size(geometry))
    assert.equal((await server.attache.describe(file.path)).placeholder, file.placeholder)
  })

  test('is decoded after its receipt, before anyone asks', async ({ grid, thumbnail }) => {
    const server = instance()
    await uploaded(server, gridHeic(grid, { thumbnail }))
    const before = filesCached(server)
    await eventually(() => assert.equal(filesCached(server), before + 1), 30)
  })

  test('gives the same size and crop on a node that did not take the upload', async ({ grid, thumbnail }) => {
    for (const options of [{}, { thumbnail }]) {
      const hosts = { '*': { FOG_CONFIG: { provider: 'Local', local_root: tempDir() } } }
      const [first, second] = [instance(hosts), instance(hosts)]
      const file = await uploaded(first, gridHeic(grid, options))
      for (const [geometry, query] of [['1000'], ['700x700#', { gravity: 'auto' }]])
        assert.ok(
          (await file.size(geometry, query)).equals(await bytesOf(await second.view(file.path, geometry, query))),
        )
      assert.equal((await second.attache.describe(file.path)).placeholder, file.placeholder)
    }
  })

  test('is converted by its profile, in small sizes and in large ones', async () => {
    const inP3 = await quarters(1280, 832).withIccProfile('p3').png().toBuffer()
    const bare = await sharp(inP3, { ignoreIcc: true }).png().toBuffer()
    const properties = [profile((await sharp(inP3).metadata()).icc)]
    const file = await uploaded(instance(), gridHeic(await tilesOf(bare, 640), { properties }))
    for (const geometry of ['320', '1400']) await assertQuarters(await file.size(geometry, { format: 'png' }), 6)
  })

  test('does without a thumbnail that is damaged, or of another shape', async ({ grid, thumbnail }) => {
    const server = instance()
    const { placeholder } = await uploaded(server, gridHeic(grid))
    for (const odd of [zeroed(thumbnail), await encoded(plain('blue', 128, 128))])
      assert.equal((await uploaded(server, gridHeic(grid, { thumbnail: odd }))).placeholder, placeholder)
  })

  test('with a sound thumbnail and damaged tiles is no picture/*, and elsewhere shows an icon', async ({
    grid,
    thumbnail,
  }) => {
    const damaged = gridHeic({ ...grid, tiles: grid.tiles.map(zeroed) }, { thumbnail })
    const strict = instance({ '*': { ACCEPT: ['picture/*'] } })
    await assertError(await strict.put(damaged, { file: 'a.heic' }), 415, 'type_not_accepted')
    assertNear(averageOf((await uploaded(strict, gridHeic(grid, { thumbnail }))).placeholder), BLUE)

    const server = instance()
    const { path } = await uploaded(server, damaged)
    for (const geometry of ['100', '200'])
      assert.equal((await server.view(path, geometry)).headers.get('content-type'), 'image/png')
    await assertQuarters(await (await uploaded(server, gridHeic(grid))).size('100'))
  })
})
