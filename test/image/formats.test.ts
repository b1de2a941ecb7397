import assert from 'node:assert/strict'
import sharp from 'sharp'
import { chart, logo, screenshot } from '../../scripts/flat-pictures'
import { scene } from '../../scripts/scene'
import { imageMarkup } from '../../src/client/image-markup'
import { pixelsOf } from '../../src/render/pixels'
import { hasTransparency, isSmooth } from '../../src/render/smoothness'
import { instance } from '../support/api'
import { bytesOf, colourAt, psnr } from '../support/pictures'
import { describe, seeded } from '../support/suite'
import { uploaded } from './shown'

const MODERN = { accept: 'image/avif,image/webp,*/*' }
const PRESETS = { high: { geometry: '480', effort: 'high' } }

describe('the lighter format', { setUp: () => ({ server: instance({ '*': { PRESETS } }) }) }, (test) => {
  const auto = (server, { path }, geometry, headers = MODERN) =>
    server.view(path, geometry, { format: 'auto' }, { headers })

  test.slow(
    'of a screenshot, a logo and a chart, auto sends an AVIF that is lighter than the others',
    async ({ server }) => {
      for (const draw of [screenshot, logo, chart]) {
        const file = await uploaded(server, await draw())
        const reply = await auto(server, file, '640')
        const [sent, webp, png] = [
          await bytesOf(reply),
          await file.size('640', { format: 'webp' }),
          await file.size('640'),
        ]
        assert.equal(reply.headers.get('content-type'), 'image/avif')
        assert.ok(sent.length < Math.min(webp.length, png.length), `${draw.name}: ${sent.length} to ${webp.length}`)
        const onWhite = (bytes) => sharp(bytes).flatten({ background: '#fff' }).png().toBuffer()
        assert.ok((await psnr(await onWhite(sent), await onWhite(png))) > 36, draw.name)
        if (draw === logo) assert.equal((await colourAt(sent, 0.99, 0.02))[3], 0)
      }
    },
  )

  test('a tiny picture goes as WebP, unless the browser takes only AVIF', async ({ server }) => {
    const file = await uploaded(server, await scene(600, 400))
    const typeAt = async (geometry, headers) =>
      (await auto(server, file, geometry, headers)).headers.get('content-type')
    assert.deepEqual(
      [await typeAt('80x80#'), await typeAt('81x80#'), await typeAt('48x48#', { accept: 'image/avif' })],
      ['image/webp', 'image/avif', 'image/avif'],
    )
    const [webp, avif] = [await file.size('48x48#', { format: 'webp' }), await file.size('48x48#', { format: 'avif' })]
    assert.ok(webp.length < avif.length)
  })

  test('markup offers no AVIF of a tiny picture, unless it may show larger', () => {
    const file = { path: 'a/b.jpg', content_type: 'image/jpeg', geometry: '600x400' }
    const offered = (geometry, options) =>
      imageMarkup(file, geometry, { ...options }, () => '/a').sources.map(({ props }) => props.type)
    assert.deepEqual(offered('48x48#'), ['image/webp'])
    assert.deepEqual(offered('48x48#', { sizes: '50vw' }), ['image/avif', 'image/avif', 'image/webp'])
    assert.deepEqual(offered('128x128#'), ['image/avif', 'image/webp'])
  })

  test.slow('a quality that is named counts, and high effort is lighter', async ({ server }) => {
    for (const bytes of [await scene(900, 600), await screenshot()]) {
      const file = await uploaded(server, bytes)
      for (const format of ['jpeg', 'webp', 'avif']) {
        const weigh = async (geometry, query) => (await file.size(geometry, { format, ...query })).length
        const [low, usual, fine] = [
          await weigh('480', { quality: 30 }),
          await weigh('480'),
          await weigh('480', { quality: 95 }),
        ]
        assert.ok(low < usual && usual < fine, `${format}: ${low}, ${usual}, ${fine}`)
        assert.ok((await weigh('high')) < usual, `${format} at high effort: ${await weigh('high')} to ${usual}`)
      }
    }
  })

  test.slow("a drawing of gradients and grain has an AVIF of about its WebP's bytes", async ({ server }) => {
    const file = await uploaded(server, await scene(2400, 1600))
    const [avif, webp] = [await file.size('640', { format: 'avif' }), await file.size('640', { format: 'webp' })]
    assert.ok(avif.length < webp.length * 1.15, `${avif.length} to ${webp.length}`)
  })

  test('fine detail is neither smooth nor transparent, even with an alpha channel', async () => {
    const random = seeded(1)
    const grains = Uint8Array.from({ length: 60 * 40 * 3 }, () => 120 + random(16))
    const photo = await pixelsOf(sharp(grains, { raw: { width: 60, height: 40, channels: 3 } }).ensureAlpha())
    const [table, sign] = [await pixelsOf(sharp(await screenshot())), await pixelsOf(sharp(await logo()))]
    assert.deepEqual([photo, table, sign].map(isSmooth), [false, true, true])
    assert.deepEqual([photo, table, sign].map(hasTransparency), [false, false, true])
  })
})
