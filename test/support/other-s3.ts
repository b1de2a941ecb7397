// Real Garage and SeaweedFS. Like `startMinio`, each gives `place()`, which makes an empty bucket.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { CreateBucketCommand, S3Client } from '@aws-sdk/client-s3'
import { s3Store } from '../../src/defog'
import { freePort, launch, run } from './processes'
import { placeOf } from './services'
import { eventually, tempDir, which } from './suite'

const REGION = 'us-east-1'
const hex = (bytes) => randomBytes(bytes).toString('hex')

const clientOf = (endpoint, keys) =>
  new S3Client({ endpoint, region: REGION, forcePathStyle: true, credentials: { ...keys } })

function serviceAt(endpoint, keys, createBucket) {
  async function place() {
    const bucket = `b${hex(6)}`
    await createBucket(bucket)
    const options = { bucket, endpoint, region: REGION, forcePathStyle: true, ...keys }
    const fogKeys = { aws_access_key_id: keys.accessKeyId, aws_secret_access_key: keys.secretAccessKey }
    const fog = { provider: 'AWS', bucket, endpoint, region: REGION, path_style: true, ...fogKeys }
    return placeOf(s3Store(options), fog, { provider: 'AWS', ...options })
  }
  return { client: clientOf(endpoint, keys), place }
}

export async function startGarage() {
  const [port, rpcPort, folder] = [await freePort(), await freePort(), tempDir()]
  const config = join(folder, 'garage.toml')
  writeFileSync(
    config,
    `metadata_dir = "${folder}/meta"
     data_dir = "${folder}/data"
     replication_factor = 1
     rpc_bind_addr = "127.0.0.1:${rpcPort}"
     rpc_public_addr = "127.0.0.1:${rpcPort}"
     rpc_secret = "${hex(32)}"
     [s3_api]
     s3_region = "${REGION}"
     api_bind_addr = "127.0.0.1:${port}"`,
  )
  launch(which('garage'), ['-c', config, 'server'], { env: { RUST_LOG: 'warn' } })
  async function garage(...args) {
    const { code, output } = await run(which('garage'), ['-c', config, ...args])
    assert.equal(code, 0, output)
    return output
  }
  const [, node] = await eventually(async () => [.../^([\da-f]{16}) /m.exec(await garage('status'))])
  const keys = { accessKeyId: `GK${hex(12)}`, secretAccessKey: hex(32) }
  await garage('layout', 'assign', '-z', 'here', '-c', '10G', node)
  await garage('layout', 'apply', '--version', '1')
  await garage('key', 'import', '--yes', keys.accessKeyId, keys.secretAccessKey)
  // A bucket that is made through S3 has a name only for its key, so a browser's preflight would not find its CORS rule.
  return serviceAt(`http://127.0.0.1:${port}`, keys, async (bucket) => {
    await garage('bucket', 'create', bucket)
    await garage('bucket', 'allow', '--read', '--write', '--owner', '--key', keys.accessKeyId, bucket)
  })
}

export async function startSeaweed() {
  const folder = tempDir()
  const [admin, keys] = [0, 1].map(() => ({ accessKeyId: hex(10), secretAccessKey: hex(20) }))
  const identity = (name, { accessKeyId: accessKey, secretAccessKey: secretKey }, actions) => ({
    name,
    credentials: [{ accessKey, secretKey }],
    actions,
  })
  // With an administrator's keys, a write would create a missing bucket.
  const identities = [identity('admin', admin, ['Admin']), identity('app', keys, ['Read', 'Write', 'List'])]
  writeFileSync(join(folder, 's3.json'), JSON.stringify({ identities }))
  const ports = {}
  for (const part of ['master', 'volume', 'filer', 's3'])
    for (const name of [`${part}.port`, `${part}.port.grpc`]) ports[name] = await freePort()
  const settings = {
    ...ports,
    dir: folder,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    s3: true,
    's3.config': join(folder, 's3.json'),
    's3.port.iceberg': 0,
    's3.localSocket': join(folder, 's3.sock'),
    'filer.localSocket': join(folder, 'filer.sock'),
    'master.telemetry': false,
    'master.volumeSizeLimitMB': 200,
    'master.electionTimeout': '1s',
    'volume.max': 500,
    'volume.minFreeSpace': 0,
  }
  launch(which('weed'), ['server', ...Object.entries(settings).map(([name, value]) => `-${name}=${value}`)], {
    cwd: folder,
  })
  const endpoint = `http://127.0.0.1:${ports['s3.port']}`
  const client = clientOf(endpoint, admin)
  const service = serviceAt(endpoint, keys, (Bucket) =>
    eventually(() => client.send(new CreateBucketCommand({ Bucket })), 60),
  )
  // It takes requests before it has a volume to write to.
  const { put } = await service.place()
  await eventually(() => put('first', 'text'), 60)
  return service
}
