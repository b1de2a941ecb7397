import { totalmem } from 'node:os'

/** A hosting service whose CDN needs headers of its own. */
export type Platform = 'netlify' | 'vercel'

/** Netlify sets `NETLIFY` in a build, but gives a running function only `SITE_ID`, `SITE_NAME` and `URL`. */
export function platformOf(env: Record<string, string | undefined>): Platform | undefined {
  if (env.VERCEL || env.VERCEL_REGION) return 'vercel'
  return env.NETLIFY || (env.SITE_ID && env.SITE_NAME) || 'Netlify' in globalThis ? 'netlify' : undefined
}

/** AWS Lambda, Google's Cloud Run and functions, and Azure Functions each set one of these variables. */
const FUNCTION_VARIABLES = ['AWS_LAMBDA_FUNCTION_NAME', 'K_SERVICE', 'FUNCTIONS_WORKER_RUNTIME']

/** Whether this is a host whose instances come and go, and may be frozen after a reply. */
export function isServerless(env: Record<string, string | undefined>): boolean {
  return platformOf(env) !== undefined || FUNCTION_VARIABLES.some((name) => env[name])
}

/**
 * Next's `after` exists on every host, but only Vercel and Netlify are known to keep the process running for it.
 * Cloud Run, Lambda and Azure Functions stop it when the reply has ended.
 */
export const ignoresAfter = (env: Record<string, string | undefined>): boolean => isServerless(env) && !platformOf(env)

/** Whether the disk is known to go with the instance: on a serverless host, and on Heroku. */
export const losesItsDisk = (env: Record<string, string | undefined>): boolean => isServerless(env) || Boolean(env.DYNO)

/** Cloud Run sets one of these variables for its services, functions, jobs and worker pools. */
const CLOUD_RUN_VARIABLES = ['K_SERVICE', 'CLOUD_RUN_JOB', 'CLOUD_RUN_WORKER_POOL']

/** Whether the disk is memory, although its file system does not say so: on Cloud Run, and standard App Engine. */
export const keepsFilesInMemory = (env: Record<string, string | undefined>): boolean =>
  CLOUD_RUN_VARIABLES.some((name) => env[name]) || env.GAE_ENV === 'standard'

/** The memory of the container, or else of the machine. */
export function memoryLimit(): number {
  // Without a container limit, Node reports 0, or far more memory than the machine has.
  return Math.min(process.constrainedMemory?.() || Infinity, totalmem())
}

const SERVERLESS_KEYS = ['STORE_SIZES', 'DIRECT_UPLOADS']

/** The serverless settings that work in this store. */
const keysFor = (id: string): string[] =>
  id.startsWith('s3:') ? SERVERLESS_KEYS : /^(?:azure|gs):/.test(id) ? ['STORE_SIZES'] : []

export const unsetForServerless = (host: Record<string, unknown>): string[] =>
  SERVERLESS_KEYS.filter((key) => host[key] === undefined)

/** One warning that names every host with a bucket that lacks the serverless settings, if there is such a host. */
export function adviceForServerless(
  hosts: { name: string; store: { id: string }; unsetForServerless: string[] }[],
): string | undefined {
  const lacking = hosts.flatMap(({ name, store, unsetForServerless }) => {
    const keys = keysFor(store.id).filter((key) => unsetForServerless.includes(key))
    return keys.length > 0 ? `${keys.join(' and ')} on the host "${name}"` : []
  })
  if (lacking.length === 0) return undefined
  return `This looks like a serverless host, with no lasting disk. Set ${lacking.join(', ')} to true, or to false to silence this. See docs/guides/serverless.md.`
}
