import type { BlobServiceClient, BlockBlobClient, UserDelegationKey } from '@azure/storage-blob'
import { ServiceError } from '../status'
import type { AzureSdk } from './sdks'

type Signer = (
  blob: BlockBlobClient,
  expires: Date,
  query: Record<string, string>,
  signal: AbortSignal,
) => Promise<string>

const HOUR_MS = 3_600_000
/** Azure's clock may be this far behind ours. */
const SKEW_MS = HOUR_MS / 4
const MAX_KEY_MS = 7 * 24 * HOUR_MS - 2 * SKEW_MS

/** Signs URLs that read one blob: with the account's key, or with a key that Azure lends to the machine's identity. */
export function azureSigner(sdk: AzureSdk, account: BlobServiceClient, accountName: string): Signer {
  let lent: UserDelegationKey | undefined

  async function keyUntil(expires: Date, abortSignal: AbortSignal): Promise<UserDelegationKey> {
    if (lent && lent.signedExpiresOn >= expires) return lent
    if (expires.getTime() > Date.now() + MAX_KEY_MS)
      throw new ServiceError('InvalidExpiry', "a URL that is signed by a machine's identity lasts under a week", 400)
    const until = new Date(Math.min(expires.getTime() + HOUR_MS, Date.now() + MAX_KEY_MS))
    lent = await account.getUserDelegationKey(new Date(Date.now() - SKEW_MS), until, { abortSignal })
    return lent
  }

  return async (blob, expires, query, signal) => {
    // Azure counts in whole seconds, and would round down.
    const expiresOn = new Date(Math.ceil(expires.getTime() / 1000) * 1000)
    const options = {
      permissions: sdk.BlobSASPermissions.parse('r'),
      expiresOn,
      // The emulator lags behind the SDK, and this version has all that we use.
      version: '2020-12-06',
      cacheControl: query['response-cache-control'],
      contentDisposition: query['response-content-disposition'],
      contentEncoding: query['response-content-encoding'],
      contentLanguage: query['response-content-language'],
      contentType: query['response-content-type'],
    }
    if (account.credential instanceof sdk.StorageSharedKeyCredential) return blob.generateSasUrl(options)
    if (account.credential instanceof sdk.AnonymousCredential)
      throw new ServiceError('NotImplemented', 'a shared access signature cannot sign URLs', 501)
    // The SDK would take the account's name from the address, and a private endpoint's has another form.
    const forBlob = { ...options, containerName: blob.containerName, blobName: blob.name }
    return `${blob.url}?${sdk.generateBlobSASQueryParameters(forBlob, await keyUntil(expiresOn, signal), accountName)}`
  }
}
