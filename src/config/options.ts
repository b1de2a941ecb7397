import { availableParallelism } from 'node:os'
import { resolve } from 'node:path'
import * as v from 'valibot'
import { name as packageName, version } from '../../package.json'
import type { Logger } from '../defog/logger'
import type { ByteSize } from '../protocol/byte-size'
import type { OrUndefined } from '../protocol/or-undefined'
import type { PoolSettings } from '../util/pool'
import { consoleLogger } from './console-logger'
import type { Hooks } from './hooks'
import { ignoresAfter, isServerless, losesItsDisk, memoryLimit } from './platform'
import { bytes, filled, flag, mapOf, number, optional, parse, seconds, text, whole } from './schemas'

export interface Limits {
  /**
   * The most pixels, over all frames, that an image may have and still be resized. 250 million by default. A larger image is
   * stored and served as `original`, and its sizes are a 422.
   */
  sourcePixels: number
  /** The most pixels that a result may have, unless its source has more. 4096 × 4096 by default. */
  resultPixels: number
  /** The most paths in one delete or backup. 10,000 by default. */
  paths: number
  /** The largest body of one delete or backup. 4 MB by default. */
  pathsBytes: ByteSize
  /**
   * The largest form that `/upload_url` takes. Such a form may hold a whole file, as a `data:` URI. 64 MB by default. All the
   * forms that are being read may take four times this.
   */
  formBytes: ByteSize
  /**
   * How many seconds a client, or the server behind `/upload_url`, may stall, and how long one call of `onDelete` may take. 60 by
   * default.
   */
  idleTimeout: number
  /** Seconds that one image may take to decode and resize. 60 by default. After that, the size is a 503. */
  resizeTimeout: number
  /**
   * Memory for all renderer processes together, at least 128 MB. By default half of the container's or machine's, and at most 2
   * GB. A renderer takes about 100 MB, and about 300 MB for a 12-megapixel HEIC.
   */
  renderMemory: ByteSize
  /** The longest video, in seconds, that is converted. It is measured after a preset's `maxSeconds`. 3,600 by default. */
  videoSeconds: number
  /** Seconds that one conversion may take. Four hours by default. */
  videoTimeout: number
  /** Memory for the conversions of one instance. It has the same default as `renderMemory`, and is counted apart from it. */
  videoMemory: ByteSize
  /** How many videos one instance converts at once, up to 8. 1 by default. */
  videoJobs: number
  /**
   * How many uploads are written to the store at once. 32 by default. Small and large files are counted separately, and uploads
   * that are still arriving are not counted.
   */
  storeWrites: number
  /** Memory for popular replies of up to 512 KB, so that they need no read from the disk. 64 MB by default. */
  hotBytes: ByteSize
}

export interface AttacheOptions<Native = unknown, FieldName extends string = string>
  extends Hooks<Native, FieldName>,
    OrUndefined<PlainOptions> {}

