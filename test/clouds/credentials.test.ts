// The machine's own credentials, the SDKs as optional peers, and their newest versions. Each runs the packed package.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, symlinkSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { createAttache } from '../../src'
import { storeFromFog } from '../../src/config/fog'
import { listen, SECRET } from '../support/api'
import { ACCOUNT, startAzurite } from '../support/azurite'
import { googleSimulation, startGoogle } from '../support/google'
import { installPacked } from '../support/packed'
import { run } from '../support/processes'
import { after, describe, OUTSIDE, tempDir, which } from '../support/suite'

function certificate() {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(tempDir(), name))
  const args = [
    'req',
    '-x509',
    '-newkey',
    'rsa:2048',
    '-nodes',
    '-subj',
    '/CN=test',
    '-addext',
    'subjectAltName=IP:127.0.0.1',
  ]
  execFileSync('openssl', [...args, '-keyout', key, '-out', cert], { stdio: 'ignore' })
  return { key, cert }
}

/** Runs `code` with `attache`, on a host with this store. */
async function withStore(fog, code, { cwd, env, node = process.execPath }) {
  const host = JSON.stringify({ '*': { SECRET_KEY: SECRET, FOG_CONFIG: fog } })
  const script = `import { createAttache } from 'attache-kit'; const attache = createAttache(${host}); ${code}; await attache.close()`
  const { code: exit, output } = await run(node, ['--input-type=module', '-e', script], { cwd, env })
  assert.equal(exit, 0, output)
  return output
}

const WRITE_AND_READ = `
  const file = await attache.upload(Buffer.alloc(9 << 20, 'text '), { name: 'a.txt' })
  console.log('healthy', (await attache.health()).ok)`

describe("the clouds' settings", {}, (test) => {
  const idOf = (fog) => storeFromFog('FOG_CONFIG', { bucket: 'b', ...fog }, assert.fail).id

  test('name one place, however the keys are given, and never hold a key in its id', () => {
    const azure = [
      { azure_storage_account_name: 'acct' },
      { azure_storage_account_name: 'acct', azure_storage_access_key: 'a2V5' },
      {
        connection_string:
          'DefaultEndpointsProtocol=https;AccountName=acct;AccountKey=a2V5;EndpointSuffix=core.windows.net',
      },
      { connection_string: 'BlobEndpoint=https://acct.blob.core.windows.net/;SharedAccessSignature=sv=1&sig=secret' },
    ]
    for (const keys of azure)
      assert.equal(idOf({ provider: 'AzureRM', ...keys }), 'azure://acct.blob.core.windows.net/b')
    for (const keys of [
      {},
      { google_json_key_location: 'key.json', google_project: 'p' },
      { google_json_key_string: '{}' },
    ])
      assert.equal(idOf({ provider: 'Google', ...keys }), 'gs://storage.googleapis.com/b')
  })

  test('a shared access signature is never handed out as a URL', () => {
    const connection_string = 'BlobEndpoint=https://acct.blob.core.windows.net/;SharedAccessSignature=sv=1&sig=secret'
    assert.equal(storeFromFog('', { provider: 'AzureRM', bucket: 'b', connection_string }, assert.fail).url, undefined)
  })

  test('a mistake is named, without the value', () => {
    for (const [fog, message] of [
      [{ provider: 'AzureRM' }, /either azure_storage_account_name or connection_string/],
      [{ provider: 'AzureRM', connection_string: 'AccountKey=secret' }, /whole connection string/],
      [{ provider: 'Google', google_json_key_string: 'secret' }, /must be the JSON text of a key/],
      [
        { provider: 'Google', google_storage_access_key_id: undefined, google_storage_secret_access_key: undefined },
        /Is its variable set/,
      ],
    ]) {
      const create = () => createAttache({ '*': { SECRET_KEY: SECRET, FOG_CONFIG: { bucket: 'b', ...fog } } })
      assert.throws(create, (error) => message.test(error.message) && !/\bsecret\b/.test(error.message))
    }
  })
})

describe("the clouds' SDKs", { needs: ['build'] }, (test) => {
  test('are not in a plain install, and the log gives the command that installs them', async () => {
    const cwd = installPacked()
    for (const [fog, command] of [
      [
        { provider: 'AzureRM', azure_storage_account_name: 'acct', endpoint: 'http://127.0.0.1:1' },
        'npm install @azure/storage-blob',
      ],
      [{ provider: 'Google', endpoint: 'http://127.0.0.1:1' }, 'npm install @google-cloud/storage'],
    ]) {
      const output = await withStore({ bucket: 'b', ...fog }, 'console.log((await attache.health()).ok)', { cwd })
      assert.ok(output.includes(command) && /^false$/m.test(output), output)
    }
  })
})

