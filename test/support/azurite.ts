// Microsoft's emulator of Azure Blob Storage, with an account of our own.
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { BlobServiceClient, StorageSharedKeyCredential } from '@azure/storage-blob'
import { storeOf } from '../../src/defog/providers'
import { launch } from './processes'
import { placeOf } from './services'
import { OUTSIDE, tempDir } from './suite'

export const ACCOUNT = 'testaccount'

export async function startAzurite(more = []) {
  const accountKey = randomBytes(64).toString('base64')
  const args = [
    '--blobHost',
    '127.0.0.1',
    '--blobPort',
    '0',
    '--inMemoryPersistence',
    '--silent',
    '--disableTelemetry',
    '--skipApiVersionCheck',
    ...more,
  ]
  const program = launch(process.execPath, [join(OUTSIDE, 'node_modules/azurite/dist/src/blob/main.js'), ...args], {
    cwd: tempDir(),
    env: { AZURITE_ACCOUNTS: `${ACCOUNT}:${accountKey}` },
  })
  const [, origin] = await program.until(/listens on (https?:\S+)/)
  const endpoint = `${origin}/${ACCOUNT}`
  const account = new BlobServiceClient(endpoint, new StorageSharedKeyCredential(ACCOUNT, accountKey))

  /** `through` is the origin that the product gets, such as a proxy's. */
  async function place(through = origin) {
    const bucket = `b${randomBytes(6).toString('hex')}`
    const { containerClient: container } = await account.createContainer(bucket)
    const common = { provider: 'AzureRM', bucket, endpoint: `${through}/${ACCOUNT}` }
    const defog = { ...common, accountName: ACCOUNT, accountKey }
    const fog = { ...common, azure_storage_account_name: ACCOUNT, azure_storage_access_key: accountKey }
    return { ...placeOf(storeOf({ ...defog, endpoint }).store, fog, defog), container }
  }
  return { origin, endpoint, accountKey, place }
}
