import assert from 'node:assert/strict'
import { signReceipt, verifyReceipt } from '../../src/protocol/receipts'
import { signParams, verifyToken } from '../../src/protocol/tokens'
import { SECRET, sha1 } from '../support/api'
import { describe } from '../support/suite'

const file = { path: 'a/b/c.jpg', content_type: 'image/jpeg', geometry: '4x3', bytes: 12, subject: '7' }
const refused = (receipt, options, message) =>
  assert.throws(() => verifyReceipt(SECRET, receipt, options), { code: 'invalid_receipt', message })

describe('receipts', {}, (test) => {
  test('a signed receipt verifies, as an object or as JSON, under any listed key', () => {
    const receipt = signReceipt(SECRET, file)
    assert.deepEqual(verifyReceipt(SECRET, receipt, { subject: 7 }), file)
    assert.deepEqual(verifyReceipt(['new', SECRET], JSON.stringify({ ...receipt, multiple: 'true' })), file)
  })

  test("the Ruby server's receipt verifies, also after a trip through form fields", () => {
    const signature = sha1('bytes=3&content_type=text/plain&geometry=&path=a/b.txt')
    const saved = { path: 'a/b.txt', content_type: 'text/plain', geometry: null, bytes: 3 }
    assert.deepEqual(verifyReceipt(SECRET, { ...saved, signature }), saved)
    assert.deepEqual(verifyReceipt(SECRET, { ...saved, geometry: '', bytes: '3', signature }), saved)
  })

  test('a changed, added or missing field is refused', () => {
    const receipt = signReceipt(SECRET, file)
    for (const change of [{ path: 'x/y.jpg' }, { bytes: 13 }, { admin: 1 }])
      refused({ ...receipt, ...change }, {}, /signature/)
    refused(file, {}, /no signature/)
    for (const junk of ['{', 'null', '[]', undefined, 5]) refused(junk, {}, /JSON|path/)
  })

  test('one field cannot swallow the next', () => {
    const { subject, ...rest } = signReceipt(SECRET, file)
    refused({ ...rest, path: `${file.path}&subject=${subject}` }, {}, /malformed path/)
    refused({ ...rest, subject, path: [file.path] }, {}, /malformed path/)
    assert.throws(() => signParams(SECRET, { subject: '7&zz=1' }), /subject/)
  })

  test("someone else's receipt is refused, and so is any when the subject is unknown", () => {
    const { subject: _, ...anonymous } = file
    refused(signReceipt(SECRET, file), { subject: 8 }, /subject/)
    refused(signReceipt(SECRET, anonymous), { subject: 7 }, /subject/)
    refused(signReceipt(SECRET, file), { subject: undefined }, /subject/)
  })

  test('a path that the record has saved gives the saved file, not the sent one', () => {
    assert.equal(verifyReceipt(SECRET, { path: file.path, bytes: 1 }, { existing: [file], subject: 8 }), file)
  })
})

describe('tokens', {}, (test) => {
  test('a token is a plain HMAC that lasts three hours and carries its grant', () => {
    const params = signParams(SECRET, { maxBytes: '1KB', accept: 'Image/*', subject: 5, private: true })
    assert.equal(params.hmac, sha1(params.uuid + params.expiration))
    assert.equal(Math.round((params.expiration - Date.now() / 1000) / 60), 180)
    assert.deepEqual(verifyToken(SECRET, params, 'upload'), {
      maxBytes: 1024,
      accept: ['image/*'],
      subject: '5',
      private: true,
    })
    assert.throws(() => verifyToken(SECRET, params, 'delete'), { code: 'token_out_of_scope' })
    assert.deepEqual(verifyToken(SECRET, signParams(SECRET, { scope: 'any' }), 'delete'), {})
  })

  test('what cannot be signed is refused at once', () => {
    for (const secret of ['', undefined, []]) assert.throws(() => signParams(secret), /secret key is empty/)
    for (const options of [
      { maxBytes: 'lots' },
      { accept: 'jpg' },
      { scope: 'all' },
      { expiresIn: Number.NaN },
      { subject: 'x'.repeat(400) },
    ]) {
      assert.throws(() => signParams(SECRET, options), { code: 'invalid_config' })
    }
  })
})
