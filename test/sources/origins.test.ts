import assert from 'node:assert/strict'
import { readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import { toNode } from '../../adapters/node'
import { bytesOf } from '../support/pictures'
import { assertError, describe, eventually, filesIn, sleep } from '../support/suite'
import { BLUE, colourOf, folderWith, originFor, RED, withSources } from './setting'

async function cms(settings = {}, host = {}, options = {}) {
  const origin = await originFor(folderWith({ 'assets/a.png': RED }))
  const source = { url: `${origin.url}/assets/`, headers: { Authorization: 'Bearer hush' }, ...settings }
  return { origin, ...withSources({ cms: source }, host, options) }
}

describe('a url as a source', { needs: ['build'] }, (test) => {
  test('is fetched once for many visitors, with nothing of theirs, and then asked only whether it has changed', async () => {
    const { origin, view, localDir } = await cms({}, {}, { revalidateAfter: 1.5 })
    const visit = (width) => view('@cms/a.png', `${width}`, { mine: 1 }, { headers: { cookie: 'a=1', 'x-mine': '1' } })
    const colours = await Promise.all(Array.from({ length: 30 }, (_, at) => visit(20 + (at % 3)).then(colourOf)))
    assert.deepEqual(new Set(colours), new Set(['red']))
    const [{ url, headers }] = origin.requests
    assert.deepEqual([url, headers.authorization], ['/assets/a.png', 'Bearer hush'])
    assert.doesNotMatch(JSON.stringify(headers), /cookie|mine/)
    await sleep(1550)
    assert.equal(await colourOf(await visit(20)), 'red')
    await eventually(() => assert.match(origin.requests.map(({ status }) => status).join(), /^200(,304)+$/))
    assert.ok(!readdirSync(localDir).some((name) => name.startsWith('fetched')))
  })

  const endless = function* () {
    for (;;) yield Buffer.alloc(1 << 16)
  }
  const FAULTS = {
    'is silent': [() => {}, 504, /longer than its timeout/],
    drips: [
      (_, response) => {
        const timer = setInterval(() => response.write('x'), 20)
        response.on('close', () => clearInterval(timer))
      },
      504,
      /longer than its timeout/,
    ],
    'is endless': [(_, response) => Readable.from(endless()).pipe(response), 422, /maxBytes/],
    'announces too much': [
      (_, response) => response.writeHead(200, { 'content-length': 1e9 }).write('x'),
      422,
      /maxBytes/,
    ],
    'unpacks to too much': [
      (_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync(Buffer.alloc(2e6))),
      422,
      /maxBytes/,
    ],
    'breaks off': [
      (_, response) => response.writeHead(200, { 'content-length': 999 }).write('x', () => response.destroy()),
      502,
      /Could not fetch from @cms/,
    ],
    'answers HTML': [
      (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<p>Log in'),
      502,
      /web page/,
    ],
    'redirects in a circle': [
      ({ url }, response) => response.writeHead(302, { location: url }).end(),
      502,
      /redirected more than 10 times/,
    ],
    fails: [(_, response) => response.writeHead(500).end(), 502, /answered 500/],
    'answers 429': [(_, response) => response.writeHead(429, { 'retry-after': 30 }).end(), 503, /429/],
  }
  for (const [fault, [answer, status, message]] of Object.entries(FAULTS)) {
    test(`that ${fault} gets a clear error, and what is cached is still served`, async () => {
      const { origin, view } = await cms({ timeout: 1, maxBytes: '1MB' }, {}, { revalidateAfter: 0.3 })
      assert.equal(await colourOf(await view('@cms/a.png', '32')), 'red')
      origin.answer = answer
      const failed = await view('@cms/b.png', '32')
      const body = await failed.json()
      assert.deepEqual([failed.status, failed.headers.get('cache-control')], [status, 'no-store'])
      assert.match(body.message, message)
      assert.doesNotMatch(body.message, /127\.0|hush/)
      await sleep(310)
      assert.equal(await colourOf(await view('@cms/a.png', '32')), 'red')
      await eventually(() =>
        assert.ok(
          origin.requests.every(({ status }) => status > 0),
          'A connection is still open.',
        ),
      )
    })
  }

  test('is not hammered: its 404 is remembered briefly, and its 429 pauses all fetches', async () => {
    const { origin, status, view } = await cms({}, {}, { revalidateAfter: 1 })
    for (let turn = 0; turn < 10; turn++) assert.equal(await status('@cms/b.png', `${20 + turn}`), 404)
    assert.equal(origin.requests.length, 1)
    origin.answer = (_, response) => response.end(BLUE)
    await eventually(async () => assert.equal(await colourOf(await view('@cms/b.png', '32')), 'blue'))

    origin.answer = (_, response) => response.writeHead(429, { 'retry-after': 30 }).end()
    origin.requests.length = 0
    for (let turn = 0; turn < 10; turn++) assert.equal(await status(`@cms/${turn}.png`, '32'), 503)
    assert.equal(origin.requests.length, 1)
  })

  test('drops a picture that is withdrawn, and sees a redirect change its target', async () => {
    const { origin, view } = await cms({}, {}, { revalidateAfter: 0 })
    for (const [target, bytes, colour] of [
      ['/assets/2.png', BLUE, 'blue'],
      ['/assets/1.png', RED, 'red'],
    ]) {
      origin.answer = ({ url, headers }, response) =>
        url === target
          ? response.writeHead(headers['if-none-match'] ? 304 : 200, { etag: '"1"' }).end(bytes)
          : response.writeHead(302, { location: target }).end()
      assert.equal(await colourOf(await view('@cms/a.png', '32')), colour)
    }
    origin.answer = (_, response) => response.writeHead(403).end()
    assert.equal(await colourOf(await view('@cms/a.png', '32')), 404)
  })

  test('that is the site itself is not fetched in a circle', async () => {
    const origin = await originFor(folderWith({}))
    const { attache, status } = withSources({ site: { url: origin.url } })
    origin.answer = toNode(attache)
    assert.equal(await status(`@site/${'view/@site/'.repeat(30)}${'64/'.repeat(30)}a.png`, '64'), 404)
    assert.equal(origin.requests.length, 1)
  })

  test('is let go when the instance closes', async () => {
    const { origin, view, attache } = await cms({ timeout: 600 }, {}, { revalidateAfter: 0.2 })
    await view('@cms/a.png', '32')
    await sleep(210)
    origin.answer = () => {}
    assert.equal(await colourOf(await view('@cms/a.png', '32')), 'red')
    await attache.close()
    await eventually(() => assert.ok(origin.requests.at(-1).status > 0))
  })

  test('a redirect keeps its headers and its trust only while it stays below the url', async () => {
    const other = await originFor(folderWith({ 'b.png': BLUE }))
    const redirecting =
      (places) =>
      ({ url }, response) =>
        places[url] ? response.writeHead(302, { location: places[url] }).end() : response.end(RED)
    const places = {
      '/assets/in.png': 'a.png',
      '/assets/up.png': '/admin.png',
      '/assets/out.png': `${other.url}/b.png`,
    }
    const strict = await cms()
    strict.origin.answer = redirecting(places)
    assert.equal(await colourOf(await strict.view('@cms/in.png', '32')), 'red')
    for (const name of ['up', 'out'])
      await assertError(
        await strict.view(`@cms/${name}.png`, '32'),
        502,
        'upstream_failed',
        /^@cms redirected to an address that is not public/,
      )
    assert.deepEqual([other.requests, strict.origin.requests.filter(({ url }) => url === '/admin.png')], [[], []])

    const allowed = await cms({}, { UPLOAD_URL_ALLOW: ['127.0.0.1'] })
    allowed.origin.answer = redirecting(places)
    other.answer = redirecting({ '/b.png': `${allowed.origin.url}/assets/back.png` })
    assert.equal(await colourOf(await allowed.view('@cms/out.png', '32')), 'red')
    const logins = [allowed.origin, other].flatMap(({ requests }) =>
      requests.map(({ headers }) => headers.authorization),
    )
    assert.deepEqual(logins, ['Bearer hush', undefined, undefined])
  })
})

describe('any spelling of a path', { needs: ['build'] }, (test) => {
  test('stays in its folder and below its url, and nothing is written', async () => {
    const outside = {
      'x.png': BLUE,
      'in-2/x.png': BLUE,
      'in/.x.png': BLUE,
      'in/.a/x.png': BLUE,
      'in/private/x.png': BLUE,
    }
    const root = folderWith({ ...outside, 'in/x.png': RED, 'in/a/x.png': RED })
    const [origin, copy] = [await originFor(root), folderWith({ ...outside, 'in/x.png': RED, 'in/a/x.png': RED })]
    symlinkSync(copy, join(copy, 'in/link'))
    symlinkSync('private', join(copy, 'in/in'))
    symlinkSync('.a', join(copy, 'in/in-2'))
    symlinkSync(join(copy, 'x.png'), join(copy, 'in/link.png'))
    const server = withSources({ dir: { folder: join(copy, 'in'), at: '/' }, web: { url: `${origin.url}/in` } })
    const before = filesIn(root)

    const PARTS = [
      '..',
      '.',
      '%2e%2e',
      '.%2E',
      '%252e%252e',
      '%25252e%25252e',
      '..;',
      ' ..',
      '',
      'a',
      'a',
      'link',
      'in',
      'in-2',
      '.a',
      '%2ea',
      'private',
      'PRIVATE',
      '%2570rivate',
      '@dir',
      '@web',
      '@',
      '%3F',
      '%23',
      '%00',
      '%0a',
      '%c0%ae%c0%ae',
      encodeURIComponent(root),
    ]
    const SLASHES = ['/', '/', '/', '%2f', '%252f', '\\', '%5c', '%255c', '//']
    const NAMES = [
      'x.png',
      'x.png',
      '.x.png',
      '%2ex.png',
      'link.png',
      'x.png%3F',
      'x.png%23',
      '..%2fx.png',
      '..%255cx.png',
    ]
    let seed = 30
    function pick(list) {
      seed = (seed * 48_271) % 2_147_483_647
      return list[seed % list.length]
    }
    let served = 0
    for (let turn = 0; turn < 1500; turn++) {
      const folders = Array.from({ length: pick([0, 1, 1, 2, 3]) }, () => pick(PARTS) + pick(SLASHES)).join('')
      const name = pick(NAMES)
      const src = pick(['/', `${origin.url}/in/`, `${origin.url}/in`]) + folders + name
      const target = pick([
        `/view/@dir/${folders}/original/${name}`.replace('//original', '/original'),
        `/view/@web/${folders}/original/${name}`.replace('//original', '/original'),
        `/view/image?w=16&url=${encodeURIComponent(src)}`,
      ])
      const response = await server.request(target)
      assert.ok(response.status < 500, `${response.status} for ${target}`)
      if (!response.ok) await bytesOf(response)
      else assert.equal(await colourOf(response), 'red', target)
      served += Number(response.ok)
    }
    assert.ok(
      served > 30 && origin.requests.length > 10,
      `Only ${served} were served, with ${origin.requests.length} fetches.`,
    )
    for (const { method, url } of origin.requests) assert.match(`${method} ${url}`, /^GET \/in\/[^?#\\]+$/)
    assert.deepEqual([filesIn(root), readFileSync(join(copy, 'in/x.png'))], [before, RED])
  })
})
