import { readFile } from 'node:fs/promises'
import type { Store } from '../store'
import { googleService } from './google-service'
import { loadGoogle } from './sdks'
import { cloudStore } from './store'

export interface GoogleStoreOptions {
  /** The bucket, which must exist. */
  bucket: string
  /** The path of a service account's JSON key. With no key, the machine's own credentials are used. */
  keyFile?: string
  /** The content of such a file. */
  key?: object
  /** For an emulator, or a private endpoint. Credentials are never sent to one that starts with `http:`. */
  endpoint?: string
  /** Seconds of silence after which a request fails. 10 by default. */
  timeout?: number
}

export const GOOGLE_ENDPOINT = 'https://storage.googleapis.com'

/** Google refuses line breaks, and advises against control characters. Its SDK replaces `{{projectId}}` wherever it stands. */
const UNFIT = /[\p{Cc}\uFFFE\uFFFF]|\{(?=\{projectId\}\})/gu
const MAX_NAME_BYTES = 1024
/** The SDK cannot abort a request. This ends one that we have stopped waiting for. */
const SDK_TIMEOUT_MS = 300_000

async function readKey(path: string): Promise<object> {
  const text = await readFile(path, 'utf8')
  try {
    return JSON.parse(text.trim())
  } catch {
    // The parser's message would quote the key.
    throw new Error(`${path} is no JSON key`)
  }
}

/** A store in a bucket of Google Cloud Storage, through its JSON API. The bucket must exist. */
export function googleStore({ bucket, keyFile, key, endpoint = GOOGLE_ENDPOINT, timeout }: GoogleStoreOptions): Store {
  if (typeof bucket !== 'string' || !bucket) throw new TypeError('A Google store needs a bucket.')
  const { host, protocol, href } = new URL(endpoint)
  const apiEndpoint = href.replace(/\/$/, '')

  return cloudStore({
    id: `gs://${host}/${bucket}`,
    kind: apiEndpoint,
    timeout,
    unfit: UNFIT,
    isTooLong: (name) => Buffer.byteLength(name) > MAX_NAME_BYTES,
    signsUrls: true,
    async connect() {
      const { Storage, IdempotencyStrategy } = await loadGoogle()
      const settings = {
        apiEndpoint,
        // A bucket needs no project. Without one, the SDK would search the machine for it, and fail if it finds none.
        projectId: 'unused',
        timeout: SDK_TIMEOUT_MS,
        retryOptions: {
          autoRetry: false,
          idempotencyStrategy: IdempotencyStrategy.RetryNever,
          retryableErrorFn: () => false,
        },
      }
      const credentials = keyFile ? await readKey(keyFile) : key
      const signer = new Storage({ ...settings, credentials, useAuthWithCustomEndpoint: true })
      // The SDK's later versions authenticate even to an emulator, unless they have an API key.
      const storage = protocol === 'https:' ? signer : new Storage({ ...settings, apiKey: 'emulator' })
      return googleService(storage, signer, bucket)
    },
  })
}
