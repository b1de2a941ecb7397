import { Readable } from 'node:stream'
import { type DescribeOptions, namedFraming, type UploadOptions } from '../client/methods'
import { framingFor } from '../client/saved-framing'
import { describeSource, type FileRef, type FileRefs, pathOf, pathsOf, type Source } from '../client/sources'
import { type GeometryOrPreset, geometryText } from '../client/url'
import { CATCH_ALL } from '../config/vhosts'
import type { Reply } from '../http/exchange'
import { errorReply, publicError } from '../http/failures'
import { toResponse } from '../http/fetch-bridge'
import { namedHost } from '../http/match-host'
import { responderFor } from '../http/respond'
import { View } from '../media/view'
import { AttacheError, quote } from '../protocol/errors'
import { type CheckedGrant, checkGrant } from '../protocol/grants'
import { sizeAskedFor } from '../protocol/host-presets'
import type { OperationOptions } from '../protocol/operation-options'
import { checkPath } from '../protocol/paths'
import type { AttacheFile, Receipt } from '../protocol/receipts'
import type { PreparedSave, SaveRequest } from '../protocol/saving'
import { type Format, transformOf } from '../protocol/transform'
import { noVideoPreset, type VideoStatus } from '../protocol/video'
import type { TransformOptions } from '../protocol/view-url'
import type { SweepOptions, SweepResult } from '../records/sweep'
import type { Host } from '../storage/host'
import { fieldFor } from '../uploads/field-grant'
import type { Background } from '../util/background'
import { watchClient, withIdleTimeout } from '../util/chunks'
import { inSpan } from '../util/tracing'
import type { Core } from './core'
import { removeExpired } from './housekeeping'
import type { Parts } from './wiring'

export interface HostOption {
  /** The name of the host to use. It is needed where there are several hosts and no catch-all. */
  host?: string | undefined
}

export interface ReadOptions extends HostOption, OperationOptions {
  /** The format of a size. `auto` is not possible, because there is no `Accept` header. */
  format?: Exclude<Format, 'auto'> | undefined
  /** The quality of a size, from 1 to 100. */
  quality?: number | undefined
  /** Fills each `{name}` in a preset's captions. */
  text?: TransformOptions['text']
  /** Aborts the call, which then throws the signal's reason. */
  signal?: AbortSignal | undefined
}

