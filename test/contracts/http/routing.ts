import assert from 'node:assert/strict'
import { token } from '../../support/api'
import { assertError, eventually } from '../../support/suite'

export function routing(test) {
  test('an unknown host is a 421 that names it, and letter case and port do not matter', async ({ at }) => {
    await assertError(await at('nowhere.test').view('a/b.txt'), 421, 'unknown_host', /nowhere\.test/)
    await assertError(await at('twin.test').view('a/b.txt'), 421, 'unknown_host')
    await assertError(await at('MAIN.test:8080').view('a/b.txt'), 404, 'not_found')
  })

  test('hosts on one store and folder share files, and others see none of them', async ({ at, main }) => {
    const { path } = await main.upload('shared')
    assert.equal(await (await at('twin.test:8443').view(path)).text(), 'shared')
    assert.equal(await at('open.test').status(path), 404)
    await at('twin.test:8443').delete(path)
    assert.equal(await main.status(path), 404)
  })

  test("a host cannot view or delete inside another host's folder", async ({ at, main }) => {
    const { path } = await at('inner.test').upload('inner')
    for (const geometry of ['original', 'remote', '50']) assert.equal(await main.status(`inner/${path}`, geometry), 404)
    const own = await main.upload('own')
    assert.equal((await main.delete([`inner/${path}`, own.path])).status, 200)
    await eventually(async () => assert.equal(await main.status(own.path), 404))
    assert.equal(await (await at('inner.test').view(path)).text(), 'inner')
  })

  test('a wrong method is a 405 with Allow', async ({ main }) => {
    for (const [path, method, allow] of [
      ['/upload', 'GET', /PUT/],
      ['/delete', 'GET', /POST/],
      ['/view/a/original/b', 'POST', /^GET, HEAD$/],
    ]) {
      const response = await main.request(path, token(), { method })
      assert.match(response.headers.get('allow'), allow)
      await assertError(response, 405, 'method_not_allowed')
    }
  })

  test('OPTIONS on a writing route gives the CORS headers, and so does an error', async ({ at, main }) => {
    for (const path of ['/upload', '/upload_url', '/tus/files', '/delete', '/backup']) {
      const response = await main.request(path, {}, { method: 'OPTIONS' })
      assert.equal(response.status, 200)
      assert.equal(response.headers.get('access-control-allow-origin'), '*')
      assert.match(response.headers.get('access-control-allow-methods'), /PUT/)
    }
    const refused = await at('strict.test').put('x')
    assert.equal(refused.headers.get('access-control-allow-origin'), 'https://app.test')
    assert.match(refused.headers.get('access-control-expose-headers'), /X-Exception/)
    await assertError(refused, 401, 'token_missing')
  })

  test('any other path is not ours', async ({ main }) => {
    for (const path of ['/uploads', '/viewer/a/b/c', '/upload/more'])
      assert.equal((await main.request(path)).status, 404)
  })

  test('a store that fails is a 503 with Retry-After', async ({ at }) => {
    const response = await at('broken.test').put('content', { file: 'a.txt', ...token() })
    assert.ok(Number(response.headers.get('retry-after')) > 0)
    assert.doesNotMatch(await assertError(response, 503, 'store_unavailable'), /dev\/null/)
  })
}
