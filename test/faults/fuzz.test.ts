import assert from 'node:assert/strict'
import fc from 'fast-check'
import { createAttache } from '../../src'
import { parseGeometry, sizeFor } from '../../src/protocol/geometry'
import { checkPath, cleanName, FIELD_LIKE } from '../../src/protocol/paths'
import { verifyReceipt } from '../../src/protocol/receipts'
import { verifyToken } from '../../src/protocol/tokens'
import { inSeconds, instance, SECRET, token } from '../support/api'
import { photo } from '../support/pictures'
import { describe, recordingLogger } from '../support/suite'

const made = (...pieces) =>
  fc
    .array(
      fc.oneof({ weight: 6, arbitrary: fc.constantFrom(...pieces) }, fc.string({ unit: 'binary', maxLength: 3 })),
      { maxLength: 9 },
    )
    .map((parts) => parts.join(''))
const check = (numRuns, ...property) => fc.assert(fc.asyncProperty(...property), { seed: 9, numRuns })

/** Gives the result, or undefined for one of the documented errors. */
function orRefused(codes, work) {
  try {
    return work()
  } catch (error) {
    if (!codes.test(error.code ?? '')) throw error
  }
}

async function assertDocumented(response, statuses) {
  const body = await response.text()
  assert.ok(statuses.includes(response.status), `${response.status} ${body}`)
  if (response.status >= 400) assert.deepEqual(Object.keys(JSON.parse(body)), ['error', 'message'])
}

describe('fuzzing gives only documented errors', {}, (test) => {
  test('geometry', () =>
    check(5000, made(...'0179x%@#^!<>+-. ', '999999', '100'), async (text) => {
      const geometry = orRefused(/^invalid_geometry$/, () => parseGeometry(text))
      const { width = 1, height = 1 } = geometry ? sizeFor({ width: 640, height: 3 }, geometry) : {}
      assert.ok([width, height].every((side) => Number.isInteger(side) && side >= 1))
    }))

  test('names', () =>
    check(3000, made('&', '=', 'a', '.', '/', '\\', '%', '\0', ' ', '語'.repeat(40), '\ud800'), async (sent) => {
      const name = cleanName(sent) ?? 'upload'
      assert.ok(
        checkPath(`a/${name}`).isWellFormed() &&
          Buffer.byteLength(name) <= 200 &&
          !FIELD_LIKE.test(name) &&
          !/[/\\%]/.test(name),
      )
    }))

  test('tokens and receipts, also validly signed ones', () =>
    check(
      2000,
      made('upload.', 'any.', '.', 'x', '-'),
      fc.jsonValue(),
      fc.constantFrom('maxBytes', 'accept', 'subject', 'path'),
      async (uuid, value, field) => {
        const grant = Buffer.from(JSON.stringify(uuid.length % 2 ? value : { [field]: value })).toString('base64url')
        orRefused(/^token_/, () =>
          verifyToken(SECRET, token({ uuid: `${uuid}.${grant}`, expiration: inSeconds(9) }), 'upload'),
        )
        assert.equal(
          orRefused(/^invalid_receipt$/, () => verifyReceipt(SECRET, { path: 'a', signature: uuid, [field]: value })),
          undefined,
        )
      },
    ))

  test('view URLs', async () => {
    const server = instance()
    const folders = (await server.upload(await photo(40, 30), 'a.jpg')).path.replace('a.jpg', '')
    const pieces = [
      '/',
      '..',
      '%2e',
      '%2F',
      '%',
      '%00',
      '%ff',
      '\\',
      '+',
      'original',
      'remote',
      '9',
      'x',
      '%23',
      'a.jpg',
      '?',
      '&',
      'format=',
      'quality=',
      'download',
      'private',
      'n'.repeat(300),
    ]
    await check(
      1500,
      fc.constantFrom('', folders, `${folders}9/`, `${folders}9/a.jpg?`),
      made(...pieces),
      made('bytes=', '-', '0', '9', ','),
      async (start, rest, range) => {
        const headers = /^[ -~]*$/.test(range) ? { range } : {}
        await assertDocumented(
          await server.request(`/view/${start}${rest}`, {}, { headers }),
          [200, 206, 400, 403, 404, 416, 422],
        )
      },
    )
  })

  test('forms', async () => {
    const server = instance()
    const part = '--b\r\nContent-Disposition: form-data; name="paths"'
    const pieces = [
      'paths=',
      'url=',
      'data:',
      ';base64',
      ',',
      '&',
      '%0A',
      '%',
      '[',
      ']',
      '{',
      '}',
      '"paths":',
      '"a"',
      'null',
      part,
      '; filename="f"',
      '\r\n\r\n',
      '\r\n--b--',
      '\r\n',
    ]
    const type = fc.constantFrom(
      'application/json',
      'application/x-www-form-urlencoded',
      'multipart/form-data; boundary=b',
      'multipart/form-data',
    )
    // No piece spells http, so no URL here is ever fetched.
    await check(
      1500,
      fc.constantFrom('/delete', '/backup', '/upload_url', '/upload'),
      type,
      made(...pieces),
      async (route, type, body) => {
        await assertDocumented(
          await server.request(route, {}, { method: 'POST', body, headers: { 'content-type': type } }),
          [200, 400],
        )
      },
    )
  })

  test('configuration', () => {
    const value = fc.oneof(
      fc.jsonValue({ maxDepth: 2 }),
      fc.constantFrom('AWS', 'Local', 'Google', 'b', 'http://a', '/', '[', undefined),
    )
    const fog = fc.dictionary(
      fc.constantFrom('provider', 'bucket', 'endpoint', 'host', 'port', 'local_root', 'path_style'),
      value,
    )
    const keys = fc.constantFrom(
      'SECRET_KEY',
      'FOG_CONFIG',
      'BACKUP_CONFIG',
      'STORE',
      'REMOTE_DIR',
      'GEOMETRY_WHITELIST',
      'UPLOAD_HEADERS',
      'MAX_BYTES',
      'ACCEPT',
      'SIGNED_VIEWS',
      'UPLOAD_URL_ALLOW',
    )
    const aws = fog.map((more) => ({ provider: 'AWS', bucket: 'b', ...more }))
    return check(4000, fc.dictionary(keys, fc.oneof(value, fog, aws), { maxKeys: 2 }), async (host) => {
      const attache = orRefused(/^invalid_config$/, () => createAttache({ '*': host }, { logger: recordingLogger() }))
      assert.ok(attache === undefined || attache.stats().uploads === 0)
    })
  })
})
