// The SDKs are optional peers, so an app may lack them, and no bundler may fail or warn for that. Yet where they are
// installed, a bundler must see their names, to take them along. webpack leaves `__non_webpack_require__` in its output, where
// Next finds it. The other bundlers accept a missing package if its import is inside `try`.

declare const __webpack_require__: unknown
declare const __non_webpack_require__: NodeJS.Require

export type AzureSdk = typeof import('@azure/storage-blob')
export type AzureIdentity = typeof import('@azure/identity')
export type GoogleSdk = typeof import('@google-cloud/storage')

/** `forNode20` is the last version that runs there. */
function missing(name: string, forNode20: string, cause: unknown): Error {
  const version = Number.parseInt(process.versions.node, 10) < 22 ? `@${forNode20}` : ''
  return new Error(`it needs ${name}, which cannot be loaded. Install it with: npm install ${name}${version}`, {
    cause,
  })
}

export async function loadAzure(): Promise<AzureSdk> {
  try {
    if (typeof __webpack_require__ === 'function') return __non_webpack_require__('@azure/storage-blob')
    else return await import('@azure/storage-blob')
  } catch (cause) {
    throw missing('@azure/storage-blob', '12.32', cause)
  }
}

export async function loadAzureIdentity(): Promise<AzureIdentity> {
  try {
    if (typeof __webpack_require__ === 'function') return __non_webpack_require__('@azure/identity')
    else return await import('@azure/identity')
  } catch (cause) {
    throw missing('@azure/identity', '4.13', cause)
  }
}

export async function loadGoogle(): Promise<GoogleSdk> {
  try {
    if (typeof __webpack_require__ === 'function') return __non_webpack_require__('@google-cloud/storage')
    else return await import('@google-cloud/storage')
  } catch (cause) {
    throw missing('@google-cloud/storage', '7', cause)
  }
}
