import { createRequire } from 'node:module'
import type { S3Client, S3ClientConfig } from '@aws-sdk/client-s3'

export interface S3StoreOptions {
  bucket: string
  region?: string
  /** For R2, B2, Spaces, MinIO and any other S3-compatible service. */
  endpoint?: string
  forcePathStyle?: boolean
  /** With no keys, the SDK's credential chain is used. */
  accessKeyId?: string
  secretAccessKey?: string
  sessionToken?: string
  /** Seconds of silence after which a request fails. 10 by default. */
  timeout?: number
  /** Whether the service honours `If-Match` on a write. Without it, a check comes just before the write. */
  conditionalWrites?: boolean
  /** A client of your own, in place of the settings above. */
  client?: S3Client
}

export type Sdk = typeof import('@aws-sdk/client-s3')
export const DEFAULT_TIMEOUT = 10

function settingsOf(options: S3StoreOptions): S3ClientConfig {
  const { region, endpoint, forcePathStyle, accessKeyId, secretAccessKey, sessionToken } = options
  const timeout = (options.timeout ?? DEFAULT_TIMEOUT) * 1000
  const agent = { keepAlive: true, maxSockets: 1024 }
  return {
    // With no keys the region may come from the same chain as the credentials; a wrong guess is redirected.
    region: region ?? (endpoint || accessKeyId ? 'us-east-1' : undefined),
    followRegionRedirects: !endpoint,
    endpoint,
    forcePathStyle,
    credentials: accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey, sessionToken } : undefined,
    // R2, B2 and Google reject the CRC32 checksums that the SDK adds by default.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    requestHandler: { connectionTimeout: timeout, socketTimeout: timeout, httpAgent: agent, httpsAgent: agent },
  }
}

/** The SDK takes a third of a second to load, so it waits for its first use. */
export function lazyClient(options: S3StoreOptions): { load(): Promise<[S3Client, Sdk]>; now(): S3Client } {
  let client = options.client
  const from = (sdk: Sdk): S3Client => {
    client ??= new sdk.S3Client(settingsOf(options))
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
