import type { FileRef, FileRefs, Source } from '../client/sources'
import type { Receipt } from '../protocol/receipts'
import type { AttacheOptions } from './config/options'
import type { Vhosts } from './config/vhosts'
import { Core } from './core'
import { CORE } from './core-of'
import {
  backUpDirectly,
  deleteDirectly,
  type HostOption,
  pickHost,
  type ReadOptions,
  readDirectly,
  type UploadOptions,
  uploadDirectly,
  uploadUrlDirectly,
} from './direct'
import { answerFetch } from './fetch-bridge'
import { NO_STATS, type Stats } from './stats'
import { type SweepOptions, type SweepResult, sweep } from './sweep'

/** A fetch handler. `Native` is what its hooks get as `native`. */
export interface Attache<Native = unknown> {
  (request: Request, native?: Native): Promise<Response>
  readonly fetch: (request: Request, native?: Native) => Promise<Response>
  upload(source: Source, options?: UploadOptions & HostOption): Promise<Receipt>
  /** The reply to a view, with no signature or whitelist in the way. A missing file is a 404 response. */
  read(file: FileRef, geometry?: string, options?: ReadOptions): Promise<Response>
  delete(files: FileRefs, options?: HostOption): Promise<void>
  backup(files: FileRefs, options?: HostOption): Promise<void>
  uploadUrl(url: string | URL, options?: UploadOptions & HostOption): Promise<Receipt>
  /** Deletes old uploads that no record uses. */
  sweep(options: SweepOptions & HostOption): Promise<SweepResult>
  stats(): Stats
  /** Takes up unfinished jobs now. Otherwise the first request does. */
  start(): Promise<void>
  /** Finishes or journals its work, then lets the process exit. */
  close(): Promise<void>
}

/** With no arguments it is in development mode: one open host, whose files are kept in `.attache`. */
export function createAttache<Native = unknown>(
  vhosts: Vhosts | (() => Vhosts) = { '*': null },
  options: AttacheOptions<Native> = {},
): Attache<Native> {
  const core = new Core(vhosts, options)
  const fetch = (request: Request, native?: Native): Promise<Response> => answerFetch(core, request, native)
  return Object.assign(fetch, {
    [CORE]: core,
    fetch,
    upload: (source, options) => uploadDirectly(core, source, options),
    read: (file, geometry, options) => readDirectly(core, file, geometry, options),
    delete: (files, options) => deleteDirectly(core, files, options),
    backup: (files, options) => backUpDirectly(core, files, options),
    uploadUrl: (url, options) => uploadUrlDirectly(core, url, options),
    async sweep(options) {
      const { service } = core
      return service.track(sweep(service, pickHost(service.hosts, options?.host), options ?? {}))
    },
    stats: () => core.started?.stats() ?? { ...NO_STATS },
    start: async () => void (await Promise.all([core.service.cache.ready(), core.service.peers?.started()])),
    close: () => core.close(),
  } satisfies Omit<Attache<Native>, never> & { [CORE]: Core })
}
