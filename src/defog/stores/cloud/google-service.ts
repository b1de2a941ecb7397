import type { Bucket, FileMetadata, Storage } from '@google-cloud/storage'
import { errorOf, fileOf, ifMissing } from './google-files'
import { download, partedWrite, uploadWhole } from './google-transfers'
import { foreignReply, type Service, type Target } from './service'

type GoogleService = Service & { bucket: Bucket }
type Credentials = Storage['authClient']

/** Version 8 of the SDK has moved the credentials. */
const credentialsOf = (storage: Storage & { storageTransport?: { authClient: Credentials } }): Credentials =>
  storage.storageTransport?.authClient ?? storage.authClient

/** Version 7 of the SDK gives a reply's body, and later versions the whole reply. */
const bodyOf = (reply: unknown): Record<string, unknown> => Object(Object(reply).data ?? reply)

const MAX_URL_MS = 7 * 86_400_000

/** `md5Hash` is in base64. Google refuses a file that does not match it. */
const recordFor = ({ contentType, writeId }: Target, md5Hash: string | undefined): FileMetadata => ({
  contentType,
  md5Hash,
  metadata: { upload: writeId },
})

/** The generation 0 stands for "no file". */
const conditionOf = ({ ifVersion }: Target): Record<string, string> =>
  ifVersion === undefined ? {} : { ifGenerationMatch: ifVersion ?? '0' }

/** `signer` has the credentials. It is `storage` itself, except for an emulator. */
export function googleService(storage: Storage, signer: Storage, bucketName: string): GoogleService {
  const bucket = storage.bucket(bucketName)
  const objects = `storage/v1/b/${bucketName}/o`

  async function authorization(): Promise<Record<string, string>> {
    return storage === signer ? { authorization: `Bearer ${await credentialsOf(signer).getAccessToken()}` } : {}
  }

  return {
    bucket,
    errorOf,

    head: (name) =>
      bucket
        .file(name)
        .getMetadata()
        .then(([record]) => fileOf(record), ifMissing),

    async read(name, range, signal) {
      const url = `${storage.apiEndpoint}/${objects}/${encodeURIComponent(name)}?alt=media`
      return download(url, name, range, { headers: await authorization(), signal }).catch(ifMissing)
    },

    async put(target, { bytes, md5 }, signal) {
      const query = new URLSearchParams({ uploadType: 'multipart', ...conditionOf(target) })
      const record = { ...recordFor(target, md5), name: target.name }
      const url = `${storage.apiEndpoint}/upload/${objects}?${query}`
      return uploadWhole(url, record, bytes, { headers: await authorization(), signal })
    },

    async begin(target) {
      const metadata = recordFor(target, target.md5 && Buffer.from(target.md5, 'hex').toString('base64'))
      const [url] = await bucket
        .file(target.name)
        .createResumableUpload({ metadata, preconditionOpts: conditionOf(target) })
      if (!url) throw foreignReply()
      return partedWrite(url)
    },

    async delete(name) {
      const reply: { statusCode?: number; status?: number }[] | undefined = await bucket
        .file(name)
        .delete()
        .catch(ifMissing)
      if (reply && (reply[0]?.statusCode ?? reply[0]?.status) !== 204) throw foreignReply()
    },

    async page(prefix, pageToken) {
      const [, , reply] = await bucket.getFiles({ prefix, ...(pageToken && { pageToken }), autoPaginate: false })
      const {
        kind,
        items = [],
        nextPageToken,
      } = bodyOf(reply) as { kind?: string; items?: FileMetadata[]; nextPageToken?: string }
      if (kind !== 'storage#objects') throw foreignReply()
      return { files: items.map(fileOf), next: nextPageToken }
    },

    async copy({ key }, target, name) {
      const [, reply] = await bucket.file(key).copy((target as GoogleService).bucket.file(name))
      return bodyOf(reply).done === true
    },

    async url(name, expires, queryParams) {
      // The SDK rounds down to whole seconds, and refuses more than a week.
      const until = expires.getTime() + (expires.getTime() - Date.now() < MAX_URL_MS - 1000 ? 999 : 0)
      const options = { version: 'v4', action: 'read', expires: until, queryParams } as const
      return (await signer.bucket(bucketName).file(name).getSignedUrl(options))[0]
    },
  }
}
