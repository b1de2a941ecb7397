import assert from 'node:assert/strict'
import { createReadStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { AttacheError, createClient } from '../../src/client'
import { listen, SECRET, served, streamOf } from '../support/api'
import { photo, sizeOf } from '../support/pictures'
import { localPlace } from '../support/services'
import { after, describe, tempDir } from '../support/suite'

const KINDS = {
  createClient: ({ url }) => createClient({ url: `${url}/`, secretKey: SECRET }),
  'the instance': ({ attache }) => attache,
}

for (const [kind, clientOf] of Object.entries(KINDS)) {
  async function start(host) {
    const [first, second] = [localPlace(), localPlace()]
    const server = await served(
      { '*': { SECRET_KEY: SECRET, FOG_CONFIG: first.fog, BACKUP_CONFIG: second.fog, ...host } },
      { basePath: '/files', inlineJob: true },
    )
    return { client: clientOf(server), get: (url) => fetch(new URL(url, server.url)), server, second }
  }

  describe(`the client interface of ${kind}`, {}, (test) => {
    test('uploads each kind of source, or a URL, with a grant', async () => {
      const { client, get } = await start()
      const [bytes, path] = [Buffer.from('text'), join(tempDir(), 'disk.txt')]
      writeFileSync(path, bytes)
      for (const [source, name] of [
        [bytes, 'upload.txt'],
        [new File([bytes], 'é.txt'), 'é.txt'],
        [streamOf([bytes]), 'upload.txt'],
        [createReadStream(path), 'disk.txt'],
      ]) {
        const file = client.verify(await client.upload(source, { subject: 7 }), { subject: 7 })
        assert.deepEqual([file.path.split('/').pop(), await (await get(client.url(file))).text()], [name, 'text'])
      }
      assert.match(
        (await client.uploadUrl('data:,text', { name: 'a.txt', private: true })).path,
        /^private\/.*\/a\.txt$/,
      )
      await assert.rejects(client.upload('text'), /A source is a Blob/)
      await assert.rejects(
        client.upload(bytes, { maxBytes: 1 }),
        (error) => error instanceof AttacheError && error.code === 'too_large' && error.status === 413,
      )
      await assert.rejects(client.upload(bytes, { signal: AbortSignal.abort() }), { name: 'AbortError' })
    })

    test.slow('signs views: a private one for ten minutes, and every URL of an embed', async () => {
      const { client, get, server } = await start({ SIGNED_VIEWS: true })
      const [open, secret] = [await client.upload(await photo()), await client.upload(await photo(), { private: true })]
      const minutes = (url) =>
        Math.round((new URL(url, server.url).searchParams.get('expires') - Date.now() / 1000) / 60)
      assert.equal((await get(client.url(open, '50x50#'))).status, 403)
      assert.equal(
        await sizeOf(await get(client.url(open, '50x50#', { signed: true, format: 'png', quality: 5 }))),
        '50x50',
      )
      assert.doesNotMatch(client.url(open, 100, { signed: true }), /expires/)
      assert.deepEqual(
        [minutes(client.url(secret, 100, { signed: true })), minutes(client.url(open, 100, { expiresIn: 120 }))],
        [10, 2],
      )
      const urls = client
        .embed(secret, '100', { signed: true, format: 'webp' })
        .replaceAll('&amp;', '&')
        .match(/(?:http:[^"\s]+)?\/files\/view[^"\s]+/g)
      assert.deepEqual(
        await Promise.all(urls.map(async (url) => (await get(url)).headers.get('content-type'))),
        Array(4).fill('image/webp'),
      )
      assert.equal((await server.put('x', client.signParams())).status, 200)
    })

    test('reconcile backs up the new files and deletes the dropped ones, but deletes nothing if the backup fails', async () => {
      const { client, server, second } = await start()
      const [dropped, kept, added] = await Promise.all([1, 2, 3].map(() => client.upload(Buffer.from('text'))))
      await assert.rejects(client.reconcile([dropped], ['no/such.txt']), { code: 'not_found' })
      assert.equal(await server.status(dropped.path), 200)
      await client.reconcile([dropped, kept], [kept.path, added, null])
      assert.deepEqual(
        [await second.keys(), await server.status(dropped.path), await server.status(kept.path)],
        [[added.path], 404, 200],
      )
      await client.reconcile(added, null)
      assert.deepEqual(await second.keys(), [])
    })
  })
}

describe('createClient', {}, (test) => {
  test('retries only where that is safe', async () => {
    let [requests, answer] = [0, undefined]
    const url = await listen((req, res) => req.resume().on('end', () => ++requests && answer(res)))
    const client = createClient({ url, secretKey: SECRET })
    const refuse = (status, error) => (res) =>
      res.writeHead(status, { 'retry-after': '0.01' }).end(JSON.stringify({ error, message: 'No.' }))
    for (const [how, call, code, tries] of [
      [refuse(503, 'busy'), () => client.upload(Buffer.from('x')), 'busy', 3],
      [refuse(503, 'busy'), () => client.upload(streamOf([Buffer.from('x')])), 'busy', 1],
      [(res) => res.destroy(), () => client.upload(Buffer.from('x')), 'network', 1],
      [(res) => res.destroy(), () => client.delete('a/b'), 'network', 3],
      [refuse(401, 'token_invalid'), () => client.backup('a/b'), 'token_invalid', 1],
      [(res) => res.end('<html>'), () => client.upload(Buffer.from('x')), 'internal', 1],
    ]) {
      ;[requests, answer] = [0, how]
      await assert.rejects(call(), { code })
      assert.equal(requests, tries)
    }
  })

  test('reads the environment, at each use', () => {
    const client = createClient()
    assert.throws(() => client.signParams(), /secret key/)
    const env = {
      ATTACHE_URL: 'http://files.test',
      ATTACHE_DOWNLOAD_URL: 'https://cdn.test/view',
      ATTACHE_SECRET_KEY: SECRET,
      ATTACHE_UPLOAD_DURATION: '120',
    }
    Object.assign(process.env, env)
    after(() => Object.keys(env).map((name) => delete process.env[name]))
    assert.equal(client.url('a/b c.jpg', '50x50#'), 'https://cdn.test/view/a/50x50%23/b%20c.jpg')
    assert.equal(Math.round((client.signParams().expiration - Date.now() / 1000) / 60), 2)
  })
})
