import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { rmSync } from 'node:fs'
import { canRetry, messageFor } from '../../src/browser/messages'
import { checkFile, tooManyFiles } from '../../src/browser/transport/limits'
import { AttacheError } from '../../src/protocol/errors'
import { signParams } from '../../src/protocol/tokens'
import { photo, quarters } from '../support/pictures'
import { describe } from '../support/suite'
import { proxyPage, sendingPage, setUp } from './sending'

const SESSION = 'Your session has ended. Sign in again, then retry.'
const NO_START = 'The upload could not start. Retry, and if that does not help, sign in again.'
const told = ({ words, retry }) => [words, retry]

function wordsFor(file, limits, grant) {
  try {
    return checkFile({ size: 1, type: '', name: 'a', ...file }, limits, grant && signParams('secret', grant))
  } catch (error) {
    return messageFor(error)
  }
}

describe('limits and their words', {}, (test) => {
  test('sizes are in the units of the limit, and never seem equal', () => {
    for (const [size, maxBytes, words] of [
      [60 << 20, '50MB', 'This file is 60 MB. The limit is 50 MB.'],
      [60e6, 50e6, 'This file is 60 MB. The limit is 50 MB.'],
      [600 << 10, '500KB', 'This file is 600 KB. The limit is 500 KB.'],
      [(50 << 20) + 1, '50MB', 'This file is just over the limit of 50 MB.'],
      [50 << 20, '50MB', undefined],
      [0, 5, 'This file is empty.'],
    ])
      assert.equal(wordsFor({ size }, { maxBytes }), words)
    assert.equal(wordsFor({ size: 9 }, { maxBytes: 8 }, { maxBytes: 4 }), 'This file is 9 bytes. The limit is 4 bytes.')
  })

  test('accept is read as in HTML, and what the browser cannot tell is left to the server', () => {
    const WORD = 'application/vnd.openxmlformats-officedocument.wordprocessingml.document'
    for (const [name, type, accept, words] of [
      ['a.png', 'image/png', 'application/pdf', 'Only PDF files can be added.'],
      ['a.txt', 'text/plain', `picture/*, .PDF,${WORD}`, 'Only pictures, PDF and Word files can be added.'],
      ['a.txt', 'text/plain', ['image/*', 'video/*'], 'Only pictures and videos can be added.'],
      ['a.txt', 'text/plain', 'application/vnd.some-long.name', 'This kind of file cannot be added.'],
      ['a.xyz', '', '.jpg,.jpeg', 'Only JPEG files can be added.'],
      ['A.PDF', 'application/pdf', '.pdf'],
      ['a.png', 'image/png', 'picture/*'],
      ['a.cr3', '', 'image/*'],
      ['a.csv', 'application/vnd.ms-excel', 'text/csv'],
      ['a.txt', 'text/plain', 'nonsense'],
    ])
      assert.equal(wordsFor({ name, type }, { accept }), words, name + accept)
    assert.equal(wordsFor({ type: 'video/webm' }, {}, { accept: 'audio/*' }), undefined)
    assert.equal(wordsFor({ type: 'text/plain' }, {}, { accept: 'picture/*' }), 'Only pictures can be added.')
  })

  test('every text can be replaced', () => {
    const messages = {
      too_many_files: ({ limit }) => `Höchstens ${limit}`,
      unauthorized: 'Abgemeldet',
      failed: 'Fehler',
    }
    assert.deepEqual(
      [tooManyFiles(3), new AttacheError('token_missing', 'x'), new AttacheError('internal', 'x'), null].map((error) =>
        messageFor(error, messages),
      ),
      ['Höchstens 3', 'Abgemeldet', 'Fehler', 'Fehler'],
    )
    assert.deepEqual([messageFor(tooManyFiles(1)), canRetry(tooManyFiles(1))], ['Only one file can be added.', false])
  })
})

