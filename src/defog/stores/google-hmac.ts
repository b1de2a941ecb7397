import { GOOGLE_ENDPOINT } from './cloud/google'
import { type S3Store, storeInS3Service } from './s3'
import type { S3StoreOptions } from './s3-client'

/** Google Cloud Storage through its S3-compatible API, with HMAC keys. Google supports `If-Match` on reads only. */
export function googleHmacStore(options: S3StoreOptions): S3Store {
  const { endpoint = GOOGLE_ENDPOINT, region = 'auto', forcePathStyle = true, conditionalWrites = false } = options
  return storeInS3Service({ ...options, endpoint, region, forcePathStyle, conditionalWrites }, true)
}
