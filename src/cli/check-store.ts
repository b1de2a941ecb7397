import { createHash, randomBytes, randomUUID } from 'node:crypto'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { Conflict, InvalidKey } from '../defog/errors'
import type { S3Store } from '../defog/stores/s3'
import { statusOf } from '../defog/stores/status'
import type { ReadOptions, Store } from '../defog/stores/store'
import { OWN_FOLDER } from '../protocol/paths'
import { plainName } from '../storage/names'
import { StoreFolder } from '../storage/store-folder'
import { statusAndCode, throwIfBusy } from './check-advice'

/** Checks, by the name that a failure report shows. A check throws if it finds a problem that stops attache from working. */
type Steps = Record<string, (warn: (warning: string) => void) => Promise<unknown>>

export interface Probe {
  steps: Steps
  /** Runs after a step has failed. */
  cleanUp?(): Promise<void>
}

export const PERMISSIONS: Record<string, string> = {
  write: 's3:PutObject',
  read: 's3:GetObject',
  list: 's3:ListBucket',
  'tell that a file is missing': 's3:ListBucket',
  'clear unfinished uploads': 's3:ListBucketMultipartUploads and s3:AbortMultipartUpload',
  'list the parts of an upload': 's3:ListMultipartUploadParts',
  delete: 's3:DeleteObject',
}

/** One byte more than an S3 store sends in one request. */
const LARGE_BYTES = (8 << 20) + 1
const UNUSUAL_NAME = 'Café [1] 写真 #&+.txt'
const URL_TIMEOUT_MS = 10_000

const isS3 = (store: Store | undefined): store is S3Store =>
  store?.id.startsWith('s3://') === true && 'bucket' in store && 'client' in store

export async function expectContent(store: Store, key: string, expected: Buffer, options?: ReadOptions): Promise<void> {
  const found = await store.read(key, options)
  if (found && expected.equals(await buffer(found.body))) return
  throw new Error(
    `Other bytes came back. A proxy in front of the store must pass on ${options ? 'Range' : 'bodies'} unchanged.`,
  )
}

async function fetchSignedUrl(store: Store, key: string, expected: Buffer): Promise<void> {
  const url = await store.url?.(key, { expiry: 60, query: { 'response-content-disposition': 'attachment' } })
  if (!url || !/^https?:/.test(url)) return
  const response = await fetch(url, { signal: AbortSignal.timeout(URL_TIMEOUT_MS) })
  const body = Buffer.from(await response.arrayBuffer())
  if (response.ok && expected.equals(body)) return
  throwIfBusy(response, String(body))
  const message = `The store answered ${statusAndCode(response, String(body))}. The remote and backup geometries redirect to such URLs.`
  throw Object.assign(new Error(message), { name: 'UrlRefused' })
}

/** Tests the S3 service directly, because the S3 store hides the features that its service lacks. */
async function warningsAbout({ client, bucket: Bucket }: S3Store, Key: string, Body: Buffer): Promise<string[]> {
  const { HeadObjectCommand, PutObjectCommand } = await import('@aws-sdk/client-s3')
  const warnings: string[] = []
  const ContentMD5 = createHash('md5').update(Body).digest('base64')
  const status = await client.send(new PutObjectCommand({ Bucket, Key, Body, ContentMD5, IfNoneMatch: '*' })).then(
    () => 200,
    // A busy store has not said what it thinks of the condition.
    (error: unknown) => ([undefined, 429, 503].includes(statusOf(error)) ? Promise.reject(error) : statusOf(error)),
  )
  if (status !== 412) {
    warnings.push(
      'it has no create-only writes. Uploads work; docs/reference/stores.md says what holds when two nodes race.',
    )
  }
  const { VersionId = 'null' } = await client.send(new HeadObjectCommand({ Bucket, Key }))
  if (VersionId !== 'null') {
    warnings.push(
      'it keeps old versions, so a deleted file stays unless a lifecycle rule expires them. See docs/guides/buckets.md.',
    )
  }
  return warnings
}

/** Tests all that attache needs from a store. `given` is the app's unwrapped store. Only the main store has `first`. */
export function storeProbe(store: Store, prefix: string, given = store, first?: { copyTo: Store | undefined }): Probe {
  const path = `${OWN_FOLDER}check-${randomUUID()}`
  const key = prefix + path
  const content = Buffer.from(key)
  const written = new Set<Store>()
  const backup = first?.copyTo
  let firstRegion: string | undefined

  async function removeAll(): Promise<void> {
    for (const each of written) await each.delete(key)
  }

  const steps: Steps = {
    async write() {
      if (isS3(given)) firstRegion = await given.client.config.region()
      await store.write(key, Readable.from([content]))
      written.add(store)
    },
    read: () => expectContent(store, key, content),
    'read a range': () => expectContent(store, key, content.subarray(2, 6), { range: { start: 2, end: 5 } }),
    async 'tell that a file is missing'() {
      if (await store.head(`${key}-missing`)) throw new Error('It reports a file that was never written.')
    },
    async list() {
      for await (const _ of store.list(key)) return
      throw new Error('What was written is not listed.')
    },
    async 'serve a presigned URL'(warn) {
      await fetchSignedUrl(store, key, content)
      const region = isS3(given) ? await given.client.config.region() : undefined
      if (region !== firstRegion)
        warn(`set region: ${region}. A new process may sign URLs for ${firstRegion}, which fail.`)
    },
    async 'hold a name with brackets and letters outside ASCII'(warn) {
      const unusual = `${key}-${UNUSUAL_NAME}`
      try {
        await store.write(unusual, Readable.from([content]))
        await expectContent(store, unusual, content)
        await fetchSignedUrl(store, unusual, content)
        for await (const file of store.list(`${key}-`)) if (file.key === unusual) return
        throw new Error('The listing has the file under another name, so a sweep would take it for unused.')
      } catch (error) {
        if (!(error instanceof InvalidKey)) throw error
        warn(`it refuses a name such as "${UNUSUAL_NAME}", so that upload is stored as "${plainName(UNUSUAL_NAME)}".`)
      } finally {
        await store.delete(unusual).catch(() => {})
      }
    },
    async 'write only where there is no file'(warn) {
      if (!first) return
      const refused = await store.write(key, Readable.from([content]), { ifVersion: null }).then(
        () => false,
        (error: unknown) => error instanceof Conflict || Promise.reject(error),
      )
      if (!refused) throw new Error('It replaced a file. The store must honour ifVersion.')
      await store.delete(key)
      await store.write(key, Readable.from([content]), { ifVersion: null })
      if (isS3(given)) for (const warning of await warningsAbout(given, key, content)) warn(warning)
    },
    async 'copy to the backup store'(warn) {
      if (!backup) return
      written.add(backup)
      if (!(await store.copy?.(key, backup, key))) {
        await new StoreFolder(store, prefix).copyTo(new StoreFolder(backup, prefix), path, {})
        if (isS3(given) && isS3(backup)) {
          warn("each backup passes through attache. Within one service, let the backup store's keys read this bucket.")
        }
      }
      await expectContent(backup, key, content)
    },
    async 'write a large file in parts'() {
      const large = randomBytes(LARGE_BYTES)
      await store.write(key, Readable.from([large]))
      const start = LARGE_BYTES - 100
      await expectContent(store, key, large.subarray(start), { range: { start, end: LARGE_BYTES - 1 } })
    },
    'clear unfinished uploads': async () => store.abandon?.(key),
    async delete() {
      await removeAll()
      if (await store.head(key)) throw new Error('The file is still there.')
    },
  }
  return { steps, cleanUp: removeAll }
}
