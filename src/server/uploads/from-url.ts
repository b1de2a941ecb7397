import { Readable } from 'node:stream'
import type { CheckedGrant } from '../../protocol/grants'
import type { Receipt } from '../../protocol/receipts'
import type { UploadContext } from '../hooks'
import type { Host } from '../hosts'
import { decodeDataUri } from '../outbound/data-uri'
import { fetchUrl } from '../outbound/fetch-url'
import type { Service } from '../service'
import { ingest } from './ingest'

export interface UrlUpload {
  url: string
  /** In place of the URL's last segment. */
  name?: string
  grant: CheckedGrant
  signal?: AbortSignal
}

export async function ingestUrl(
  service: Service,
  host: Host,
  upload: UrlUpload,
  context: UploadContext,
): Promise<Receipt> {
  const { grant, signal } = upload
  const url = upload.url.trimStart()
  if (/^data:/i.test(url)) {
    const { name, bytes } = decodeDataUri(url)
    return ingest(
      service,
      host,
      { body: Readable.from([bytes]), size: bytes.length, name: upload.name || name, grant },
      context,
    )
  }

  const done = new AbortController()
  const finish = (): void => done.abort()
  signal?.addEventListener('abort', finish)
  try {
    const { userAgent, limits } = service.settings
    const fetched = await fetchUrl(url, {
      allowances: host.urlAllowances,
      userAgent,
      idleTimeout: limits.idleTimeout,
      signal: done.signal,
    })
    return await ingest(service, host, { ...fetched, name: upload.name || fetched.name, grant }, context)
  } finally {
    signal?.removeEventListener('abort', finish)
    finish()
  }
}
