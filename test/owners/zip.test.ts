import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { createWriteStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import sharp from 'sharp'
import { createClient } from '../../src/client'
import { SECRET, served } from '../support/api'
import { photo } from '../support/pictures'
import { run } from '../support/processes'
import { assertError, describe, tempDir } from '../support/suite'
import { gate } from '../support/watched-store'
import { ANN, owned, text } from './setting'

const READ_ZIP = `import hashlib, json, sys, zipfile
with zipfile.ZipFile(sys.argv[1]) as z: print(json.dumps([[n, hashlib.sha1(z.read(n)).hexdigest()] for n in z.namelist()]))`
const sha1 = (bytes) => createHash('sha1').update(bytes).digest('hex')

/** The names and hashes that Python finds, once `unzip` has tested the archive. */
async function entriesOf(response) {
  const file = join(tempDir(), 'a.zip')
  await pipeline(response.body, createWriteStream(file))
  const tested = await run('unzip', ['-t', file])
  assert.equal(tested.code, 0, tested.output)
  return JSON.parse((await run('python3', ['-c', READ_ZIP, file])).output)
}

describe('zip', { needs: ['build', 'unzip', 'python3'] }, (test) => {
  test('has every file whole, also held and unsaved ones, under a safe name of its own', async () => {
    const node = owned({ QUOTA: '100MB', FIELDS: { notes: {} } })
    const names = ['a.txt', 'A.TXT', 'a (2).txt', 'a.txt', 'con.txt', 'x:y?.', '.env', 'Grüße 写真.txt', 'big']
    const files = []
    for (const [at, name] of names.entries())
      files.push(await node.add(name === 'big' ? 40 << 20 : at + 1, ANN, { name, field: at % 2 ? 'notes' : undefined }))
    await node.attache.hold(files[0])
    const safe = [
      'a.txt',
      'A (2).TXT',
      'a (2) (2).txt',
      'a (3).txt',
      '_con.txt',
      'x_y__',
      '_env',
      'Grüße 写真.txt',
      'big',
    ]
    const expected = safe.map((name, at) => [name, sha1(text(files[at].bytes))])
    const client = createClient({ url: (await served(node.vhosts)).url, secretKey: SECRET })
    for (const caller of [node.attache, client]) {
      const response = await caller.zip([...files, files[0], null], { name: 'my "files"' })
      assert.equal(response.headers.get('content-disposition').split(';')[1], ' filename="my _files_.zip"')
      assert.equal(response.headers.get('cache-control'), 'private, no-store')
      assert.deepEqual(await entriesOf(response), expected)
      assert.equal((await entriesOf(await caller.zip(caller.list(ANN)))).length, names.length)
    }
  })

  test('hides a location as original does, unless it is unaltered', async () => {
    const { attache } = owned({ QUOTA: '1MB' })
    const IFD3 = {
      GPSLatitudeRef: 'N',
      GPSLatitude: '51/1 30/1 3230/100',
      GPSLongitudeRef: 'W',
      GPSLongitude: '0/1 7/1 4366/100',
    }
    const located = await sharp(await photo())
      .withExif({ IFD3 })
      .toBuffer()
    const file = await attache.upload(located, { name: 'a.jpg' })
    const shown = Buffer.from(await (await attache(new Request(`http://files.test${attache.url(file)}`))).arrayBuffer())
    assert.notDeepEqual(shown, located)
    assert.deepEqual(await entriesOf(await attache.zip(file)), [['a.jpg', sha1(shown)]])
    assert.deepEqual(await entriesOf(await attache.zip(file, { unaltered: true })), [['a.jpg', sha1(located)]])
  })

  test('starts before its later files are read', async () => {
    const node = owned()
    const [first, second, reading] = [await node.add(1), await node.add(2), gate()]
    node.store.before = (_, key) => key === second.path && reading.wait()
    const reader = (await node.twin().attache.zip([first, second])).body.getReader()
    assert.equal(Buffer.from((await reader.read()).value).toString('latin1', 0, 2), 'PK')
    reading.open()
    await reader.cancel()
  })

  test('fails if a file is missing, and what came before is no archive, also if it ends in one', async () => {
    const node = owned()
    const inner = await node.attache.upload(
      Buffer.from(await (await node.attache.zip(await node.add(1))).arrayBuffer()),
    )
    const client = createClient({ url: (await served(node.vhosts)).url, secretKey: SECRET })
    for (const caller of [node.attache, client]) {
      await assertError(await caller.zip(['a/gone', inner]), 404, 'not_found', /a\/gone/)
      const [chunks, file] = [[], join(tempDir(), 'cut.zip')]
      await assert.rejects(async () => {
        for await (const chunk of (await caller.zip([inner, 'a/gone'])).body) chunks.push(chunk)
      })
      // Over HTTP, how much arrives before the cut is not fixed.
      if (caller === client) continue
      writeFileSync(file, Buffer.concat(chunks))
      assert.match((await run('python3', ['-c', READ_ZIP, file])).output, /BadZipFile/)
    }
  })
})
