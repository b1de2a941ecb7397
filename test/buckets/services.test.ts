import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import { PutObjectCommand } from '@aws-sdk/client-s3'
import { s3Store } from '../../src/defog'
import { instance, SECRET, streamOf } from '../support/api'
import { bytesOf, photo, sizeOf } from '../support/pictures'
import { CLI, launch } from '../support/processes'
import { onEach, PROFILES, serviceProxy } from '../support/service-proxy'
import { KEYS, localPlace, startMinio } from '../support/services'
import { after, assertError, describe, tempDir } from '../support/suite'
import { createTus, tusUpload } from '../support/tus'

const LARGE = randomBytes((8 << 20) + 1)
const bodyOf = (content) => Readable.from([Buffer.from(content)])
const hostOn = (first, backup) => ({
  '*': { SECRET_KEY: SECRET, PUBLIC_FOLDERS: ['a', 'never'], FOG_CONFIG: first.fog, BACKUP_CONFIG: backup?.fog },
})
const regionOf = async (store) => new URL(await store.url('a')).searchParams.get('X-Amz-Credential').split('/')[2]

/** Has the proxy do something special with the first request that matches. */
function onFirst(proxy, matches, act) {
  proxy.intercept = (call) => {
    if (!matches(call)) return undefined
    proxy.intercept = undefined
    return act()
  }
}

describe('the region', {}, (test) => {
  test('comes from the settings, else the environment, else is us-east-1; another service ignores the environment', async () => {
    const before = { ...process.env }
    after(() => {
      process.env = before
    })
    const [none, endpoint] = [join(tempDir(), 'none'), 'http://127.0.0.1:9']
    const chain = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'key', AWS_CONFIG_FILE: none }
    for (const [options, env, expected] of [
      [{ ...KEYS, region: 'ap-south-1' }, { AWS_REGION: 'eu-west-2' }, 'ap-south-1'],
      [KEYS, { AWS_REGION: 'eu-west-2' }, 'eu-west-2'],
      [KEYS, { AWS_DEFAULT_REGION: 'eu-west-3' }, 'eu-west-3'],
      [KEYS, {}, 'us-east-1'],
      [{}, chain, 'us-east-1'],
      [{ ...KEYS, endpoint }, { AWS_REGION: 'eu-west-2' }, 'us-east-1'],
    ]) {
      process.env = { AWS_EC2_METADATA_DISABLED: 'true', AWS_SHARED_CREDENTIALS_FILE: none, ...env }
      // Signing a URL sends nothing.
      assert.equal(await regionOf(s3Store({ bucket: 'pics', ...options })), expected)
    }
  })
})

