// What `attache check` tries besides the stores.
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { check, hostOn } from '../clouds/setting'
import { listen } from '../support/api'
import { startClamd } from '../support/clamd'
import { localPlace } from '../support/services'
import { describe, tempDir } from '../support/suite'

const verdicts = ({ output }) =>
  output
    .split('\n')
    .filter((line) => /^(?:ok|FAIL).*, (?!the store)/.test(line))
    .map((line) => line.replace(/\s+\S+, /, ' ').split(':')[0])

describe('attache check', { needs: ['build', 'clamd'] }, (test) => {
  test('tries clamd, each source, and the files that presets name', async () => {
    const [place, clamd] = [localPlace(), await startClamd([Buffer.from('bad')])]
    await place.put('brand/logo.png', 'a picture')
    const hostWith = async ({ status, folder, path, SCAN }) => {
      const url = await listen((_, response) => response.writeHead(status).end())
      const PRESETS = { marked: { geometry: 100, watermark: { path } } }
      return hostOn(place, {
        SCAN,
        PRESETS,
        SOURCES: { cms: { url }, pictures: { folder } },
        UPLOAD_URL_ALLOW: '127.0.0.1',
      })
    }
    const subjects = ['the watermarks and fonts', 'the source cms', 'the source pictures', 'clamd']
    const missing = join(tempDir(), 'none')
    const good = await check(
      await hostWith({ status: 404, folder: tempDir(), path: 'brand/logo.png', SCAN: { clamd: clamd.address } }),
    )
    const bad = await check(
      await hostWith({ status: 500, folder: missing, path: 'brand/none.png', SCAN: { clamd: missing } }),
    )
    assert.deepEqual([good.code, verdicts(good)], [0, subjects.map((each) => `ok ${each}`)], good.output)
    assert.deepEqual([bad.code, verdicts(bad)], [1, subjects.map((each) => `FAIL ${each}`)], bad.output)
  })
})
