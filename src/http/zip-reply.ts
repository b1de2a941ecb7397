import { Readable } from 'node:stream'
import { View } from '../media/view'
import type { ViewServer } from '../media/view-server'
import { zipOf } from '../owners/zip'
import { AttacheError, noFileAt, quote } from '../protocol/errors'
import type { ZipOptions } from '../protocol/owners'
import type { Host } from '../storage/host'
import type { Reply } from './exchange'
import { publicError } from './failures'
import { attachment } from './respond'

export interface ZipNeeds {
  views: ViewServer
}

/** The same bytes as the file's `original`, also if it is held or not saved yet. */
async function originalOf(view: View, views: ViewServer): Promise<Readable> {
  try {
    return await views.serve<Readable>(view, {
      headersOnly: false,
      allowHidden() {},
      conditionalReply: () => undefined,
      signal: () => undefined,
      send: ({ bytes, open, size }) =>
        open && size > 0 ? open({ start: 0, end: size - 1 }) : Readable.from(bytes ? [bytes] : []),
    })
  } catch (cause) {
    const { code, message } = publicError(cause)
    throw code === 'not_found'
      ? noFileAt([view.path])
      : new AttacheError(code, `${quote(view.path)}: ${message}`, { cause })
  }
}

export async function zipReply(
  host: Host,
  paths: Iterable<string> | AsyncIterable<string>,
  { name, unaltered }: ZipOptions,
  { views }: ZipNeeds,
): Promise<Reply> {
  const open = (path: string): Promise<Readable> =>
    originalOf(new View(host, path, undefined, unaltered ? undefined : host.hiding), views)
  const headers = {
    'Content-Type': 'application/zip',
    'Content-Disposition': attachment(`${(name || 'files').replaceAll('/', '_').replace(/\.zip$/i, '')}.zip`),
    'Cache-Control': 'private, no-store',
    'X-Content-Type-Options': 'nosniff',
  }
  return { status: 200, headers, body: await zipOf(paths, open) }
}
