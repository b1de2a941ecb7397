import { type Client, clientOn } from '../client/methods'
import type { FileRef } from '../client/sources'
import type { KnownGeometry } from '../client/url'
import type { AttacheOptions } from '../config/options'
import { DEVELOPMENT, type Vhost, type Vhosts } from '../config/vhosts'
import { answerFetch } from '../http/fetch-bridge'
import type { Fields, Unchecked } from '../protocol/fields'
import type { SweepOptions, SweepResult } from '../records/sweep'
import { NO_STATS, type Stats } from '../util/stats'
import { AppCalls, type HostOption, pickHost, type ReadOptions } from './app-calls'
import { Core } from './core'
import type { Health } from './health'
import { ownersInProcess } from './owner-calls'
import { ROUTER } from './router-of'

/** A fetch handler. `Native` is what its hooks get as `native`. */
export interface Attache<Native = unknown, Declared extends Fields = Unchecked, PresetName extends string = Unchecked>
  extends Client<HostOption, Declared, PresetName> {
  (request: Request, native?: Native): Promise<Response>
  /** Answers the HTTP API, and other paths with a 404. Hooks get `native`. Calling the instance itself does the same. */
  readonly fetch: (request: Request, native?: Native) => Promise<Response>
  /**
   * Gives a view as a Response, which is `original` by default. No signature is needed, no restriction applies, and a GPS
   * location is not hidden. Check its `ok`, because a failure is an error response, such as a 404 for a missing file.
   */
  read<Text extends string>(
    file: FileRef,
    geometry?: KnownGeometry<Text, PresetName>,
    options?: ReadOptions,
  ): Promise<Response>
  /**
   * Deletes the fields' old uploads that were never saved. With `keep`, it deletes all old uploads that no record uses. A process
   * that lasts runs it hourly, without `keep`. It also removes unfinished uploads that are over a day old.
   */
  sweep(options?: SweepOptions & HostOption): Promise<SweepResult>
  /** The counters of this process. */
  stats(): Stats
  /** Asks every store whether it answers, for at most 5 seconds. It never throws. */
  health(): Promise<Health>
  /**
   * Resumes unfinished jobs now. Without this call, the first request resumes them. With Redis and `consumeJobs`, the process is
   * then a worker, and runs until `close`.
   */
  start(): Promise<void>
  /** Finishes the running work, leaves unfinished jobs in the journal, and lets the process exit. New requests get a 503. */
  close(): Promise<void>
}

/**
 * With no hosts it is in development mode. Files are then kept in `.attache`, and it takes writes without a token, but only
 * for localhost, and never under `NODE_ENV=production`.
 */
export function createAttache<
  Native = unknown,
  PresetName extends string = string,
  Declared extends Fields<PresetName> = Fields<PresetName>,
>(
  vhosts?: Vhosts<Declared, PresetName> | (() => Vhosts<Declared, PresetName>),
  options?: AttacheOptions<Native, NoInfer<keyof Declared & string>>,
): Attache<Native, Declared, string extends keyof Declared ? Unchecked : PresetName>
export function createAttache(vhosts: unknown = DEVELOPMENT, options: unknown = {}): Attache {
  const core = new Core(vhosts, options)
  const calls = new AppCalls(core)
  const vhostFor = (options: HostOption | undefined): Vhost =>
    pickHost(new Map(core.vhosts.map((vhost) => [vhost.name, vhost])), options?.host)
  const fetch = (request: Request, native?: unknown): Promise<Response> => answerFetch(core.router, request, native)
  return Object.assign(fetch, {
    [ROUTER]: core.router,
    fetch,
    ...clientOn<HostOption>({
      secret: (options) => vhostFor(options).keys,
      rules(options) {
        try {
          return vhostFor(options)
        } catch {
          // A plain URL needs no host, and no settings: a build may make one before the secrets exist.
          return undefined
        }
      },
      viewUrl: () => calls.viewUrl,
      basePath: () => core.settings.basePath,
      upload: (source, options) => calls.upload(source, options),
      uploadUrl: (url, options) => calls.uploadUrl(url, options),
      describe: (file, options) => calls.describe(file, options),
      status: (file, preset, options) => calls.status(file, preset, options),
      prepareSave: (request, options) => calls.prepareSave(request, options),
      owners: ownersInProcess(calls),
      warn: (fields, message) => core.settings.logger.warn(fields, message),
      delete: (files, options) => calls.delete(files, options),
      backup: (files, options) => calls.backup(files, options),
      backupAndCheck: (files, options) => calls.backupAndCheck(files, options),
    }),
    read: (file, geometry, options) => calls.read(file, geometry, options),
    sweep: (options) => calls.sweep(options),
    stats: () => core.started?.stats() ?? { ...NO_STATS },
    health: () => core.health(),
    start: async () => core.start().ready(),
    close: () => core.close(),
  } satisfies Omit<Attache, never> & { [ROUTER]: unknown })
}
