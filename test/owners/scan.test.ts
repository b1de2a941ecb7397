import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { createAttache } from '../../src'
import { keysIn } from '../fields/setting'
import { startClamd } from '../support/clamd'
import { startMinio } from '../support/services'
import { assertError, describe } from '../support/suite'
import { postTus } from '../support/tus'
import { ANN, owned, paramsOf, parkTus, sendDirect, text, WAYS } from './setting'

const FLAGGED = Buffer.from('A harmless text that only these tests have a signature for.')
/** It streams past the cache, and so is read back from the store. */
const LARGE_FLAGGED = randomBytes(34 << 20)
const filesIn = async ({ store }) => (await keysIn(store)).filter((key) => !key.startsWith('.attache/'))
const scanned = (SCAN, host, options) => owned({ QUOTA: '1GB', SCAN, ...host }, options)

const setUp = async () => ({
  clamd: await startClamd([FLAGGED, LARGE_FLAGGED], ['StreamMaxLength 50M', 'MaxFileSize 50M']),
})

describe('a virus scan', { needs: ['clamd', 'minio'], setUp }, (test) => {
  test('by every way in, a finding is refused before the app hears of it, and a clean file passes', async ({
    clamd,
  }) => {
    const [place, heard] = [await (await startMinio()).place(), []]
    const host = { FOG_CONFIG: place.fog, DIRECT_UPLOADS: true }
    const node = scanned({ clamd: clamd.address }, host, { onUpload: ({ bytes }) => heard.push(bytes) })
    for (const send of [...Object.values(WAYS), sendDirect]) {
      await assertError(await send(node, FLAGGED, paramsOf()), 422, 'infected', /Harmless\.Test/)
      assert.ok((await send(node, text(70), paramsOf())).ok)
    }
    for (const send of [WAYS.body, WAYS.tus, sendDirect])
      await assertError(await send(node, LARGE_FLAGGED, paramsOf()), 422, 'infected')
    await assert.rejects(node.attache.upload(FLAGGED), { code: 'infected' })
    assert.deepEqual(heard, Array(7).fill(70))
    assert.equal((await filesIn(place)).length, 7)
    assert.deepEqual(await node.attache.usage(ANN), { bytes: 490, files: 7 })
  })

  test("works through clamd's socket", async ({ clamd }) => {
    const node = scanned({ clamd: clamd.socket })
    await assert.rejects(node.attache.upload(FLAGGED), { code: 'infected' })
    assert.equal((await node.add(5)).bytes, 5)
  })

  test('no upload gets a receipt while clamd is slow or down, and a tus upload finishes afterwards', async () => {
    const { address, program } = await startClamd([FLAGGED])
    const node = scanned({ clamd: address, timeout: 0.3 })
    const upload = await parkTus(node, 5)
    program.child.kill('SIGSTOP')
    for (const size of [5, 20 << 20]) await assert.rejects(node.add(size), { code: 'scan_unavailable' })
    await assertError(await upload.patch(0, text(5)), 503, 'scan_unavailable')
    assert.deepEqual(await filesIn(node), [])
    program.child.kill('SIGCONT')
    const patient = scanned({ clamd: address }, { STORE: node.store })
    assert.ok((await patient.request('/tus/files', upload.query, { method: 'HEAD' })).headers.has('attache-receipt'))

    await program.stop()
    for (const send of Object.values(WAYS))
      await assertError(await send(node, text(20), paramsOf()), 503, 'scan_unavailable')
    assert.deepEqual(await filesIn(node), [upload.path])
  })

  for (const limits of [['StreamMaxLength 1M'], ['StreamMaxLength 50M', 'MaxFileSize 1M', 'AlertExceedsMax yes']]) {
    test(`no upload gets a receipt if it is longer than clamd takes, with ${limits.join(', ')}`, async () => {
      const node = scanned({ clamd: (await startClamd([FLAGGED], limits)).address })
      const errors = []
      for (const size of [(1 << 20) + 1, 20 << 20]) {
        for (const send of [WAYS.body, WAYS.tus])
          errors.push((await (await send(node, text(size), paramsOf())).json()).error)
      }
      // clamd hangs up as it refuses, and the reset may overtake its words.
      assert.deepEqual(new Set(errors.filter((error) => error !== 'scan_unavailable')), new Set(['too_large']))
      assert.deepEqual(await filesIn(node), [])
    })
  }

  test('a file over the 2 GB that ClamAV can scan is refused before its bytes', async ({ clamd }) => {
    const node = scanned({ clamd: clamd.address }, { QUOTA: '9GB' })
    await assertError(await postTus(node, { 'upload-length': 2 ** 31 }, { params: paramsOf() }), 413, 'too_large')
  })

  test('a wrong or missing address is named at once', () => {
    for (const clamd of [undefined, '', 'localhost', 'tcp://a:1'])
      assert.throws(() => createAttache({ '*': { SCAN: { clamd } } }), /SCAN\.clamd must be host:port/)
  })
})
