import { DIRECT_PUT_HEADER } from '../protocol/direct'

const MAX_AGE_SECONDS = 3600

/**
 * The CORS rule for uploads from browsers, in the form that the service at `url` takes. It covers every origin, because
 * setting a bucket's rules replaces the old ones.
 */
export function corsAdvice(url: string, origins: string[]): string {
  const { hostname } = new URL(url)
  const advice = (how: string, rules: object): string => `${how}:\n      ${JSON.stringify(rules)}`
  if (/(?:^|\.)storage\.googleapis\.com$/.test(hostname)) {
    const rule = { origin: origins, method: ['PUT'], responseHeader: ['content-type'], maxAgeSeconds: MAX_AGE_SECONDS }
    return advice('Add this CORS rule to those of the bucket, with gcloud storage buckets update --cors-file', [rule])
  }
  // Garage needs a rule for each origin, and the other services take that too.
  const rules = origins.map((origin) => ({
    AllowedOrigins: [origin],
    AllowedMethods: ['PUT'],
    AllowedHeaders: ['content-type', DIRECT_PUT_HEADER],
    MaxAgeSeconds: MAX_AGE_SECONDS,
  }))
  return hostname.endsWith('.r2.cloudflarestorage.com')
    ? advice("Add this CORS rule to those of the bucket, in its settings on Cloudflare's dashboard", rules)
    : advice('Add this CORS rule to those of the bucket, with aws s3api put-bucket-cors', { CORSRules: rules })
}