describe('refusals, in Chromium', { needs: ['chromium'], setUp }, (test) => {
  test("the app's limits and the grant's are checked before any request", async (context) => {
    const site = await sendingPage(context, { grant: { maxBytes: '2KB', accept: 'application/pdf' } })
    const pdf = `%PDF-${'x'.repeat(3067)}`
    assert.deepEqual(told(await site.send('a.pdf', pdf)), ['This file is 3 KB. The limit is 2 KB.', false])
    assert.equal((await site.send('a.pdf', pdf, { maxBytes: '1KB' })).words, 'This file is 3 KB. The limit is 1 KB.')
    assert.deepEqual(told(await site.send('a.txt', 'text')), ['Only PDF files can be added.', false])
    assert.equal((await site.send('a.pdf', '%PDF-', { accept: 'video/*' })).words, 'Only videos can be added.')
    assert.deepEqual(told(await site.send('a.pdf', '')), ['This file is empty.', false])
    assert.equal(site.calls.length, 0)
    site.grant = { accept: 'image/png' }
    assert.equal((await site.send('misnamed.jpg', await quarters(8, 8).png().toBuffer())).content_type, 'image/png')
  })

  test("the server's details arrive from one request, from tus, and from a tus HEAD", async (context) => {
    function onUpload({ path }) {
      if (path.endsWith('/mine.jpg')) throw new Error('Your album is full.')
      if (path.endsWith('/own.jpg')) throw new AttacheError('forbidden', 'Pay first.')
      if (path.endsWith('/bug.jpg')) throw new TypeError('secret')
    }
    const site = await sendingPage(context, {
      host: { MAX_BYTES: '100KB', ACCEPT: 'picture/*' },
      options: { onUpload },
    })
    const jpeg = await photo(64, 48)
    for (const given of [{}, { maxRequestBytes: 90 }]) {
      const large = await site.send('a.jpg', randomBytes(200 << 10), given)
      assert.deepEqual(
        [large.details, large.words],
        [{ limit: 102400, size: 204800 }, 'This file is 200 KB. The limit is 100 KB.'],
      )
      assert.deepEqual((await site.send('a.txt', 'text'.repeat(30), given)).details, {
        type: 'text/plain',
        accept: ['picture/*'],
      })
      assert.deepEqual(told(await site.send('a.jpg', jpeg.subarray(0, 100), given)), [
        'This picture is damaged, or of a kind that cannot be shown.',
        false,
      ])
    }
    for (const given of [{}, { maxRequestBytes: jpeg.length - 1 }]) {
      assert.deepEqual(told(await site.send('mine.jpg', jpeg, given)), ['Your album is full.', false])
      assert.deepEqual(told(await site.send('own.jpg', jpeg, given)), ['Pay first.', false])
      assert.deepEqual(told(await site.send('bug.jpg', jpeg, given)), ['This file could not be checked.', true])
    }

    // The first piece is cut, and the token is wrong by the time of the HEAD.
    site.intercept = (req) => {
      if (req.method === 'HEAD') req.url = req.url.replace(/hmac=\w/, 'hmac=x')
      return req.method === 'PATCH' && req.socket.destroy()
    }
    const refused = await site.send('a.jpg', jpeg, { maxRequestBytes: 90 })
    assert.deepEqual([refused.code, site.calls.at(-1).method], ['token_invalid', 'HEAD'])
    site.intercept = (req, res) =>
      req.method === 'HEAD' ? proxyPage(401)(req, res) : req.method === 'PATCH' && req.socket.destroy()
    assert.deepEqual(told(await site.send('a.jpg', jpeg, { maxRequestBytes: 90 })), [SESSION, true])
    assert.doesNotMatch(await site.page.evaluate('error.message'), /Check its URL/)
  })

  test('a 502 from params is tried again', async (context) => {
    const site = await sendingPage(context)
    site.sign = (res) => {
      site.sign = undefined
      res.status(502).send('<html>Bad gateway</html>')
    }
    assert.equal((await site.send('a.txt', 'text')).bytes, 4)
    assert.deepEqual(await site.page.evaluate('states'), [true, false])
  })

  test('a body limit that the page cannot read shows as too large, and an outage does not', async (context) => {
    const site = await sendingPage(context)
    const bytes = randomBytes(300_000)
    const isLarge = (req) => req.headers['content-length'] > 100_000
    const cutting = (req) => isLarge(req) && req.socket.destroy()
    const withoutCors = (req, res) => isLarge(req) && res.writeHead(413).end()
    for (const [limit, given] of [
      [cutting, {}],
      [withoutCors, {}],
      [withoutCors, { maxRequestBytes: 200_000 }],
    ]) {
      site.intercept = limit
      assert.deepEqual(told(await site.send('a.bin', bytes, given)), ['This file is too large.', true])
    }
    site.intercept = (req) => req.socket.destroy()
    assert.equal((await site.send('a.bin', bytes)).code, 'network')
  })

  test('an ended session, a proxy and a file that has gone are told in plain words', async (context) => {
    const site = await sendingPage(context)
    site.sign = (res) => res.status(401).send('Unauthorized')
    const failed = await site.send('a.txt', 'text')
    assert.deepEqual([failed.name, ...told(failed)], ['SyntaxError', NO_START, true])
    for (const body of [{ error: 'Sign in' }, '<html>Sign in</html>']) {
      site.sign = (res) => res.json(body)
      assert.deepEqual(told(await site.send('a.txt', 'text')), [NO_START, true])
    }
    const throwing = (status) =>
      site.page.evaluate(`send({ params: () => Promise.reject(Object.assign(new Error(), { status: ${status} })) })`)
    assert.deepEqual(told(await throwing(401)), [SESSION, true])
    assert.equal((await throwing(502)).words, 'The server cannot take files at the moment. Try again shortly.')
    site.sign = (res) => res.socket.destroy()
    assert.deepEqual(told(await site.send('a.txt', 'text')), ['The connection was lost. Check it, then retry.', true])
    site.sign = undefined
    const params = site.attache.signParams({ expiresIn: -5 })
    assert.deepEqual(told(await site.send('a.txt', 'text', { params })), [
      'This page has expired. Reload it to add files.',
      false,
    ])
    site.intercept = proxyPage(413)
    assert.deepEqual(told(await site.send('a.txt', 'text')), ['This file is too large.', false])
    site.intercept = proxyPage(502)
    assert.deepEqual(told(await site.send('a.txt', 'text')), [
      'The server cannot take files at the moment. Try again shortly.',
      true,
    ])
    site.intercept = undefined
    const path = await site.pick('gone.txt', 'text')
    await site.page.evaluate("document.querySelector('input').files[0].size")
    rmSync(path)
    await site.start()
    assert.deepEqual(told(await site.result()), ['This file has been moved or changed. Choose it again.', false])
  })
})
