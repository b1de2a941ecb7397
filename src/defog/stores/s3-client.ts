import { createRequire } from 'node:module'
import type { S3Client, S3ClientConfig } from '@aws-sdk/client-s3'
import { DEFAULT_TIMEOUT } from './failures'
import { bucketRegion } from './s3-region'

export interface S3StoreOptions {
  /** The bucket, which must exist. */
  bucket: string
  /** Without it, the region is guessed, and a URL that is signed before the first request may fail. */
  region?: string
  /** For R2, B2, Spaces, MinIO and any other S3-compatible service. */
  endpoint?: string
  /** Puts the bucket's name in the URL's path, as most self-hosted services need. */
  forcePathStyle?: boolean
  /** With no keys, the SDK's credential chain is used. */
  accessKeyId?: string
  /** The secret of `accessKeyId`. */
  secretAccessKey?: string
  /** For temporary credentials. */
  sessionToken?: string
  /** Seconds of silence after which a request fails. 10 by default. */
  timeout?: number
  /** If false, a write sends no condition, and checks the version just before. Services that refuse conditions are detected. */
  conditionalWrites?: boolean
  /** A client of your own, in place of the settings above. */
  client?: S3Client
}

export type Sdk = typeof import('@aws-sdk/client-s3')

/** `socketTimeout` is in milliseconds, and 0 means none. */
function handlerSettings(options: S3StoreOptions, socketTimeout?: number): S3ClientConfig['requestHandler'] {
  const timeout = (options.timeout ?? DEFAULT_TIMEOUT) * 1000
  // The agent's timeout only closes idle connections, and fails no request. A burst of requests leaves hundreds of them.
  const agent = { keepAlive: true, maxSockets: 1024, timeout }
  return { connectionTimeout: timeout, socketTimeout: socketTimeout ?? timeout, httpAgent: agent, httpsAgent: agent }
}

const copiesWithoutTimeout = new WeakMap<S3Client, () => S3Client>()

/** Gives a copy of the client that has no socket timeout. A client that the app supplied is returned unchanged. */
export const withoutTimeout = (client: S3Client): S3Client => copiesWithoutTimeout.get(client)?.() ?? client

/** Whether the client adds a CRC32 to each request, as an app's own client may. Some services then refuse an MD5. */
export const addsChecksum = async (client: S3Client): Promise<boolean> =>
  (await client.config.requestChecksumCalculation?.()) === 'WHEN_SUPPORTED'

function newClient(options: S3StoreOptions, sdk: Sdk): S3Client {
  const { endpoint, forcePathStyle, accessKeyId, secretAccessKey, sessionToken } = options
  const region = bucketRegion(options, sdk)
  function create(settings: S3ClientConfig): S3Client {
    const client = new sdk.S3Client({
      region: region.name,
      followRegionRedirects: !endpoint,
      endpoint,
      forcePathStyle,
      // R2, B2 and Google reject the CRC32 checksums that the SDK adds by default.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      ...settings,
    })
    region.learnFrom(client)
    return client
  }
  const client = create({
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    requestHandler: handlerSettings(options),
  })
  let copy: S3Client | undefined
  copiesWithoutTimeout.set(client, () => {
    copy ??= create({ credentials: () => client.config.credentials(), requestHandler: handlerSettings(options, 0) })
    return copy
  })
  return client
}

/** Creates the client at its first use, because loading the SDK takes a third of a second. */
export function lazyClient(options: S3StoreOptions): { load(): Promise<[S3Client, Sdk]>; now(): S3Client } {
  let client = options.client
  const from = (sdk: Sdk): S3Client => {
    client ??= newClient(options, sdk)
    return client
  }
  let loading: Promise<[S3Client, Sdk]> | undefined
  return {
    load() {
      loading ??= import('@aws-sdk/client-s3').then((sdk) => [from(sdk), sdk])
      return loading
    },
    now: () => client ?? from(createRequire(import.meta.url)('@aws-sdk/client-s3')),
  }
}
