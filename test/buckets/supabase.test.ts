// MinIO, with the habits that Supabase's documents and source describe: no size in a list of parts, and few characters in keys.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { plainName } from '../../src/storage/names'
import { check, hostOn } from '../clouds/setting'
import { instance } from '../support/api'
import { putPart, staged, uploadDirect } from '../support/direct'
import { serviceProxy } from '../support/service-proxy'
import { localPlace, startMinio } from '../support/services'
import { assertError, describe } from '../support/suite'
import { createTus, named } from '../support/tus'

const nameOf = ({ path }) => path.split('/').pop()
const probesIn = ({ calls }) => calls.filter(({ method, path }) => method === 'PUT' && path.includes('/name-')).length

describe('a plain name', {}, (test) => {
  test('keeps what it can of the name, and its extension', () => {
    const names = {
      'Café [1].jpg': 'Cafe _1_.jpg',
      '写真.png': 'upload.png',
      '🙂': 'upload',
      '. .': 'upload',
      'a#b.写真': 'a_b.__',
    }
    assert.deepEqual(Object.keys(names).map(plainName), Object.values(names))
  })
})

describe('a store with the habits of Supabase', { needs: ['build', 'minio'], setUp: startMinio }, (test) => {
  test('stores a name that it refuses under a plain one, however the file comes, and asks once', async (minio) => {
    const proxy = await serviceProxy(minio, 'Supabase')
    const node = instance(hostOn(await proxy.place(), { DIRECT_UPLOADS: true }))
    const tus = await createTus(node, { 'upload-length': 4, ...named('Café [1].txt') })
    const files = [
      await (await tus.patch(0, 'text')).json(),
      await node.upload('text', 'Café [1].txt'),
      await uploadDirect(node, Buffer.from('text'), { file: 'Café [1].txt' }),
    ]
    for (const file of files)
      assert.deepEqual([nameOf(file), await (await node.view(file.path)).text()], ['Cafe _1_.txt', 'text'])
    assert.equal(probesIn(proxy), 3)
    assert.deepEqual(
      [nameOf(await node.upload('text', 'a+b.txt')), nameOf(await node.upload('text', 'a (1).txt')), probesIn(proxy)],
      ['a+b.txt', 'a (1).txt', 4],
    )
  })

  test('as the backup store, it gets a name that it can hold', async (minio) => {
    const backup = await (await serviceProxy(minio, 'Supabase')).place()
    const node = instance(hostOn(localPlace(), { BACKUP_CONFIG: backup.fog }))
    const { path } = await node.upload('text', '写真.txt')
    assert.deepEqual([(await node.backup(path)).status, await backup.keys()], [200, [path]])
  })

  test('an outage during the question is not remembered as an answer', async (minio) => {
    const proxy = await serviceProxy(minio, 'Supabase')
    const node = instance(hostOn(await proxy.place()))
    proxy.intercept = ({ path }) => path.includes('/name-') && { status: 500, code: 'InternalError' }
    await assertError(await node.put('text', { file: 'é.txt', ...node.attache.signParams() }), 400, 'invalid_path')
    proxy.intercept = undefined
    assert.equal(nameOf(await node.upload('text', 'é.txt')), 'e.txt')
  })

  test('takes a direct upload, and still misses a missing part', async (minio) => {
    const node = instance(hostOn(await (await serviceProxy(minio, 'Supabase')).place(), { DIRECT_UPLOADS: true }))
    const bytes = randomBytes(9 << 20)
    const upload = await staged(node, bytes, { send: false })
    await putPart(upload, bytes, 1)
    await assertError(await upload.finish(), 409, 'parts_missing')
    await putPart(upload, bytes, 2)
    assert.equal((await (await upload.finish()).json()).bytes, bytes.length)
  })

  test('attache check passes, and says what becomes of such names', async (minio) => {
    const { code, output } = await check(
      hostOn(await (await serviceProxy(minio, 'Supabase')).place(), { DIRECT_UPLOADS: true }),
    )
    assert.ok(
      code === 0 && /^warn.*stored as "Cafe _1_ __ ___\.txt"/m.test(output) && /^ok.*direct uploads/m.test(output),
      output,
    )
  })

  test('MinIO itself takes an upload whose name is only dots and spaces', async ({ place }) => {
    assert.equal(nameOf(await instance(hostOn(await place())).upload('text', '. . .')), 'upload')
  })
})