interface PlainOptions {
  /**
   * The folder for the cache, which may be wiped, and for the job journal and the default store, which must last. `.attache` by
   * default. On Windows, keep its full path under 200 characters.
   */
  localDir?: string
  /**
   * The most that the cache takes on the disk, for all hosts and processes. By default half of the free disk, at most 10 GB, and
   * where the disk is memory, at most an eighth of the memory limit.
   */
  cacheSizeBytes?: ByteSize
  /** How often the cache is trimmed to its limit. 60 by default. It is also trimmed whenever a file needs room. */
  cacheEvictionIntervalSeconds?: number
  /**
   * A Redis server, or any node of a cluster. Through it, servers share jobs and hear of deletes at once. Redis needs no
   * persistence, and while it is down each server runs its own jobs.
   */
  redisUrl?: string
  /** For a `rediss://` URL: the certificate to trust, or its authority's, as PEM text. */
  redisCa?: string
  /** For a `rediss://` URL: false accepts any certificate, as Heroku's Redis needs. */
  redisVerify?: boolean
  /** Whether this process runs jobs from Redis. It adds its own jobs there either way. On by default. */
  consumeJobs?: boolean
  /**
   * Deletes from the store before answering, and answers 503 if that fails. Set it where `localDir` does not last. It is on by
   * default on a serverless host, and on Heroku without Redis.
   */
  inlineJob?: boolean
  /** Backs up after answering, as a job that is retried until it succeeds. Off by default. */
  backupAsync?: boolean
  /** Another word for the geometry `remote`, which redirects to the store. */
  remoteGeometry?: string
  /** Another word for the geometry `backup`, which redirects to the backup store. */
  backupGeometry?: string
  /**
   * How many resizes run at once, and how many more wait and for how long. By default one for each core, 512, and 60 seconds.
   * When the queue is full, the file with the most requests gets a 503.
   */
  resizePool?: OrUndefined<Partial<PoolSettings>>
  /** The `User-Agent` with which `/upload_url` fetches. By default this package's name and version. */
  userAgent?: string
  /** Static files to serve at `/`. */
  publicDir?: string
  /** Honours `X-Forwarded-Host` and `X-Forwarded-Proto`. Set it only behind a proxy that overwrites them. Off by default. */
  trustProxy?: boolean
  /** The path under which attache answers, such as `/files`. */
  basePath?: string
  /** The base of the view URLs that the instance makes, such as a CDN's. `basePath` by default. */
  viewUrl?: string
  /** Limits on pixels, time and memory. A limit that is left out keeps its default. */
  limits?: OrUndefined<Partial<Limits>>
  /** A logger like pino. By default, warnings and errors go to the console. */
  logger?: Logger
  /**
   * Seconds for which a cached file is served without asking the store. 60 by default. Without Redis, other servers may serve a
   * deleted file for this long.
   */
  revalidateAfter?: number
  /**
   * Keeps small decoded copies of each photo in the cache, which make new sizes quick. They may take more room than the original.
   * On by default.
   */
  workingCopies?: boolean
  /** The program that converts videos, and makes their posters. By default `ffmpeg`, from the `PATH`. */
  ffmpegPath?: string
}

export const MIN_RENDER_MEMORY = 128 << 20

export function defaultRenderMemory(): number {
  return Math.max(MIN_RENDER_MEMORY, Math.min(Math.floor(memoryLimit() / 2), 2 ** 31))
}

const hook = optional(v.function('must be a function'))
const word = optional(v.pipe(filled, v.regex(/^(?!original$|x\d)[a-z][\w-]*$/i, 'must be a word that is no geometry')))
const isLogger = (value: unknown): boolean =>
  ['debug', 'info', 'warn', 'error'].every((level) => typeof Object(value)[level] === 'function')

