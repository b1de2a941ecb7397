// Records of format 3 that its fixtures lack, as that release writes them. Like the fixtures, they are never edited.
import assert from 'node:assert/strict'
import { hash } from 'node:crypto'
import * as fs from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, eventually } from '../support/suite'
import { fixturesOf, get } from './every-format'
import { WITH_FIELDS } from './setting'

const { copyOf, serve, fields } = fixturesOf(3)
const { unsaved } = fields.receipts
const OWNER = '6891f44707513528a32435b61369fd8dc576b2ff50d44f0454f140932ba36b2c'
/** The unsaved file, cut to `0,0,8,8`. */
const CUT = '1c/bb/324515ca69c2ce6f54fc464d13fe-photo/unsaved.jpg'
const claimOf = (path) => `.attache/claims/${hash('sha256', path)}`

/** The fixture of the fields, with these objects added to its bucket. */
function withObjects(objects, options = {}) {
  const folder = copyOf('fields')
  const fileOf = (name) => join(folder, 'bucket/uploads', name)
  for (const [name, content] of Object.entries(objects)) {
    fs.mkdirSync(dirname(fileOf(name)), { recursive: true })
    fs.writeFileSync(fileOf(name), content)
  }
  const attache = serve(folder, { inlineJob: true, ...options }, WITH_FIELDS)
  const save = (photo, before) =>
    attache.save({ photo }, { subject: 'user-7', record: 'post/cut', before: { photo: before } }, () => {})
  return { attache, save, has: (name) => fs.existsSync(fileOf(name)) }
}

describe('format 3: further records', {}, (test) => {
  test('a file that a sweep has claimed is hidden, and cannot be saved', async () => {
    const { attache, save } = withObjects({
      [claimOf(unsaved.path)]: `{"v":1,"path":"${unsaved.path}","record":null,"nonce":"2f68ee6e9d70"}`,
    })
    assert.equal((await get(attache, attache.url(unsaved.path, 'square'))).status, 404)
    assert.equal((await save(unsaved, null)).problems[0].code, 'not_found')
  })

  test('a record that drops a cut picture drops its uncut one too', async () => {
    const claim = (path, more) =>
      `{"v":1,"path":"${path}","record":"post/cut","owner":"${OWNER}",${more},"nonce":"bb5bd850984d"}`
    const { save, has } = withObjects({
      [CUT]: 'the cut picture',
      [claimOf(CUT)]: claim(CUT, `"source":"${unsaved.path}"`),
      [claimOf(unsaved.path)]: claim(unsaved.path, `"cuts":["${hash('sha256', CUT).slice(0, 8)}"]`),
    })
    assert.ok(has(unsaved.path))
    await save([JSON.stringify({ shown: [CUT] })], { path: CUT })
    assert.deepEqual([CUT, unsaved.path].filter(has), [])
  })

  test.slow('a cut picture gets the path that it had', async () => {
    const { files } = await withObjects({}).save({ ...unsaved, crop: '0,0,8,8' }, null)
    assert.equal(files.photo.path, CUT)
  })

  test("the open write of a deleted file's record removes that record", async () => {
    const path = 'ab/cd/eeeeeeeeeeeeeeeeeeeeeeeeeeee-photo/late.jpg'
    const [keyHash, record] = [hash('sha256', `uploads/${path}`), `.attache/owners/${OWNER}/${hash('sha256', path)}-9`]
    const objects = {
      [record]: `{"v":1,"path":"${path}","owner":"${OWNER}","bytes":9,"at":1}`,
      [`.attache/deleted/${keyHash}`]: '',
      [`.attache/writing/${keyHash}-record-0123456789abcdef`]: `${path}\0${record}`,
    }
    const { attache, has } = withObjects(objects, { cacheEvictionIntervalSeconds: 0.05 })
    await attache.start()
    await eventually(() => assert.ok(!has(record)))
  })
})
