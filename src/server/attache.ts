import { type Client, clientOn } from '../client/methods'
import type { FileRef } from '../client/sources'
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
  uploadDirectly,
  uploadUrlDirectly,
} from './direct'
import { answerFetch } from './fetch-bridge'
import { NO_STATS, type Stats } from './stats'
import { type SweepOptions, type SweepResult, sweep } from './sweep'

/** A fetch handler. `Native` is what its hooks get as `native`. */
export interface Attache<Native = unknown> extends Client<HostOption> {
  (request: Request, native?: Native): Promise<Response>
  readonly fetch: (request: Request, native?: Native) => Promise<Response>
  /** The reply to a view, with no signature or whitelist in the way. A missing file is a 404 response. */
  read(file: FileRef, geometry?: string | number, options?: ReadOptions): Promise<Response>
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
    ...clientOn<HostOption>({
      secret: (options) => pickHost(new Map(core.vhosts.map((vhost) => [vhost.name, vhost])), options?.host).keys,
      viewUrl: () => core.settings.viewUrl ?? core.settings.basePath,
      upload: (source, options) => uploadDirectly(core, source, options),
      uploadUrl: (url, options) => uploadUrlDirectly(core, url, options),
      delete: (files, options) => deleteDirectly(core, files, options),
      backup: (files, options) => backUpDirectly(core, files, options),
    }),
    read: (file, geometry, options) => readDirectly(core, file, geometry, options),
    async sweep(options) {
      const { service } = core
      return service.track(sweep(service, pickHost(service.hosts, options?.host), options ?? {}))
    },
    stats: () => core.started?.stats() ?? { ...NO_STATS },
    start: async () => void (await Promise.all([core.service.cache.ready(), core.service.peers?.started()])),
    close: () => core.close(),
  } satisfies Omit<Attache<Native>, never> & { [CORE]: Core })
}
