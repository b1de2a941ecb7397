import assert from 'node:assert/strict'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { createAttache } from '../../src'
import { api, instance, SECRET, token } from '../support/api'
import { assertError, describe, recordingLogger, tempDir } from '../support/suite'

const aws = { provider: 'AWS', bucket: 'b', aws_access_key_id: 'id', aws_secret_access_key: 'hunter2' }

describe('configuration', {}, (test) => {
  const faults = [
    [{ SECRET_KY: 'hunter2' }, /SECRET_KY is not a known key\. Did you mean SECRET_KEY\?/],
    [{ secretKey: 'hunter2' }, /Did you mean SECRET_KEY/],
    [{ 'SECRET_KEY:hunter2': null }, /SECRET_KEY… is not a known key/],
    [{ SECRET_KEY: undefined }, /SECRET_KEY.* not empty/],
    [{ SECRET_KEY: null }, /SECRET_KEY.* not empty/],
    [{ SECRET_KEY: ['hunter2', ' '] }, /SECRET_KEY\[1\].* not empty/],
    [{ SECRET_KEY: [] }, /SECRET_KEY must not be an empty list/],
    [{ MAX_BYTES: 'hunter2' }, /MAX_BYTES must be a number of bytes/],
    [{ ACCEPT: 'jpg' }, /ACCEPT\[0\] must be one content type/],
    [{ GEOMETRY_WHITELIST: ['100', 'big'] }, /GEOMETRY_WHITELIST\[1\] must be one geometry/],
    [{ REMOTE_DIR: 'a/../b' }, /REMOTE_DIR/],
    [{ SIGNED_VIEWS: true }, /SIGNED_VIEWS needs a SECRET_KEY/],
    [{ DOWNLOAD_HEADERS: { A: 'b\r\nc: hunter2' } }, /DOWNLOAD_HEADERS.A must be one line/],
    [{ UPLOAD_URL_ALLOW: 'http://a/' }, /UPLOAD_URL_ALLOW\[0\]/],
    [
      { FOG_CONFIG: { ...aws, provider: 'Rackspace' } },
      /Rackspace is none of AWS, Google, AzureRM and Local.*endpoint.*STORE/,
    ],
    [{ FOG_CONFIG: { provider: 'AWS', buckt: 'b' } }, /FOG_CONFIG: bucket is missing.*Did you mean bucket/],
    [{ FOG_CONFIG: { ...aws, aws_access_key_id: '' } }, /give both, or neither/],
    [{ FOG_CONFIG: { ...aws, endpoint: 'minio:9000' } }, /endpoint must be a URL/],
    [{ FOG_CONFIG: aws, BACKUP_CONFIG: { region: 'other' } }, /names the first store again/],
    ['hunter2', /must be a map/],
  ]
  for (const [config, message] of faults) {
    test(`start-up stops with ${message}`, () => {
      assert.throws(
        () => createAttache({ 'a.test': config }),
        (error) =>
          assert.match(error.message, message) ??
          (/^Host "a\.test"/.test(error.message) && !error.message.includes('hunter2')),
      )
    })
  }

  test('a map with no hosts, or with settings in place of hosts, is no open server', () => {
    for (const vhosts of [{}, null, [], 'text']) assert.throws(() => createAttache(vhosts), /at least one host/)
    assert.throws(() => createAttache({ SECRET_KEY: 'x' }), /where a host name should/)
    assert.throws(() => createAttache({ 'https://a.test': null }), /no scheme/)
    assert.throws(() => createAttache({ '*': { SECRET_KEY }, '0.0.0.0': { SECRET_KEY } }), /given twice/)
  })
  const SECRET_KEY = SECRET

  test('a mistyped option or hook is refused', () => {
    assert.throws(() => createAttache(undefined, { trustproxy: true }), /Did you mean trustProxy/)
    assert.throws(
      () => createAttache(undefined, { authorize: { uplod() {} } }),
      /authorize\.uplod .* Did you mean upload/,
    )
    assert.throws(() => createAttache(undefined, { authorize: undefined }), /authorize must be a map/)
    assert.throws(() => createAttache(undefined, { limits: { paths: -1 } }), /limits\.paths must be a number/)
  })

  test('an open host and an unused fog key only warn', () => {
    const logger = recordingLogger()
    createAttache({ '*': { SECRET_KEY: false, FOG_CONFIG: { ...aws, persistent: 'hunter2' } } }, { logger })
    assert.match(
      logger.lines.map((line) => line.message).join('\n'),
      /persistent is not a known key.*\n.*anyone may upload and delete/,
    )
  })

  test('no disk is touched, and no function called, until the first request', async () => {
    const localDir = join(tempDir(), 'later')
    let calls = 0
    const server = instance(() => (++calls === 1 ? { '*': { SECRET_KEY: '' } } : { '*': { SECRET_KEY } }), { localDir })
    assert.equal((await server.request('/other')).status, 404)
    assert.deepEqual([calls, existsSync(localDir), server.attache.stats().uploads], [0, false, 0])
    await assertError(await server.put('x', token()), 500, 'invalid_config', /SECRET_KEY/)
    await server.upload('x')
    await server.upload('x')
    assert.deepEqual([calls, existsSync(localDir)], [2, true])
  })

  test('host:port goes before host, and host before the catch-all; default stores are separate', async () => {
    const { attache } = instance({ 'a.test:81': null, 'A.test': null, '*': null })
    const urls = ['http://a.test:81', 'http://a.test:82', 'http://b.test']
    const { path } = await api('http://a.test', { send: attache }).upload('x')
    assert.deepEqual(await Promise.all(urls.map((url) => api(url, { send: attache }).status(path))), [404, 200, 404])
  })

  test('an untrusted X-Forwarded-Host counts for nothing, but is not quietly sent to the catch-all', async () => {
    const { attache } = instance({ 'a.test': { SECRET_KEY }, 'b.test': null, '*': null })
    const put = (url, host) => api(url, { send: attache, host }).put('x')
    await assertError(await put('http://a.test', 'b.test'), 401, 'token_missing')
    await assertError(await put('http://internal', 'a.test'), 421, 'unknown_host', /TRUST_PROXY/)
    assert.equal((await put('http://internal', 'other.test')).status, 200)
  })
})
