import assert from 'node:assert/strict'
import { token } from '../../support/api'
import { assertError } from '../../support/suite'

async function followed(response) {
  return response.status === 302 ? fetch(response.headers.get('location')) : response
}

export function backups(test) {
  test('a backup is served by the backup geometry', async ({ at }) => {
    const server = at('backed.test')
    const { path } = await server.upload('kept', 'é +%.txt')
    const response = await server.backup(path)
    assert.deepEqual([response.status, await response.text()], [200, ''])
    assert.equal(await (await followed(await server.view(path, 'backup'))).text(), 'kept')
  })

  test('paths in neither store are named in a 404, after the rest are copied', async ({ at }) => {
    const server = at('backed.test')
    const [kept, deleted] = [await server.upload('kept'), await server.upload('deleted')]
    await server.delete(deleted.path)
    const message = await assertError(
      await server.backup(['no/such.txt', kept.path, deleted.path]),
      404,
      'not_found',
      /no\/such\.txt/,
    )
    assert.deepEqual([message.includes(kept.path), message.includes(deleted.path)], [false, true])
    assert.equal(await (await followed(await server.view(kept.path, 'backup'))).text(), 'kept')
    assert.equal((await followed(await server.view(deleted.path, 'backup'))).status, 404)
  })

  test('a backup needs a token and valid paths, and without BACKUP_CONFIG does nothing', async ({ main }) => {
    await assertError(await main.backup('a/b', token({ uuid: 'upload.x' })), 401, 'token_out_of_scope')
    await assertError(await main.backup('a/../b'), 400, 'invalid_path')
    assert.equal((await main.backup('no/such.txt')).status, 200)
    assert.equal(await (await main.view((await main.upload('text')).path, 'backup')).text(), 'text')
  })
}
