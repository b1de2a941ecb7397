import assert from 'node:assert/strict'
import { createHmac } from 'node:crypto'
import { signParams } from '../../../src/protocol/tokens'
import { inSeconds, SECRET } from '../../support/api'
import { photo } from '../../support/pictures'
import { assertError } from '../../support/suite'

/** A signed query, made as docs/reference/http-api.md describes it, with none of our code. */
function signed(path, geometry, query = {}, secret = SECRET) {
  const text = `attache-view-v1\n${JSON.stringify([path, geometry, query.format ?? '', query.quality ?? '', query.expires ?? ''])}`
  return { ...query, sig: createHmac('sha256', secret).update(text).digest('hex') }
}

export function signedViews(test) {
  test('a private file needs a signature with an expiry, and nobody may cache it', async ({ main }) => {
    const { path } = await main.upload(await photo(), 'a.jpg', signParams(SECRET, { private: true }))
    assert.match(path, /^private\//)
    for (const geometry of ['original', '50', 'remote']) {
      for (const secret of [SECRET, 'the old secret']) {
        const response = await main.view(path, geometry, signed(path, geometry, { expires: inSeconds(60) }, secret))
        assert.deepEqual([response.status < 400, response.headers.get('cache-control')], [true, 'private, no-cache'])
        await response.arrayBuffer()
      }
      await assertError(await main.view(path, geometry), 403, 'forbidden', /signed/)
      await assertError(await main.view(path, geometry, signed(path, geometry)), 403, 'forbidden', /expiry/)
      await assertError(
        await main.view(path, geometry, signed(path, geometry, { expires: inSeconds(-1) })),
        403,
        'forbidden',
        /expired/,
      )
    }
    await assertError(await main.request(`/view/original/${encodeURIComponent(path)}`), 403, 'forbidden')
  })

  test('under SIGNED_VIEWS, a signature covers path, geometry, format, quality and expires', async ({ at }) => {
    const server = at('signed.test')
    const [{ path }, other] = [await server.upload(await photo(), 'a.jpg'), await server.upload(await photo(), 'a.jpg')]
    const query = signed(path, '50', { format: 'png', quality: '50', expires: inSeconds(100) })
    const response = await server.view(path, '50', query)
    assert.match(response.headers.get('cache-control'), /^public, max-age=9\d$/)
    await response.arrayBuffer()
    for (const [where, geometry, change] of [
      [other.path, '50'],
      [path, '51'],
      [path, '50', { format: 'webp' }],
      [path, '50', { quality: '51' }],
      [path, '50', { expires: inSeconds(999) }],
    ]) {
      await assertError(await server.view(where, geometry, { ...query, ...change }), 403, 'forbidden', /wrong/)
    }
    assert.equal(
      (await server.view(path, '50', signed(path, '50'), { method: 'HEAD' })).headers.get('cache-control'),
      'public, max-age=31536000',
    )
  })

  test('SIGNED_VIEWS: originals leaves sizes open', async ({ at }) => {
    const server = at('originals.test')
    const { path } = await server.upload(await photo(), 'a.jpg')
    for (const geometry of ['original', 'remote', 'backup'])
      await assertError(await server.view(path, geometry), 403, 'forbidden')
    assert.deepEqual(
      [await server.status(path, '50'), await server.status(path, 'original', signed(path, 'original'))],
      [200, 200],
    )
  })
}
