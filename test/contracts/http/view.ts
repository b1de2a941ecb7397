import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import sharp from 'sharp'
import { assertQuarters, bytesOf, metadataOf, photo, quarters, sizeOf } from '../../support/pictures'
import { assertError } from '../../support/suite'

export function views(test) {
  test('each kind of geometry gives its size', async ({ main }) => {
    const { path } = await main.upload(await photo(), 'a b.jpg')
    const sizes = {
      100: '100x75',
      x60: '80x60',
      '800x800>': '640x480',
      '100x100^': '133x100',
      '30x90!': '30x90',
      '50%': '320x240',
      '10000@': '115x86',
      '50x50#': '50x50',
      '100x100+10+10': '100x75',
    }
    for (const [geometry, size] of Object.entries(sizes))
      assert.equal(await sizeOf(await main.view(path, geometry)), size)
    const spelled = path.replace('a b.jpg', '50x50%23/a%20b.jpg')
    await assertQuarters(await main.request(`/view/${spelled}`))
  })

  test('a size is upright, progressive, and free of EXIF', async ({ main }) => {
    const sideways = await quarters(300, 200)
      .rotate(270)
      .withMetadata({ orientation: 6 })
      .withExifMerge({ IFD3: { GPSLatitudeRef: 'N' } })
      .jpeg()
      .toBuffer()
    const { path, geometry } = await main.upload(sideways, 'a.jpg')
    assert.equal(geometry, '300x200')
    const bytes = await bytesOf(await main.view(path, '150'))
    const { width, height, exif, isProgressive } = await metadataOf(bytes)
    assert.deepEqual([width, height, exif, isProgressive], [150, 100, undefined, true])
    await assertQuarters(bytes)
  })

  test('a bad geometry, format, quality or path is a 400 that names it', async ({ main }) => {
    const { path } = await main.upload(await photo(), 'a.jpg')
    for (const geometry of ['big', '0x0', '-5', '10x10##', 'x10#']) {
      await assertError(await main.view(path, geometry), 400, 'invalid_geometry', /800x600/)
    }
    await assertError(await main.view(path, '10', { format: 'bmp' }), 400, 'invalid_format', /bmp/)
    await assertError(await main.view(path, '10', { quality: '101' }), 400, 'invalid_quality', /101/)
    for (const rest of [
      'a/original/..%2F..%2Fb',
      'a%2F%2Fb/original/c',
      'a/original/b%00',
      '.attache/original/b',
      'name',
    ]) {
      await assertError(await main.request(`/view/${rest}`), 400, 'invalid_path')
    }
  })

  test('a missing file is a 404, as an original and as a size', async ({ main }) => {
    for (const geometry of ['original', '100'])
      await assertError(await main.view('no/such.jpg', geometry), 404, 'not_found')
  })

  test('too many pixels, in the source or the result, is a 422, and the original is still served', async ({ main }) => {
    const huge = await sharp({ create: { width: 5000, height: 4100, channels: 3, background: 'red' } })
      .png()
      .toBuffer()
    const { path, geometry } = await main.upload(huge, 'huge.png')
    assert.equal(geometry, '5000x4100')
    await assertError(await main.view(path, '100'), 422, 'source_too_large')
    assert.deepEqual(await bytesOf(await main.view(path)), huge)
    const small = await main.upload(await photo(), 'a.jpg')
    await assertError(await main.view(small.path, '4097x4096!'), 422, 'result_too_large', /4097x4096/)
  })

  test('format and quality are honoured, and only auto reads Accept', async ({ main }) => {
    const { path } = await main.upload(await photo(), 'a.jpg')
    const chrome = { headers: { accept: 'image/avif,image/webp,*/*' } }
    for (const [format, init, type, vary] of [
      ['png', chrome, 'png', false],
      ['webp', {}, 'webp', false],
      [undefined, chrome, 'jpeg', false],
      ['auto', chrome, 'avif', true],
      ['auto', { headers: { accept: 'image/avif;q=0, image/webp' } }, 'webp', true],
      ['auto', {}, 'jpeg', true],
    ]) {
      const response = await main.view(path, '200', format && { format }, init)
      assert.equal(response.headers.get('content-type'), `image/${type}`)
      assert.equal(/\baccept\b(?!-)/i.test(response.headers.get('vary') ?? ''), vary)
      assert.equal((await metadataOf(response)).format, type.replace('avif', 'heif'))
    }
    const [low, high] = await Promise.all(
      [10, 95].map(async (quality) => bytesOf(await main.view(path, '400', { quality }))),
    )
    assert.ok(low.length * 3 < high.length)
  })

  test('the whitelist admits only its geometries, and no quality', async ({ at }) => {
    const strict = at('strict.test')
    const { path } = await strict.upload(await photo(200, 100), 'a.jpg')
    const response = await strict.view(path, '100')
    assert.deepEqual(
      [response.headers.get('cache-control'), response.headers.get('x-served-by')],
      ['public, max-age=60', 'strict'],
    )
    assert.equal(await sizeOf(response), '100x50')
    for (const geometry of ['101', 'original', 'remote'])
      await assertError(await strict.view(path, geometry), 415, 'geometry_not_allowed')
    await assertError(await strict.view(path, '100', { quality: 50 }), 415, 'geometry_not_allowed', /quality/)
  })

  test('ETag, If-None-Match and HEAD', async ({ main, dropsLength }) => {
    const { path } = await main.upload(await photo(), 'a.jpg')
    const etags = new Set()
    for (const geometry of ['original', '100', '101']) {
      const head = await main.view(path, geometry, {}, { method: 'HEAD' })
      const full = await main.view(path, geometry)
      const etag = full.headers.get('etag')
      etags.add(etag)
      assert.equal(full.headers.get('cache-control'), 'public, max-age=31536000')
      assert.deepEqual([head.headers.get('etag'), await head.text()], [etag, ''])
      const { length } = await bytesOf(full)
      assert.equal(head.headers.get('content-length'), dropsLength ? null : String(length))
      const again = await main.view(path, geometry, {}, { headers: { 'if-none-match': `"other", ${etag}` } })
      assert.deepEqual([again.status, again.headers.get('etag')], [304, etag])
    }
    assert.equal(etags.size, 3)
  })

  test('Range and If-Range, on small files and large', async ({ main }) => {
    for (const size of [1000, 2 << 20]) {
      const bytes = Buffer.concat([Buffer.from([0, 1, 2, 3]), randomBytes(size - 4)])
      const { path } = await main.upload(bytes)
      const ask = (range, more) => main.view(path, 'original', {}, { headers: { range, ...more } })
      const part = await ask('bytes=10-19')
      assert.deepEqual([part.status, part.headers.get('content-range')], [206, `bytes 10-19/${size}`])
      assert.deepEqual(await bytesOf(part), bytes.subarray(10, 20))
      assert.deepEqual(
        await bytesOf(await ask('bytes=-5', { 'if-range': part.headers.get('etag') })),
        bytes.subarray(-5),
      )
      for (const whole of [
        await ask('bytes=0-1', { 'if-range': '"old"' }),
        await ask('bytes=0-1,50-51'),
        await ask('pages=1'),
      ]) {
        assert.deepEqual([whole.status, (await bytesOf(whole)).length], [200, size])
      }
      const outside = await ask(`bytes=${size}-`)
      assert.equal(outside.headers.get('content-range'), `bytes */${size}`)
      await assertError(outside, 416, 'range_not_satisfiable')
    }
  })

  test('?download sends an attachment under its name', async ({ main }) => {
    const { path } = await main.upload(await photo(), 'é "写".jpg')
    const disposition = async (...rest) =>
      (await main.view(path, ...rest, { method: 'HEAD' })).headers.get('content-disposition')
    assert.equal(await disposition('original', {}), null)
    assert.equal(
      await disposition('original', { download: '' }),
      `attachment; filename="_ ___.jpg"; filename*=UTF-8''%C3%A9%20%22%E5%86%99%22.jpg`,
    )
    assert.match(await disposition('50', { download: '', format: 'png' }), /%22\.png$/)
  })

  test('nothing that is uploaded can run on our origin', async ({ main }) => {
    async function headersOf(content, name) {
      const response = await main.view((await main.upload(content, name)).path)
      assert.deepEqual([await response.text(), response.headers.get('x-content-type-options')], [content, 'nosniff'])
      return response.headers
    }
    for (const [content, name] of [
      ['<html><script>1</script>', 'a.png'],
      ['<?xml version="1.0"?><a/>', 'a.xml'],
      ['alert(1)', 'a.js'],
      ['hi', 'a.html'],
    ]) {
      const headers = await headersOf(content, name)
      assert.equal(headers.get('content-type'), 'application/octet-stream')
      assert.match(headers.get('content-disposition'), /^attachment/)
    }
    const svg = await headersOf('<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>', 'a.svg')
    assert.deepEqual(
      [svg.get('content-type'), /sandbox/.test(svg.get('content-security-policy'))],
      ['image/svg+xml', true],
    )
    const text = await headersOf('plain', 'a.txt')
    assert.deepEqual([text.get('content-type'), text.get('content-disposition')], ['text/plain; charset=utf-8', null])
  })

  test.slow('a file that is no picture gives a PNG icon', async ({ main }) => {
    const { path, geometry, content_type } = await main.upload('a,b\n1,2\n', 'table.csv')
    assert.deepEqual([geometry, content_type], [null, 'text/csv'])
    const { format, width, height } = await metadataOf(await main.view(path, '120x80#'))
    assert.deepEqual([format, width, height], ['png', 120, 80])
  })

  test('remote leads to the bytes, by a redirect where the store has URLs', async ({ main }) => {
    const { path } = await main.upload('far away', 'a b+c.txt')
    const response = await main.view(path, 'remote')
    if (response.status === 302) {
      assert.equal(response.headers.get('cache-control'), 'private, no-cache')
      const query = new URL(response.headers.get('location')).searchParams
      const seconds =
        query.get('X-Amz-Expires') ?? query.get('X-Goog-Expires') ?? (Date.parse(query.get('se')) - Date.now()) / 1000
      assert.ok(seconds > 570 && seconds <= 601, `${seconds}`)
    }
    assert.equal(
      await (response.status === 302 ? await fetch(response.headers.get('location')) : response).text(),
      'far away',
    )
  })
}
