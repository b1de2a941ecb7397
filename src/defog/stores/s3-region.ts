import type { S3Client } from '@aws-sdk/client-s3'
import { statusOf } from './status'

type Sdk = typeof import('@aws-sdk/client-s3')
type Options = { bucket: string; region?: string; endpoint?: string; accessKeyId?: string }

const FALLBACK = 'us-east-1'

async function firstGuess({ region, endpoint, accessKeyId }: Options, sdk: Sdk): Promise<string> {
  if (region) return region
  // Platforms such as Lambda and Vercel set AWS_REGION to their own region, which a service outside AWS would refuse.
  if (endpoint && !/\.amazonaws\.com(?:\.cn)?$/.test(new URL(endpoint).hostname)) return FALLBACK
  const { AWS_REGION, AWS_DEFAULT_REGION } = process.env
  if (AWS_REGION || accessKeyId) return AWS_REGION || AWS_DEFAULT_REGION || FALLBACK
  // The region may be in the profile that holds the credentials.
  return new sdk.S3Client({}).config.region().catch(() => AWS_DEFAULT_REGION || FALLBACK)
}

function regionNamedBy(error: unknown): string | undefined {
  if (statusOf(error) !== 301 && statusOf(error) !== 400) return undefined
  const { $response, Region } = error as { $response?: { headers?: Record<string, string> }; Region?: string }
  const named = $response?.headers?.['x-amz-bucket-region'] ?? Region
  return named && /^[a-z\d-]{1,40}$/i.test(named) ? named : undefined
}

/** Remembers a bucket's region. The SDK follows a redirect to another region but forgets it, and then signs URLs wrongly. */
export function bucketRegion(
  options: Options,
  sdk: Sdk,
): { name(): Promise<string>; learnFrom(client: S3Client): void } {
  let known: Promise<string> | undefined
  const name = (): Promise<string> => (known ??= firstGuess(options, sdk))

  /** If the service refuses a request and names another region, the client retries there, and keeps using that region. */
  function learnFrom(client: S3Client): void {
    client.middlewareStack.add(
      (next) => async (args) => {
        const used = await name()
        return next(args).catch((error: unknown) => {
          const named = regionNamedBy(error)
          // An app may use the same client for other buckets.
          if (!named || named === used || (args.input as { Bucket?: string }).Bucket !== options.bucket) throw error
          known = Promise.resolve(named)
          return next(args)
        })
      },
      // The low priority lets this middleware see the error before the SDK's own redirect handling does.
      { step: 'initialize', priority: 'low' },
    )
  }
  return { name, learnFrom }
}