const SCHEMA = mapOf({
  localDir: optional(text),
  cacheSizeBytes: optional(bytes),
  cacheEvictionIntervalSeconds: optional(seconds),
  redisUrl: optional(
    v.pipe(
      text,
      v.check((url) => /^rediss?:\/\//.test(url) && URL.canParse(url), 'must be a redis:// or rediss:// URL'),
    ),
  ),
  redisCa: optional(
    v.pipe(text, v.includes('-----BEGIN CERTIFICATE-----', 'must be the PEM text of a certificate, not its path')),
  ),
  redisVerify: optional(flag),
  consumeJobs: optional(flag),
  inlineJob: optional(flag),
  backupAsync: optional(flag),
  remoteGeometry: word,
  backupGeometry: word,
  resizePool: optional(mapOf({ size: optional(whole(1)), waiting: optional(whole(0)), timeout: optional(seconds) })),
  userAgent: optional(v.pipe(text, v.regex(/^[ -~]+$/, 'must be one line of ASCII text'))),
  publicDir: optional(text),
  trustProxy: optional(flag),
  basePath: optional(v.pipe(text, v.regex(/^[\w.~/%@-]*$/, 'must be a path, such as "/files"'))),
  viewUrl: optional(text),
  limits: optional(
    mapOf({
      sourcePixels: optional(whole(1)),
      resultPixels: optional(whole(1)),
      paths: optional(whole(1)),
      pathsBytes: optional(bytes),
      formBytes: optional(bytes),
      idleTimeout: optional(seconds),
      resizeTimeout: optional(whole(1, 3600)),
      renderMemory: optional(
        v.pipe(bytes, v.minValue(MIN_RENDER_MEMORY, 'must be at least 128MB, which one renderer needs')),
      ),
      videoSeconds: optional(whole(1)),
      videoTimeout: optional(whole(1, 86_400)),
      videoMemory: optional(v.pipe(bytes, v.minValue(MIN_RENDER_MEMORY, 'must be at least 128MB'))),
      videoJobs: optional(whole(1, 8)),
      storeWrites: optional(whole(1)),
      hotBytes: optional(bytes),
    }),
  ),
  logger: optional(v.custom<Logger>(isLogger, 'must have debug, info, warn and error, as pino does')),
  revalidateAfter: optional(number(0, Infinity)),
  workingCopies: optional(flag),
  ffmpegPath: optional(filled),
  authorize: v.exactOptional(mapOf({ upload: hook, delete: hook, backup: hook, view: hook })),
  onUpload: hook,
  onDelete: hook,
})

const DEFAULT_LIMITS = {
  sourcePixels: 250_000_000,
  resultPixels: 4096 * 4096,
  paths: 10_000,
  pathsBytes: 4 << 20,
  formBytes: 64 << 20,
  idleTimeout: 60,
  resizeTimeout: 60,
  videoSeconds: 3600,
  videoTimeout: 4 * 3600,
  videoJobs: 1,
  storeWrites: 32,
  hotBytes: 64 << 20,
}

const DEFAULTS = {
  cacheEvictionIntervalSeconds: 60,
  redisVerify: true,
  consumeJobs: true,
  inlineJob: false,
  backupAsync: false,
  remoteGeometry: 'remote',
  backupGeometry: 'backup',
  userAgent: `${packageName}/${version}`,
  trustProxy: false,
  logger: consoleLogger,
  revalidateAfter: 60,
  workingCopies: true,
  ffmpegPath: 'ffmpeg',
}

/** The options, checked and with their defaults. */
export type Settings = typeof DEFAULTS &
  Hooks<unknown> & {
    localDir: string
    /** Whether the user chose `localDir`. */
    localDirGiven: boolean
    /** Whether the disk may not last, and the process may be frozen after a reply. */
    serverless: boolean
    /** Whether the process is frozen after a reply even for work that was given to Next's `after`. */
    ignoresAfter: boolean
    isCloudRun: boolean
    cacheSizeBytes?: number
    redisUrl?: string
    redisCa?: string
    publicDir?: string
    /** Either empty, or a path that starts with a slash and does not end in one. */
    basePath: string
    viewUrl?: string
    resizePool: PoolSettings
    limits: typeof DEFAULT_LIMITS & { renderMemory: number; videoMemory: number }
  }

function withDefaults<Defaults extends object, Given extends object>(
  defaults: Defaults,
  given?: Given,
): Given & Defaults {
  const set = Object.entries(given ?? {}).filter(([, value]) => value !== undefined)
  return { ...defaults, ...Object.fromEntries(set) } as Given & Defaults
}

export function parseOptions(options: unknown): Settings {
  const given = parse('The options', SCHEMA, options)
  return {
    ...withDefaults(DEFAULTS, given),
    localDir: resolve(given.localDir ?? '.attache'),
    localDirGiven: given.localDir !== undefined,
    serverless: isServerless(process.env),
    ignoresAfter: ignoresAfter(process.env),
    isCloudRun: Boolean(process.env.K_SERVICE),
    // A delete that is only in the journal would be lost with the disk, and the file would come back. Redis is no help where
    // every process may be frozen, since none may be left to take the job.
    inlineJob: given.inlineJob ?? (isServerless(process.env) || (!given.redisUrl && losesItsDisk(process.env))),
    basePath: `/${given.basePath ?? ''}`.replace(/\/+/g, '/').replace(/\/$/, ''),
    resizePool: withDefaults({ size: availableParallelism(), waiting: 512, timeout: 60 }, given.resizePool),
    limits: withDefaults(
      { ...DEFAULT_LIMITS, renderMemory: defaultRenderMemory(), videoMemory: defaultRenderMemory() },
      given.limits,
    ),
  } as Settings
}