describe('services that differ from MinIO', { needs: ['minio'], setUp: startMinio }, (test) => {
  test('a region that the service names is kept, also for URLs', async (minio) => {
    const proxy = await serviceProxy(minio, 'AWS')
    const store = s3Store({ ...(await proxy.place()).defog, region: undefined })
    await store.write('a', bodyOf('text'))
    assert.equal((await store.head('a')).size, 4)
    assert.equal(proxy.calls.length, 3)
    assert.equal(await (await fetch(await store.url('a'))).text(), 'text')
  })

  test('a refused condition is sent once, in a single write or one in parts', async (minio) => {
    for (const [name, content, expected] of [
      ['B2', 'text', ['*', undefined, 'quoted', undefined, undefined]],
      ['B2', LARGE, ['*', undefined, 'quoted', undefined, undefined]],
      ['Spaces', LARGE, ['*', 'quoted', 'bare', 'bare']],
    ]) {
      const proxy = await serviceProxy(minio, name)
      const { defog, get } = await proxy.place()
      const store = s3Store(defog)
      let ifVersion = null
      for (const each of ['first', content, 'last'])
        ifVersion = (await store.write('a', bodyOf(each), { ifVersion })).version
      const formOf = (headers) =>
        headers['if-none-match'] ?? (headers['if-match'] && (headers['if-match'][0] === '"' ? 'quoted' : 'bare'))
      assert.deepEqual(
        proxy.calls.filter((call) => call.isCommit).map((call) => formOf(call.headers)),
        expected,
      )
      assert.equal(String(await get('a')), 'last')
    }
  })

  test('a write that comes while a body arrives wins everywhere; one at the last moment, where the service can tell', async (minio) => {
    const proxies = await Promise.all(Object.keys(PROFILES).map((name) => serviceProxy(minio, name)))
    await onEach(proxies, async (proxy) => {
      const { defog, put, get } = await proxy.place()
      const store = s3Store(defog)
      async function* overtaken() {
        yield Buffer.from('lost')
        await put('a', 'first')
      }
      await assert.rejects(store.write('a', overtaken(), { ifVersion: null }), { name: 'Conflict' })
      if (proxy.name === 'B2' || proxy.name === 'Google') return
      const { version } = await store.head('a')
      onFirst(
        proxy,
        (call) => call.isCommit,
        () => put('a', 'second'),
      )
      await assert.rejects(store.write('a', bodyOf('lost'), { ifVersion: version }), { name: 'Conflict' })
      assert.equal(String(await get('a')), 'second')
    })
  })

  test('a refused look for a file names the status, since its reply has no body', async (minio) => {
    const proxy = await serviceProxy(minio, 'MinIO')
    const { defog } = await proxy.place()
    proxy.intercept = () => ({ status: 503, code: 'SlowDown' })
    await assert.rejects(s3Store(defog).head('a'), { message: /could not look for "a": it answered with status 503$/ })
  })

  test('a write whose reply is lost succeeds though its second try is refused, and reports the retry', async (minio) => {
    const proxy = await serviceProxy(minio, 'R2')
    const { defog, get } = await proxy.place()
    const md5 = createHash('md5').update('text').digest('hex')
    for (const [key, content, options] of [
      ['large', LARGE, {}],
      ['small', Buffer.from('text'), { md5, ifVersion: null }],
    ]) {
      let retries = 0
      onFirst(
        proxy,
        (call) => call.isCommit,
        () => ({ loseReply: true }),
      )
      const file = await s3Store(defog).write(key, bodyOf(content), { ...options, onRetried: () => retries++ })
      assert.deepEqual([file.size, retries, content.equals(await get(key))], [content.length, 1, true])
    }
    proxy.intercept = (call) => call.isCommit && { status: 404, code: 'NoSuchUpload' }
    await assert.rejects(s3Store(defog).write('large', bodyOf(LARGE)), { name: 'StoreError' })
  })

  test('a silent copy is waited for by its size, and after that the bytes go through attache', async (minio) => {
    const proxy = await serviceProxy(minio, 'AWS')
    const [first, backup] = [await proxy.place(), await proxy.place()]
    const [from, to] = [first, backup].map(({ defog }) => s3Store({ ...defog, timeout: 1 }))
    await Promise.all([first.put('large', Buffer.concat([LARGE, LARGE])), first.put('a/small', 'text')])
    proxy.copySilenceMs = 1300
    let retries = 0
    const copy = (key) => from.copy(key, to, key, { onRetried: () => retries++ })
    assert.deepEqual([await copy('large'), retries], [true, 0])
    proxy.intercept = (call) => call.isCopy && new Promise(() => {})
    for (const { fog } of [first, backup]) fog.timeout = 1
    const [copied, response] = await Promise.all([copy('a/small'), instance(hostOn(first, backup)).backup('a/small')])
    assert.deepEqual([copied, retries, response.status, String(await backup.get('a/small'))], [false, 1, 200, 'text'])
    assert.equal(proxy.calls.filter((call) => call.isCopy).length, 3)
  })

  test('tus without create-only writes: a piece that replaces another costs a resume, and no wrong bytes', async (minio) => {
    const proxy = await serviceProxy(minio, 'B2')
    const place = await proxy.place()
    const [one, other] = [instance(hostOn(place)), instance(hostOn(place))]
    const upload = await createTus(one, { 'upload-length': 8 })
    // The other node's shorter piece passes its check, and lands after this node has stored its own.
    let land
    let slow
    await new Promise((held) => {
      onFirst(
        proxy,
        (call) => call.isCommit && !call.headers['if-none-match'],
        () => new Promise((resolve) => held((land = resolve))),
      )
      slow = tusUpload(other, upload.location).patch(0, streamOf([Buffer.from('abc')]))
    })
    assert.equal((await upload.patch(0, 'abcde')).status, 204)
    onFirst(
      proxy,
      (call) => call.isCommit,
      () => land() ?? slow.then(() => {}),
    )
    await assertError(await upload.patch(5, 'fgh'), 409, 'offset_conflict')
    assert.equal(await upload.offset(), 3)
    assert.equal((await upload.patch(3, 'defgh')).status, 200)
    assert.equal(await (await one.view(upload.path)).text(), 'abcdefgh')
  })

  test('tus: a piece that is replaced while the file is put together never gets into it', async (minio) => {
    const proxy = await serviceProxy(minio, 'B2')
    const place = await proxy.place()
    const server = instance(hostOn(place))
    const upload = await createTus(server, { 'upload-length': 4 })
    const replace = async () => place.put((await place.keys('.attache/tus/'))[0], 'else')
    onFirst(proxy, (call) => call.method === 'GET' && call.path.endsWith('/0'), replace)
    await assertError(await upload.patch(0, 'text'), 503, 'busy')
    assert.equal(await place.get(upload.path), undefined)
  })

  test('remote leads to the backup store once the first has expired the file, and never after a delete', async (minio) => {
    const proxy = await serviceProxy(minio, 'MinIO')
    const [first, backup] = [await proxy.place(), await proxy.place()]
    const server = instance(hostOn(first, backup))
    const { path } = await server.upload('kept')
    await server.backup(path)
    const location = async (from = server) => (await from.view(path, 'remote')).headers.get('location')
    assert.ok((await location()).includes(first.fog.bucket))
    await first.store.delete(path)
    assert.ok((await location()).includes(backup.fog.bucket))
    assert.equal(await (await fetch(await location())).text(), 'kept')
    assert.equal(await server.status('never/was.txt', 'remote'), 302)
    assert.ok((await location(instance(hostOn(first)))).includes(first.fog.bucket))

    await instance(hostOn(first, backup), { inlineJob: true }).delete(path)
    await backup.put(path, 'a late copy')
    const url = await location()
    assert.deepEqual([url.includes(first.fog.bucket), (await fetch(url)).status], [true, 404])
  })

  for (const name of ['MinIO', 'Google']) {
    test(`gzip: an encoded object on ${name} is served, resized and backed up as its content`, async (minio) => {
      const [place, backup] = [await (await serviceProxy(minio, name)).place(), localPlace()]
      const put = (Key, Body) =>
        minio.client.send(new PutObjectCommand({ Bucket: place.fog.bucket, Key, Body, ContentEncoding: 'gzip' }))
      const [picture, text] = [await photo(), Buffer.from(Array.from({ length: 200_000 }, (_, at) => at).join())]
      await Promise.all([
        put('a/p.jpg', gzipSync(picture)),
        put('a/t.txt', gzipSync(text)),
        put('a/plain.txt', 'plain'),
      ])
      await place.put('a/archive.gz', gzipSync('text'))
      // The text is too large for this cache, so its ranges come from the store.
      const server = instance({ '*': { ...hostOn(place)['*'], BACKUP_CONFIG: backup.store } }, { cacheSizeBytes: 1e6 })

      const response = await server.view('a/p.jpg')
      assert.deepEqual([response.headers.get('content-type'), await bytesOf(response)], ['image/jpeg', picture])
      assert.equal(await sizeOf(await server.view('a/p.jpg', '50x50#')), '50x50')
      const end = await server.view('a/t.txt', 'original', {}, { headers: { range: 'bytes=-6' } })
      assert.deepEqual([end.status, await end.text()], [206, '199999'])
      assert.ok(text.equals(await bytesOf(await server.view('a/t.txt'))))
      assert.deepEqual(await bytesOf(await server.view('a/archive.gz')), gzipSync('text'))
      if (name === 'MinIO') assert.equal(await (await server.view('a/plain.txt')).text(), 'plain')
      await server.backup('a/p.jpg')
      assert.deepEqual(await backup.get('a/p.jpg'), picture)

      await put('a/cut.jpg', gzipSync(picture).subarray(0, 5000))
      assert.equal(await server.status('a/cut.jpg'), 503)
    })
  }

  test('attache check passes each service with its warnings, and names what a store lacks', async (minio) => {
    const denied = { status: 403, code: 'AccessDenied' }
    const faults = {
      range: (call) => call.headers.range && { without: ['range'] },
      missing: (call) => call.path.endsWith('-missing') && denied,
      url: (call) => call.query.has('X-Amz-Signature') && denied,
      parts: (call) => call.method === 'POST' && { status: 501, code: 'NotImplemented' },
      copy: (call) => call.isCopy && denied,
    }
    const [vhosts, places] = [{}, []]
    for (const name of [...Object.keys(PROFILES), ...Object.keys(faults)]) {
      const proxy = Object.assign(await serviceProxy(minio, name), { intercept: faults[name] })
      const [first, backup] = [await proxy.place(), ['AWS', 'copy'].includes(name) ? await proxy.place() : undefined]
      delete first.fog.region
      vhosts[name] = hostOn(first, backup)['*']
      places.push(first, backup ?? first)
    }
    const program = launch(process.execPath, [CLI, 'check'], { cwd: tempDir(), env: { VHOST: JSON.stringify(vhosts) } })
    assert.equal(await program.exited, 1)
    const lines = program.output.replaceAll('\n      ', ' ').split('\n')
    for (const [name, pattern] of Object.entries({
      aws: /^ok.*\nwarn.*set region: eu-west-1.*\nwarn.*old versions.*$/,
      b2: /^ok.*\nwarn.*no create-only writes.*\nwarn.*old versions.*$/,
      spaces: /^ok.*$/,
      r2: /^ok.*$/,
      google: /^ok.*\nwarn.*no create-only writes.*$/,
      range: /^FAIL.*cannot read a range.*pass on Range/,
      missing: /^FAIL.*cannot tell that a file is missing.*needs s3:ListBucket/,
      url: /^FAIL.*cannot serve a presigned URL.*403 AccessDenied.*bucket policy/,
      parts: /^FAIL.*cannot write a large file in parts.*lacks this call/,
      copy: /^ok.*\nwarn.*passes through attache.*$/,
    })) {
      assert.match(lines.filter((line) => line.includes(` ${name}, the store`)).join('\n'), pattern)
    }
    for (const { keys } of places) assert.deepEqual(await keys(), [])
  })
})
