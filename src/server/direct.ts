import { Readable } from 'node:stream'
import type { UploadOptions } from '../client/methods'
import { describeSource, type FileRef, type FileRefs, pathOf, pathsOf, type Source } from '../client/sources'
import { AttacheError, quote } from '../protocol/errors'
import { checkGrant } from '../protocol/grants'
import { checkPath } from '../protocol/paths'
import type { Receipt } from '../protocol/receipts'
import { type Format, parseFormat, parseQuality } from '../protocol/view-url'
import { backUpFiles } from './backups'
import { clientPace, paced } from './bodies/body'
import { CATCH_ALL, type Vhost } from './config/vhosts'
import type { Core } from './core'
import { deleteFiles } from './deletes'
import { errorReply, publicError } from './failures'
import { toResponse } from './fetch-bridge'
import { type Host, namedHost } from './hosts'
import { isOriginal, orderOf } from './routes/view'
import type { Service } from './service'
import { ingestUrl } from './uploads/from-url'
import { ingest } from './uploads/ingest'
import { serveView } from './views/view'

export interface HostOption {
  /** Which host, where there are several and no catch-all. */
  host?: string
}

export interface ReadOptions extends HostOption {
  format?: Exclude<Format, 'auto'>
  quality?: number
  signal?: AbortSignal
}

export function pickHost<H extends Vhost>(hosts: ReadonlyMap<string, H>, name: string | undefined): H {
  const [only] = hosts.values()
  const host = (name === undefined ? hosts.size === 1 && only : namedHost(hosts, name)) || hosts.get(CATCH_ALL)
  if (host) return host
  const fault = name === undefined ? 'There are several hosts' : `The host ${quote(name)} is not configured`
  throw new AttacheError('unknown_host', `${fault}. Pass { host } with one of ${[...hosts.keys()].join(', ')}.`)
}

/** Runs a call that comes from the app itself, which needs no token and gets the protocol's errors. */
export async function directly<T>(
  core: Core,
  { host, signal }: HostOption & { signal?: AbortSignal },
  work: (service: Service, host: Host) => T | Promise<T>,
): Promise<T> {
  try {
    signal?.throwIfAborted()
    const { service } = core
    return await service.track((async () => work(service, pickHost(service.hosts, host)))())
  } catch (error) {
    throw signal?.aborted ? signal.reason : publicError(error)
  }
}

function readableOf(source: Source): Readable {
  if (source instanceof Readable) return source
  if (source instanceof Uint8Array) return Readable.from([source])
  const chunks = 'stream' in source ? source.stream() : source
  return chunks instanceof ReadableStream ? Readable.fromWeb(chunks as never) : Readable.from(chunks)
}

async function* asBytes(stream: Readable): AsyncGenerator<Uint8Array> {
  for await (const chunk of stream) yield chunk instanceof Uint8Array ? chunk : Buffer.from(chunk)
}

export async function uploadDirectly(
  core: Core,
  source: Source,
  options: UploadOptions & HostOption = {},
): Promise<Receipt> {
  const { name, size } = describeSource(source)
  const { signal } = options
  const stream = readableOf(source).on('error', () => {})
  try {
    return await directly(core, options, (service, host) => {
      const failed = (cause: unknown): Error =>
        new AttacheError('upload_aborted', `The source failed: ${cause}`, { cause })
      const body = paced(asBytes(stream), { ...clientPace(service.settings.limits.idleTimeout), failed, signal })
      return ingest(
        service,
        host,
        { body, name: options.name ?? name, size, grant: checkGrant(options) },
        { host: host.name },
      )
    })
  } finally {
    stream.destroy()
  }
}

export async function readDirectly(
  core: Core,
  file: FileRef,
  wanted: string | number = 'original',
  options: ReadOptions = {},
): Promise<Response> {
  const geometry = String(wanted)
  const reply = await directly(core, options, (service, host) => {
    const path = checkPath(pathOf(file))
    const judged = geometry === 'original' && service.awaitingHook.get(`${host.name} ${path}`)
    if (judged)
      return { status: 200, headers: { 'Content-Type': 'application/octet-stream' }, body: Readable.from(judged()) }
    const asked = {
      path,
      geometry,
      format: parseFormat(options.format),
      quality: parseQuality(options.quality?.toString()),
    }
    const order = isOriginal(service.settings, geometry) ? undefined : orderOf(asked, () => undefined)
    const manner = {
      method: 'GET',
      header: () => undefined,
      download: false,
      varies: false,
      resized: order !== undefined,
    }
    // The app decides who sees this reply, so nobody else may keep it.
    return serveView({ ...manner, service, host, path, order, sharing: 'private', signal: () => options.signal })
  }).catch((error: unknown) => {
    if (error instanceof AttacheError) return errorReply(error)
    throw error
  })
  return toResponse(reply)
}

export function uploadUrlDirectly(
  core: Core,
  url: string | URL,
  options: UploadOptions & HostOption = {},
): Promise<Receipt> {
  const { name, signal } = options
  return directly(core, options, (service, host) =>
    ingestUrl(service, host, { url: String(url), name, signal, grant: checkGrant(options) }, { host: host.name }),
  )
}

export function deleteDirectly(core: Core, files: FileRefs, options: HostOption = {}): Promise<void> {
  return directly(core, options, (service, host) => {
    const { viewUrl, basePath } = service.settings
    return deleteFiles(service, host, [...new Set(pathsOf(files).map(checkPath))], viewUrl ?? basePath)
  })
}

export function backUpDirectly(core: Core, files: FileRefs, options: HostOption = {}): Promise<void> {
  return directly(core, options, (service, host) =>
    backUpFiles(service, host, [...new Set(pathsOf(files).map(checkPath))]),
  )
}