describe("a machine's own credentials", { needs: ['build', 'outside', 'openssl'], setUp: certificate }, (test) => {
  test('write to Google and read from it, with a token from a stand-in for its metadata server', async ({
    key,
    cert,
  }) => {
    const { listener, placeAt } = googleSimulation()
    const tokens = new Set()
    const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (request, response) => {
      if (!request.url.includes('upload_id')) tokens.add(request.headers.authorization)
      listener(request, response)
    })
    await once(server.listen(0, '127.0.0.1'), 'listening')
    after(() => server.close().closeAllConnections())
    const metadata = await listen(({ url }, response) => {
      response.writeHead(200, { 'metadata-flavor': 'Google' })
      response.end(
        url.includes('/token')
          ? JSON.stringify({ access_token: 'lent', expires_in: 3600 })
          : url.includes('universe')
            ? 'googleapis.com'
            : 'test',
      )
    })
    const { google_json_key_location: _, ...fog } = placeAt(`https://127.0.0.1:${server.address().port}`).fog
    const env = {
      NODE_EXTRA_CA_CERTS: cert,
      GCE_METADATA_HOST: metadata,
      METADATA_SERVER_DETECTION: 'assume-present',
      HOME: tempDir(),
    }
    assert.match(
      await withStore(fog, WRITE_AND_READ, { cwd: installPacked(['@google-cloud/storage']), env }),
      /healthy true/,
    )
    assert.deepEqual([...tokens], ['Bearer lent'])
  })

  test('write to Azure and sign its URLs, with a token from a stand-in for its identity service', async ({
    key,
    cert,
  }) => {
    const azurite = await startAzurite(['--oauth', 'basic', '--cert', cert, '--key', key])
    const now = Math.floor(Date.now() / 1000)
    const id = '00000000-0000-4000-8000-000000000000'
    const claims = {
      aud: 'https://storage.azure.com',
      iss: 'https://sts.windows.net/test/',
      iat: now - 60,
      nbf: now - 60,
      exp: now + 7200,
      oid: id,
      tid: id,
    }
    const access_token = [{ alg: 'none' }, claims, {}]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.')
    const identity = await listen((_, response) =>
      response
        .writeHead(200, { 'content-type': 'application/json' })
        .end(JSON.stringify({ access_token, expires_on: claims.exp })),
    )
    const env = {
      NODE_EXTRA_CA_CERTS: cert,
      IDENTITY_ENDPOINT: identity,
      IDENTITY_HEADER: 'x',
      AZURE_TOKEN_CREDENTIALS: 'ManagedIdentityCredential',
    }
    const code = `
      const { BlobServiceClient, StorageSharedKeyCredential: Key } = await import('@azure/storage-blob')
      await new BlobServiceClient('${azurite.endpoint}', new Key('${ACCOUNT}', '${azurite.accountKey}')).createContainer('files')
      ${WRITE_AND_READ}
      const url = (await attache(new Request('http://localhost' + attache.url(file, 'remote')))).headers.get('location')
      console.log('signed', new URL(url).searchParams.get('skoid'), (await (await fetch(url)).arrayBuffer()).byteLength)`
    const fog = {
      provider: 'AzureRM',
      bucket: 'files',
      endpoint: azurite.endpoint,
      azure_storage_account_name: ACCOUNT,
    }
    const output = await withStore(fog, code, { cwd: installPacked(['@azure/storage-blob', '@azure/identity']), env })
    assert.match(output, new RegExp(`healthy true\\nsigned ${id} ${9 << 20}`))
  })

  test('a connection string works as the keys do', async () => {
    const { endpoint, accountKey, place } = await startAzurite()
    const { fog, get } = await place()
    const connection_string = `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${accountKey};BlobEndpoint=${endpoint}`
    const store = storeFromFog('', { provider: 'AzureRM', bucket: fog.bucket, connection_string }, assert.fail)
    await store.write('a', Readable.from(['text']))
    assert.deepEqual([String(await get('a')), await (await fetch(await store.url('a'))).text()], ['text', 'text'])
  })
})

describe("the clouds' newest SDKs, on Node 24", { needs: ['build', 'outside', 'node24'] }, (test) => {
  test('pass the store contract', async () => {
    const cwd = installPacked()
    for (const scope of ['@azure', '@google-cloud'])
      symlinkSync(join(OUTSIDE, 'node_modules', scope), join(cwd, 'node_modules', scope))
    for (const { place } of [await startAzurite(), await startGoogle()]) {
      const { fog, defog } = await place()
      const code = `
        const { createDefog, storeContract } = await import('attache-kit/defog')
        const { store } = createDefog(${JSON.stringify({ ...defog, proxyRoot: tempDir() })})
        for (const { run } of storeContract) await run(store)
        await store.write('a', (await import('node:stream')).Readable.from(['text']))
        console.log(await store.copy('a', store, 'b'), await (await fetch(await store.url('b'))).text())`
      assert.match(await withStore(fog, code, { cwd, node: which('node24') }), /^true text$/m)
    }
  })
})
