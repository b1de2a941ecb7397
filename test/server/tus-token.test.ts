import assert from 'node:assert/strict'
import { inSeconds, instance, SECRET, token } from '../support/api'
import { assertError, describe } from '../support/suite'
import { createTus, postTus, receiptIn } from '../support/tus'

const carrying = (params) => ({ 'attache-token': String(new URLSearchParams(params)) })
const expired = () => token({ expiration: inSeconds(-3600) })
const start = (options) => instance({ '*': { SECRET_KEY: SECRET } }, options)
const post = (server, headers) => postTus(server, { 'upload-length': 4, ...headers }, { params: {} })

describe('tus with its token in a header', {}, (test) => {
  test('Location holds no token, every request needs one, and the first grant holds', async () => {
    const server = start()
    const first = carrying(server.attache.signParams({ subject: 'u1', maxBytes: 4 }))
    await assertError(await post(server, { ...first, 'upload-length': 5 }), 413, 'too_large')
    const upload = await createTus(server, { 'upload-length': 4, ...first }, { params: {} })
    assert.deepEqual([...upload.query.keys()], ['relpath', 'upload_secret'])
    assert.equal((await upload.patch(0, 'text')).status, 401)
    assert.equal(receiptIn(await upload.patch(0, 'text', carrying(token()))).subject, 'u1')
  })

  test("the header's token counts, and not the URL's", async () => {
    const upload = await createTus(start(), { 'upload-length': 4 })
    assert.equal((await upload.send('HEAD', carrying(expired()))).status, 401)
    for (const [name, value] of Object.entries(expired())) upload.query.set(name, value)
    assert.equal((await upload.send('HEAD')).status, 401)
    // Such a client is not Ruby's, so it gets tus's own status, and the receipt in a header.
    const last = await upload.patch(0, 'text', carrying(token()))
    assert.deepEqual([last.status, receiptIn(last).path], [204, upload.path])
  })

  test('a forged, partial or garbled token, or one for deletes, is refused', async () => {
    const server = start()
    const { hmac: _, ...partial } = token()
    const bad = [token({ secret: 'another' }), partial, token({ uuid: 'delete.abc' })].map(carrying)
    for (const headers of [...bad, { 'attache-token': '%E0%A4%A&&=' }, { 'attache-token': '[object Object]' }]) {
      assert.equal((await post(server, headers)).status, 401, headers['attache-token'])
    }
  })

  test('the hook is asked only without a valid token, and never for another site', async () => {
    const asked = []
    const upload = ({ request }) => asked.push(request.headers.get('authorization')) > 0
    const server = start({ authorize: { upload } })
    const crossSite = { origin: 'https://other.test', 'sec-fetch-site': 'cross-site' }
    assert.equal((await post(server, { ...carrying(token()), ...crossSite })).status, 201)
    assert.equal((await post(server, { ...carrying(expired()), ...crossSite })).status, 401)
    assert.equal((await post(server, { ...carrying(expired()), authorization: 'Bearer app' })).status, 201)
    assert.deepEqual(asked, ['Bearer app'])
  })
})
