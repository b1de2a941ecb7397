import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { instance, SECRET } from '../support/api'
import { uploadDirect } from '../support/direct'
import { front } from '../support/front'
import { photo } from '../support/pictures'
import { startMinio } from '../support/services'
import { describe, ROOT } from '../support/suite'
import { clip, padded } from '../video/fixtures'

/** As S3 prices them. A listing costs what a write does. */
function kindOf({ method, query }) {
  if (method === 'DELETE') return 'delete'
  const isList = method === 'GET' && ['list-type', 'uploads', 'uploadId'].some((name) => query.has(name))
  return isList || /PUT|POST/.test(method) ? 'write' : 'read'
}

describe('docs/reference/stores.md', { needs: ['minio', 'ffmpeg'] }, (test) => {
  test('the costs are the requests that instances with empty disks make', async () => {
    const minio = await startMinio()
    const bucket = await front(() => minio.port)
    const { fog } = await minio.place(bucket.url)
    const vhosts = { '*': { SECRET_KEY: SECRET, FOG_CONFIG: fog, DIRECT_UPLOADS: true, STORE_SIZES: true } }
    const rows = []
    async function count(what, work) {
      const node = instance(vhosts, { inlineJob: true })
      const result = await work(node)
      await node.attache.close()
      const kinds = bucket.calls.splice(0).map(kindOf)
      const counts = ['write', 'read', 'delete'].map((kind) => kinds.filter((each) => each === kind).length)
      rows.push(`| ${[what, ...counts].join(' | ')} |`)
      return result
    }
    const video = Buffer.concat([...padded(await clip('a.mp4'), 20e6)])
    const { path } = await count('Uploading a photo, in one part', async (node) => uploadDirect(node, await photo()))
    await count('Uploading a 20 MB video, in three parts', (node) => uploadDirect(node, video))
    const view = async (node) => assert.equal(await node.status(path, '100'), 200)
    await count('The first view of a size', view)
    await count('A view of a stored size', view)
    await count('Deleting a photo with one size', async (node) => assert.equal((await node.delete(path)).status, 200))

    const doc = readFileSync(join(ROOT, 'docs/reference/stores.md'), 'utf8')
    assert.deepEqual(doc.match(/^\|[^|]+(?:\| \d+ ){3}\|$/gm), rows)
  })
})
