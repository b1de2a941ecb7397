import { Readable } from 'node:stream'
import type { UploadContext } from '../config/hooks'
import type { Settings } from '../config/options'
import type { CheckedGrant } from '../protocol/grants'
import type { Receipt } from '../protocol/receipts'
import type { Host } from '../storage/host'
import { decodeDataUri } from './data-uri'
import { fetchUrl } from './fetch-url'
import type { Upload } from './incoming'
import type { Uploads } from './uploads'

export interface UrlUpload {
  url: string
  /** The file's name. By default it is the URL's last segment. */
  name?: string
  grant: CheckedGrant
  signal?: AbortSignal
}

/** Uploads a file from an http(s) URL or a `data:` URI. */
export class UrlUploads {
  constructor(
    private readonly uploads: Uploads,
    private readonly settings: Pick<Settings, 'userAgent' | 'limits'>,
  ) {}

  async receive(host: Host, upload: UrlUpload, context: UploadContext): Promise<Receipt> {
    const { grant, signal } = upload
    const url = upload.url.trimStart()
    if (/^data:/i.test(url)) {
      const { name, bytes } = decodeDataUri(url)
      const decoded = { body: Readable.from([bytes]), size: bytes.length, name: upload.name || name, grant }
      return this.uploads.receive(host, decoded, context)
    }

    const done = new AbortController()
    signal?.addEventListener('abort', () => done.abort(), { signal: done.signal })
    try {
      const { userAgent, limits } = this.settings
      const options = {
        allowances: host.urlAllowances,
        userAgent,
        idleTimeout: limits.idleTimeout,
        signal: done.signal,
      }
      const open = async (): Promise<Upload> => {
        const fetched = await fetchUrl(url, options)
        return { ...fetched, name: upload.name || fetched.name, grant }
      }
      return await this.uploads.receiveFrom(host, grant, open, context)
    } finally {
      done.abort()
    }
  }
}
