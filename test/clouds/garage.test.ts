import assert from 'node:assert/strict'
import { PutBucketCorsCommand } from '@aws-sdk/client-s3'
import { startGarage } from '../support/other-s3'
import { check, hostOn, serviceSuite } from './setting'

serviceSuite('Garage', { needs: ['garage'], start: startGarage, takesDirect: true }, (test) => {
  test('the CORS rule that attache check prints lets in each of two sites', async ({ place, client }) => {
    const where = await place()
    const checkSites = () =>
      check(hostOn(where, { DIRECT_UPLOADS: true }), '--origin', 'http://a.test', '--origin', 'http://b.test')
    const CORSConfiguration = JSON.parse(/\{"CORSRules.*/.exec((await checkSites()).output)[0])
    await client.send(new PutBucketCorsCommand({ Bucket: where.fog.bucket, CORSConfiguration }))
    const { code, output } = await checkSites()
    assert.equal(code, 0, output)
  })
})
