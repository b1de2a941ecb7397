import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3'
import { localStore, s3Store } from '../../src/defog'
import { freePort, launch } from './processes'
import { eventually, tempDir, which } from './suite'

export { startRedis } from './redis'

export const KEYS = { accessKeyId: 'test-user', secretAccessKey: 'test-password-1234' }

export async function startMinio() {
  const [port, data, certs] = [await freePort(), tempDir(), tempDir()]
  const endpoint = `http://127.0.0.1:${port}`
  const env = {
    MINIO_UPDATE: 'off',
    MINIO_BROWSER: 'off',
    MINIO_CALLHOME_ENABLE: 'off',
    MINIO_ROOT_USER: KEYS.accessKeyId,
    MINIO_ROOT_PASSWORD: KEYS.secretAccessKey,
  }
  const client = new S3Client({ endpoint, region: 'us-east-1', forcePathStyle: true, credentials: { ...KEYS } })
  let program
  const minio = {
    port,
    endpoint,
    client,
    stop: () => program.stop(),
    async start() {
      const args = ['server', data, '--address', `127.0.0.1:${port}`, '--certs-dir', certs]
      program = launch(which('minio'), args, { env })
      // A request that comes too early makes its start take a quarter of a minute.
      await program.until(/Docs: /)
      await eventually(
        async () =>
          assert.ok((await fetch(`${endpoint}/minio/health/cluster`, { signal: AbortSignal.timeout(1000) })).ok),
        60,
      )
    },
    /** A new, empty bucket. `through` is the endpoint that the product gets, such as a proxy's. */
    async place(through = endpoint) {
      const bucket = `b${randomBytes(6).toString('hex')}`
      await eventually(() => client.send(new CreateBucketCommand({ Bucket: bucket })))
      const options = { bucket, endpoint: through, forcePathStyle: true, ...KEYS }
      const keys = { aws_access_key_id: KEYS.accessKeyId, aws_secret_access_key: KEYS.secretAccessKey }
      const fog = { provider: 'AWS', bucket, endpoint: through, path_style: true, ...keys }
      return placeOf(s3Store({ ...options, endpoint }), fog, { provider: 'AWS', ...options })
    },
  }
  await minio.start()
  return minio
}

/** A store as a test sees it from outside, with the settings that point attache (`fog`) or defog at it. */
export function placeOf(store, fog, defog) {
  return {
    store,
    fog,
    defog,
    put: (key, content) => store.write(key, Readable.from([Buffer.from(content)])),
    async get(key) {
      const found = await store.read(key)
      return found && buffer(found.body)
    },
    /** Delete markers are left out, unless the prefix asks for our own records. */
    async keys(prefix = '') {
      const keys = []
      for await (const { key } of store.list(prefix))
        if (prefix.includes('.attache') || !key.includes('.attache/deleted/')) keys.push(key)
      return keys.sort()
    },
  }
}

export function localPlace() {
  const [root, bucket] = [tempDir(), 'files']
  const localRoot = join(root, bucket)
  return placeOf(
    localStore({ localRoot }),
    { provider: 'Local', local_root: root, bucket },
    { provider: 'Local', localRoot },
  )
}

/** The two kinds of store. `setUp` gives a suite `place()`, which makes an empty one. */
export const STORES = [
  { name: 'the local store', needs: [], setUp: async () => ({ place: async () => localPlace() }) },
  { name: 'MinIO', needs: ['minio'], setUp: async () => ({ place: (await startMinio()).place }) },
]