export function pickHost<H>(hosts: ReadonlyMap<string, H>, name: string | undefined): H {
  const [only] = hosts.values()
  const host = (name === undefined ? hosts.size === 1 && only : namedHost(hosts, name)) || hosts.get(CATCH_ALL)
  if (host) return host
  const fault = name === undefined ? 'There are several hosts' : `The host ${quote(name)} is not configured`
  throw new AttacheError('unknown_host', `${fault}. Pass { host } with one of ${[...hosts.keys()].join(', ')}.`)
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

function grantIn(host: Host, options: UploadOptions): CheckedGrant {
  const grant = checkGrant(options, ['name', 'signal', 'host'])
  // A wrong field is refused before any byte is read or fetched.
  fieldFor(host, grant)
  return grant
}

const checkedPaths = (files: FileRefs): string[] => [...new Set(pathsOf(files).map(checkPath))]

/** The calls that the app makes in its own process. They need no token, and throw the same errors as the HTTP API. */
export class AppCalls {
  constructor(private readonly core: Core) {}

  async upload(source: Source, options: UploadOptions & HostOption = {}): Promise<Receipt> {
    const { name, size } = describeSource(source)
    const stream = readableOf(source).on('error', () => {})
    const failed = (cause: unknown): Error =>
      new AttacheError('upload_aborted', `The source failed: ${cause}`, { cause })
    const watch = { ...watchClient(this.core.settings.limits.idleTimeout), failed, signal: options.signal }
    return this.run('upload', options, ({ uploads }, host) => {
      const body = withIdleTimeout(asBytes(stream), watch)
      return uploads.receive(
        host,
        { body, name: options.name ?? name, size, grant: grantIn(host, options) },
        { host: host.name },
      )
    }).finally(() => stream.destroy())
  }

  uploadUrl(url: string | URL, options: UploadOptions & HostOption = {}): Promise<Receipt> {
    const { name, signal } = options
    return this.run('upload.url', options, ({ urlUploads }, host) =>
      urlUploads.receive(host, { url: String(url), name, signal, grant: grantIn(host, options) }, { host: host.name }),
    )
  }

  async read(file: FileRef, geometry: GeometryOrPreset = 'original', options: ReadOptions = {}): Promise<Response> {
    const reply = await this.run('view', options, ({ uploads, views }, host): Reply | Promise<Reply> => {
      const path = checkPath(pathOf(file))
      const unstored = geometry === 'original' && uploads.unstoredContent(host, path)
      if (unstored)
        return { status: 200, headers: { 'Content-Type': 'application/octet-stream' }, body: Readable.from(unstored) }
      const framing = namedFraming(host, file, geometry, options) ?? framingFor(file, geometry, options)
      const asked = transformOf(geometryText(geometry), { ...options, ...framing })
      const transform = sizeAskedFor(host, asked, host.originalWords.includes(asked.geometry))
      const view = new View(host, path, transform && { transform, accepted: [] })
      const plainGet = {
        method: 'GET',
        header: () => undefined,
        download: false,
        varies: false,
        showsHidden: () => true,
      }
      // The app decides who sees this reply, so shared caches must not keep it.
      return views.serve(view, responderFor({ ...plainGet, view, sharing: 'private', signal: () => options.signal }))
    }).catch((error: unknown) => {
      if (error instanceof AttacheError) return errorReply(error)
      throw error
    })
    return toResponse(reply)
  }

  describe(file: FileRef, options: DescribeOptions & HostOption = {}): Promise<AttacheFile> {
    return this.run('describe', options, ({ views }, host) =>
      views.describe(host, checkPath(pathOf(file)), options.signal),
    )
  }

  status(file: FileRef, preset: string, options: HostOption = {}): Promise<VideoStatus> {
    return this.run('status', options, ({ videos }, host) => {
      if (videos && host.presets.get(preset)?.transform.video)
        return videos.status(host, checkPath(pathOf(file)), preset)
      throw noVideoPreset(preset)
    })
  }

  prepareSave(request: SaveRequest, options: HostOption = {}): Promise<PreparedSave> {
    return this.run('save', options, ({ saves }, host) => saves.prepare(host, request))
  }

  delete(files: FileRefs, options: HostOption = {}): Promise<void> {
    return this.run('delete', options, ({ deletes }, host) => deletes.request(host, checkedPaths(files), this.viewUrl))
  }

  backup(files: FileRefs, options: HostOption = {}): Promise<void> {
    return this.run('backup', options, ({ backups }, host) => backups.request(host, checkedPaths(files)))
  }

  backupAndCheck(files: FileRefs, options: HostOption = {}): Promise<void> {
    return this.run('backup', options, async ({ backups, views }, host) => {
      const paths = checkedPaths(files)
      await backups.request(host, paths)
      await views.throwIfMissing(host, paths)
    })
  }

  /** An error from the app's `keep` function reaches the app unchanged. */
  async sweep(options: SweepOptions & HostOption = {}): Promise<SweepResult> {
    const { background, hosts, lateWrites, sweep } = this.core.start()
    const host = pickHost(hosts, options.host)
    return this.#track('sweep', background, async () => {
      const result = await sweep(host, options)
      // A short-lived process never reaches the hourly cleanup, so a sweep does that work too.
      if (!options.dryRun) await removeExpired(host, lateWrites)
      return result
    })
  }

  /** The base of the view URLs that the instance makes. */
  get viewUrl(): string {
    return this.core.settings.viewUrl ?? this.core.settings.basePath
  }

  #track<T>(name: string, background: Background, work: () => Promise<T>): Promise<T> {
    const { afterReply } = background
    const { position } = afterReply
    return background
      .track(inSpan(`attache.${name}`, undefined, work))
      .finally(() => afterReply.handOver(position, this.core.router.waitUntil))
  }

  /** Runs one call on the host that its options name. `name` is for its span. */
  async run<T>(
    name: string,
    { host, signal }: HostOption & { signal?: AbortSignal },
    work: (parts: Parts, host: Host) => T | Promise<T>,
  ): Promise<T> {
    try {
      signal?.throwIfAborted()
      const parts = this.core.start()
      return await this.#track(name, parts.background, async () => work(parts, pickHost(parts.hosts, host)))
    } catch (error) {
      throw signal?.aborted ? signal.reason : publicError(error)
    }
  }
}
