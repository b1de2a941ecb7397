import assert from 'node:assert/strict'
import { createClient } from '../../src/client'
import { api, SECRET } from '../support/api'
import { startCli } from '../support/processes'
import { STORES } from '../support/services'
import { describe, seeded } from '../support/suite'
import { ANN, paramsOf, sendDirect, text, WAYS } from './setting'

const [UPLOADS, SIZE, ROOM_FOR] = [50, 10_000, 17]

for (const { name, needs, setUp } of STORES) {
  describe(`two processes on ${name}`, { needs: ['build', ...needs], setUp }, (test) => {
    test('of 50 uploads that race by all the ways in, exactly those that fit get in', async ({ place }) => {
      const bucket = await place()
      const isS3 = bucket.fog.provider === 'AWS'
      const host = { SECRET_KEY: SECRET, FOG_CONFIG: bucket.fog, QUOTA: (ROOM_FOR + 0.5) * SIZE, DIRECT_UPLOADS: isS3 }
      const nodes = (await Promise.all([0, 1].map(() => startCli({ vhosts: { '*': host } })))).map(({ url }) =>
        api(url),
      )
      const ways = [...Object.values(WAYS), ...(isS3 ? [sendDirect] : [])]
      const random = seeded(28)
      const subjects = [ANN, 'bob', 'cy']
      for (const [round, subject] of subjects.entries()) {
        const send = (_, at) => ways[at % ways.length](nodes[random(2)], text(SIZE), paramsOf(subject))
        const replies = await Promise.all(Array.from({ length: UPLOADS }, send))
        const outcomes = await Promise.all(replies.map(async (reply) => (reply.ok ? 'in' : (await reply.json()).error)))
        assert.deepEqual(outcomes.sort(), [
          ...Array(ROOM_FOR).fill('in'),
          ...Array(UPLOADS - ROOM_FOR).fill('quota_exceeded'),
        ])
        const stored = (await bucket.keys()).filter((key) => !key.startsWith('.attache/'))
        assert.equal(stored.length, ROOM_FOR * (round + 1))
        for (const { url } of nodes) {
          const usage = await createClient({ url, secretKey: SECRET }).usage(subject)
          assert.deepEqual(usage, { bytes: ROOM_FOR * SIZE, files: ROOM_FOR })
        }
      }
    })
  })
}
