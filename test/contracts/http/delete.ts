import assert from 'node:assert/strict'
import { token } from '../../support/api'
import { photo } from '../../support/pictures'
import { assertError } from '../../support/suite'

export function deletes(test) {
  test('from the 200 on, neither the file nor any size is served', async ({ main }) => {
    const [gone, kept] = [await main.upload(await photo(), 'a.jpg'), await main.upload(await photo(), 'a.jpg')]
    for (const geometry of ['original', '50', '50']) assert.equal(await main.status(gone.path, geometry), 200)
    const response = await main.delete([gone.path, 'never/was.jpg'])
    assert.deepEqual([response.status, await response.text()], [200, ''])
    for (const geometry of ['original', '50', '51']) assert.equal(await main.status(gone.path, geometry), 404)
    assert.equal(await main.status(kept.path, '50'), 200)
  })

  test('paths come as a form with CRLF and blank lines, as multipart, or as JSON', async ({ main }) => {
    const json = { 'content-type': 'application/json' }
    const multipart = (fields) =>
      Object.entries(fields).reduce((form, [name, value]) => form.append(name, value) ?? form, new FormData())
    for (const send of [
      (paths) => [
        {},
        { method: 'DELETE', body: new URLSearchParams({ ...token(), paths: `\r\n${paths.join('\r\n\r\n')}\r\n` }) },
      ],
      (paths) => [{}, { method: 'POST', body: multipart({ paths: paths.join('\n'), ...token() }) }],
      (paths) => [{}, { method: 'POST', headers: json, body: JSON.stringify({ paths, ...token() }) }],
      (paths) => [token(), { method: 'POST', headers: json, body: JSON.stringify(paths) }],
    ]) {
      const paths = [(await main.upload('1', 'é +&.txt')).path, (await main.upload('2', 'ends with a space ')).path]
      assert.equal((await main.request('/delete', ...send(paths))).status, 200)
      for (const path of paths) assert.equal(await main.status(path), 404)
    }
  })

  test('one invalid path is a 400, and nothing is done', async ({ main }) => {
    const { path } = await main.upload('kept')
    for (const bad of ['../x', 'a//b', '/a', 'a/', 'a/./b', 'a\0', '.attache/deleted/x']) {
      await assertError(await main.delete([path, bad]), 400, 'invalid_path')
    }
    assert.equal(await main.status(path), 200)
  })

  test('too many paths, or too many bytes of them, is a 413', async ({ main }) => {
    await assertError(await main.delete(Array.from({ length: 51 }, (_, at) => `a/${at}`)), 413, 'too_large', /50 paths/)
    await assertError(await main.delete('a'.repeat(70_000)), 413, 'too_large', /65536/)
  })
}
