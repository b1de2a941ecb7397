import type { Store } from '../store'
import { azureService } from './azure-service'
import { loadAzure, loadAzureIdentity } from './sdks'
import { cloudStore } from './store'

export interface AzureStoreOptions {
  /** The container. */
  bucket: string
  /** The storage account. */
  accountName?: string
  /** With no key and no connection string, the machine's identity is used, through `@azure/identity`. */
  accountKey?: string
  /** In place of `accountName` and `accountKey`. If it holds a shared access signature, the store has no URLs. */
  connectionString?: string
  /** The account's blob endpoint, for an emulator or a national cloud. */
  endpoint?: string
  /** Seconds of silence after which a request fails. 10 by default. */
  timeout?: number
}

/** Azure turns a backslash into a slash, drops a dot that ends a segment, and refuses or advises against the others. */
const UNFIT = /[\\\p{Cc}\p{Co}\p{Noncharacter_Code_Point}\uFFF0-\uFFFF]|\.(?=\/|$)/gu
const MAX_NAME_LENGTH = 1024
const MAX_SEGMENTS = 254
const EMULATOR = 'http://127.0.0.1:10000/devstoreaccount1'

function endpointOf({ endpoint, accountName, connectionString }: AzureStoreOptions): string | undefined {
  if (!connectionString) return endpoint ?? (accountName && `https://${accountName}.blob.core.windows.net`)
  const setting = (name: string): string | undefined => new RegExp(`(?:^|;)${name}=([^;]+)`).exec(connectionString)?.[1]
  if (setting('UseDevelopmentStorage')) return EMULATOR
  const [account, suffix] = [setting('AccountName'), setting('EndpointSuffix')]
  return setting('BlobEndpoint') ?? (account && suffix && `https://${account}.blob.${suffix}`)
}

/** A store in a container of Azure Blob Storage. The container must exist. */
export function azureStore(options: AzureStoreOptions): Store {
  const { bucket, accountName = '', accountKey, connectionString, timeout } = options
  const endpoint = endpointOf(options)
  if (typeof bucket !== 'string' || !bucket)
    throw new TypeError('An Azure store needs a bucket, which is its container.')
  if (!endpoint || !URL.canParse(endpoint) || !(connectionString || accountName))
    throw new TypeError('An Azure store needs the name of its account, or a whole connection string.')
  const { host, pathname } = new URL(endpoint)

  return cloudStore({
    id: `azure://${host}${pathname.replace(/\/$/, '')}/${bucket}`,
    kind: 'azure',
    timeout,
    unfit: UNFIT,
    isTooLong: (name) => name.length > MAX_NAME_LENGTH || name.split('/').length > MAX_SEGMENTS,
    // A shared access signature cannot sign a narrower one, and must never reach a visitor itself.
    signsUrls: !connectionString?.includes('SharedAccessSignature='),
    async connect() {
      const sdk = await loadAzure()
      const settings = { retryOptions: { maxTries: 1 } }
      if (connectionString)
        return azureService(
          sdk,
          sdk.BlobServiceClient.fromConnectionString(connectionString, settings),
          bucket,
          accountName,
        )
      const credential = accountKey
        ? new sdk.StorageSharedKeyCredential(accountName, accountKey)
        : new (await loadAzureIdentity()).DefaultAzureCredential()
      return azureService(sdk, new sdk.BlobServiceClient(endpoint, credential, settings), bucket, accountName)
    },
  })
}
