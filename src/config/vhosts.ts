import { join } from 'node:path'
import * as v from 'valibot'
import { isStore } from '../defog/providers'
import { guarded } from '../defog/stores/failures'
import { localStore } from '../defog/stores/local'
import type { Store } from '../defog/stores/store'
import type { ByteSize } from '../protocol/byte-size'
import type { Fields } from '../protocol/fields'
import { parseGeometry } from '../protocol/geometry'
import { TYPE_PATTERN } from '../protocol/grants'
import type { Secret } from '../protocol/hmac'
import type { OrUndefined } from '../protocol/or-undefined'
import { PLAYGROUND_PRESETS } from '../protocol/playground'
import type { PresetDefinition } from '../protocol/presets'
import type { ViewRules } from '../protocol/view-policy'
import { type Allowance, parseAllowance } from '../util/addresses'
import { parseFields } from './fields'
import { type FogConfig, storeFromFog } from './fog'
import { folder, headers, map, passes, prefixOf } from './host-schemas'
import type { Settings } from './options'
import { type Platform, platformOf, unsetForServerless } from './platform'
import { parsePresets, warningAbout } from './presets'
import { type ScanConfig, type ScanSettings, scanSchema } from './scan'
import {
  asFlag,
  asText,
  bytes,
  configError,
  filled,
  flag,
  isMap,
  listOf,
  mapOf,
  optional,
  parse,
  reading,
  text,
} from './schemas'
import { checkOverlaps } from './source-overlaps'
import { parseSources, type SourceConfig, type SourceSettings } from './sources'
import { TUS_HEADERS, TUS_REPLY_HEADERS, withTus } from './tus-cors'

type OneOrMore<T> = T | readonly T[]

export interface VhostConfig<Declared extends Fields = Fields, PresetName extends string = string>
  extends OrUndefined<VhostKeys> {
  /** Named sizes: the result of `definePresets`, or the same as plain JSON. */
  PRESETS?: { [Name in PresetName]?: PresetDefinition } | null | undefined
  /** The files that the app's records hold: the result of `defineFields`, or the same as plain JSON. */
  FIELDS?: Declared | Fields<NoInfer<PresetName>> | null | undefined
}

interface VhostKeys {
  /**
   * Signs tokens, receipts and URLs. In a list, the first key signs and all verify. With no secret and no `authorize`, the host
   * refuses writes. `false` lets anyone write. An empty or `undefined` value is an error.
   */
  SECRET_KEY?: Secret | false
  /** The bucket or folder that holds the files. By default they are in `store/<host>` in `localDir`. */
  FOG_CONFIG?: FogConfig | null
  /** A store object, to use instead of `FOG_CONFIG`. */
  STORE?: Store
  /**
   * A folder in the store. Only hosts with the same store and folder share files. A leading slash is left out of new keys, but
   * the Ruby server's keys with that slash are found too.
   */
  REMOTE_DIR?: string | null
  /**
   * Folders whose files are served although they are not uploads, or `true` for all of `REMOTE_DIR`. Whoever may delete uploads
   * can delete these files too. A sweep never deletes them.
   */
  PUBLIC_FOLDERS?: OneOrMore<string> | boolean | null
  /** Folders, web servers and buckets whose pictures are served as `@name/path`, and never changed. */
  SOURCES?: Record<string, SourceConfig> | null
  /** Overrides of `FOG_CONFIG` for the backup store, or a store object. */
  BACKUP_CONFIG?: Partial<FogConfig> | Store | null
  /**
   * The only geometries that are served besides presets, even with a signature. They are compared as text. List `original` and
   * `remote` too if you use them.
   */
  GEOMETRY_WHITELIST?: OneOrMore<string | number> | null
  /** Without a signature, the host serves only presets, `info`, the preview `128>`, and originals that are not images. */
  ONLY_PRESETS?: boolean | undefined
  /** Whether a size of a video is a frame of it, even without `time`. By default, only where anyone may see the video. */
  POSTERS?: boolean | undefined
  /** Headers to add to successful views. The default is `Cache-Control: public, max-age=31536000`. */
  DOWNLOAD_HEADERS?: Record<string, string | number> | null
  /** Headers to add to the replies of uploads, deletes and backups. The default is CORS for any origin. */
  UPLOAD_HEADERS?: Record<string, string | number> | null
  /** The largest upload, as a number or like `25MB`. A KB is 1,024 bytes. 5 GB by default. */
  MAX_BYTES?: ByteSize
  /** The most that one subject may hold, unsaved and unfinished uploads included. */
  QUOTA?: ByteSize
  /** Has ClamAV check every upload before it gets its receipt. */
  SCAN?: ScanConfig | null
  /**
   * The content types that may be uploaded, such as `image/*`. A file's content decides its type. `picture/*` admits only images
   * that decode. By default all types are accepted.
   */
  ACCEPT?: OneOrMore<string>
  /**
   * With `true`, every view needs a signature or `authorize.view`. With `'originals'`, only `original`, `remote`, `backup`,
   * `page` and `time` do, and other unsigned sizes, except presets, have no more detail than the picture has at 2,560 pixels.
   */
  SIGNED_VIEWS?: boolean | 'originals'
  /**
   * By default, an original in which coordinates are found goes out with its location blanked. `true` also blanks names of
   * places and whatever cannot be understood, and refuses a photo or video that it is unsure of. `false` blanks nothing.
   */
  HIDE_LOCATION?: boolean
  /** Also keeps each size, and a reduced copy of each large photo, in the store, so that other nodes need not make them again. */
  STORE_SIZES?: boolean
  /** Browsers may upload straight to an S3 bucket, which needs a CORS rule for that. With other stores they upload as usual. */
  DIRECT_UPLOADS?: boolean
  /** What `/upload_url` may reach although it is not public: a `host`, a `host:port`, an address or a CIDR range. */
  UPLOAD_URL_ALLOW?: OneOrMore<string>
}

/** Settings by `host`, `host:port`, or the catch-all `*`. */
export type Vhosts<Declared extends Fields = Fields, PresetName extends string = string> = Record<
  string,
  VhostConfig<Declared, PresetName> | null
>

/** One host's settings, checked and with their defaults. */
export interface Vhost extends ViewRules {
  name: string
  keys: readonly [string, ...string[]] | undefined
  /** Who may write where there are no `keys` and the app has no `authorize`. */
  openTo: 'anyone' | 'localhost' | 'nobody'
  store: Store
  backup: Store | undefined
  /** The two stores as the app gave them, without our wrappers. */
  given: { store: Store; backup: Store | undefined }
  /** `REMOTE_DIR` as the start of a key. It is empty, or ends in a slash. */
  prefix: string
  /** The slashes at the start of `REMOTE_DIR`. The Ruby server kept them in its keys, and we do not. */
  leadingSlashes: string
  sources: ReadonlyMap<string, SourceSettings> | undefined
  platform: Platform | undefined
  downloadHeaders: Record<string, string>
  uploadHeaders: Record<string, string>
  /** `uploadHeaders`, plus the CORS entries that a browser needs for tus. */
  tusHeaders: Record<string, string>
  maxBytes: number
  quota: number | undefined
  /** Whether the store records whose each upload is. */
  keepsOwners: boolean
  scan: ScanSettings | undefined
  accept: readonly string[] | undefined
  storeSizes: boolean
  /** The settings that a serverless host should have, and that this host leaves unset. */
  unsetForServerless: string[]
  directUploads: boolean
  urlAllowances: readonly Allowance[]
}

export const CATCH_ALL = '0.0.0.0'
/** The hosts of development mode. It is compared by identity, so an app's equal object does not allow writes. */
export const DEVELOPMENT: Vhosts = Object.freeze({ '*': null })
/** The same, with the presets that the playground shows. */
export const PLAYGROUND: Vhosts = Object.freeze({ '*': { PRESETS: PLAYGROUND_PRESETS } })
export const HOST_SHAPE = /^(?:[\w.-]{1,253}|\[[\da-f:.]{2,45}\])(?::\d{1,5})?$/i

const DOWNLOAD_HEADERS = { 'Cache-Control': 'public, max-age=31536000' }
const UPLOAD_HEADERS = {
  'Access-Control-Allow-Origin': '*',
  'Access-Control-Allow-Methods': 'POST, PUT, PATCH, DELETE, GET, HEAD, OPTIONS',
  'Access-Control-Allow-Headers': `Content-Type, Authorization, X-Requested-With, X-CSRF-Token, X-Request-ID, X-HTTP-Method-Override, ${TUS_HEADERS}`,
  'Access-Control-Expose-Headers': `X-Exception, Retry-After, ${TUS_REPLY_HEADERS}`,
  'Access-Control-Max-Age': '86400',
}

const secretKeys = v.pipe(listOf(filled), v.nonEmpty('must not be an empty list'))
const publicFolders = listOf(
  v.pipe(
    folder,
    v.check((name) => prefixOf(name) !== '' && !name.includes('*'), 'must name a folder; true stands for all folders'),
    v.transform((name: string) => prefixOf(name)),
  ),
)
const hostSchema = (words: string[]) =>
  mapOf({
    SECRET_KEY: v.exactOptional(v.lazy((value) => (value === false ? v.literal(false) : secretKeys))),
    FOG_CONFIG: optional(map),
    STORE: optional(v.custom<Store>(isStore, 'must be a store, such as s3Store({ … })')),
    REMOTE_DIR: optional(folder),
    PUBLIC_FOLDERS: optional(v.lazy((value) => (asFlag(value) === undefined ? publicFolders : flag))),
    SOURCES: optional(map),
    BACKUP_CONFIG: optional(map),
    GEOMETRY_WHITELIST: optional(
      listOf(
        v.pipe(
          text,
          v.check(
            (geometry) => words.includes(geometry) || passes(() => parseGeometry(geometry)),
            `must be one geometry, such as "100x100#", or one of ${words.join(', ')}`,
          ),
        ),
      ),
    ),
    PRESETS: optional(map),
    FIELDS: optional(map),
    ONLY_PRESETS: optional(flag),
    POSTERS: optional(flag),
    DOWNLOAD_HEADERS: optional(headers),
    UPLOAD_HEADERS: optional(headers),
    MAX_BYTES: optional(bytes),
    QUOTA: optional(bytes),
    SCAN: optional(scanSchema),
    ACCEPT: optional(
      v.pipe(
        listOf(v.pipe(text, v.toLowerCase(), v.regex(TYPE_PATTERN, 'must be one content type, such as "image/*"'))),
        v.nonEmpty('must not be an empty list; leave it out to accept all types'),
      ),
    ),
    SIGNED_VIEWS: optional(
      reading((value) => (value === 'originals' ? value : asFlag(value)), 'must be true, false or "originals"'),
    ),
    HIDE_LOCATION: optional(flag),
    STORE_SIZES: optional(flag),
    DIRECT_UPLOADS: optional(flag),
    UPLOAD_URL_ALLOW: optional(
      listOf(
        reading((value) => parseAllowance(asText(value) ?? ''), 'must be one host, host:port, address or CIDR range'),
      ),
    ),
  })

/** Merges headers. Names get their usual capitals, so that a user's header replaces ours in any letter case. */
function merged(defaults: Record<string, string>, own: Record<string, string> = {}): Record<string, string> {
  const usual = (name: string): string => name.toLowerCase().replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase())
  return { ...defaults, ...Object.fromEntries(Object.entries(own).map(([name, value]) => [usual(name), value])) }
}

function parseHost(given: string, config: unknown, settings: Settings, openTo: Vhost['openTo']): Vhost {
  const name = given === '*' ? CATCH_ALL : given.toLowerCase()
  if (
    /^(?:SECRET_KEY|FOG_CONFIG|STORE|REMOTE_DIR|MAX_BYTES|ACCEPT|FIELDS|QUOTA|SCAN|SOURCES|[A-Z]+_[A-Z_]+)$/.test(given)
  ) {
    throw configError(
      'The configuration',
      `${given} stands where a host name should. Put it under a host, or under "*"`,
    )
  }
  if (!HOST_SHAPE.test(name) || name.startsWith('.')) {
    const shown = /^(?:https?:\/\/)?[\w.*-]{0,60}/.exec(given)?.[0]
    throw configError(`Host "${shown}"`, 'a host is a name, a name:port or "*", with no scheme, path or wildcard')
  }
  const where = `Host "${given}"`
  const warn = (message: string): void => settings.logger.warn({ host: name }, message)
  const words = ['original', settings.remoteGeometry, settings.backupGeometry]
  const host = parse(where, hostSchema([...words, 'info']), config ?? {})
  const { FOG_CONFIG: fog, BACKUP_CONFIG: backupConfig, GEOMETRY_WHITELIST: whitelist } = host

  if (fog && host.STORE) throw configError(where, 'STORE and FOG_CONFIG each name a store; keep one')
  if (host.SIGNED_VIEWS && !host.SECRET_KEY && !settings.authorize?.view) {
    throw configError(where, 'SIGNED_VIEWS needs a SECRET_KEY to sign with')
  }
  if (host.FIELDS && !host.SECRET_KEY) throw configError(where, 'FIELDS needs a SECRET_KEY to sign receipts with')
  if (host.QUOTA && !host.SECRET_KEY && !settings.authorize?.upload) {
    throw configError(where, 'QUOTA needs a SECRET_KEY or authorize.upload, to know who is uploading')
  }
  const store =
    host.STORE ??
    (fog
      ? storeFromFog(`${where}, FOG_CONFIG`, fog, warn)
      : localStore({ localRoot: join(settings.localDir, 'store', encodeURIComponent(name)) }))
  const backup = isStore(backupConfig)
    ? backupConfig
    : backupConfig && storeFromFog(`${where}, BACKUP_CONFIG`, { ...fog, ...backupConfig }, warn)
  if (backup?.id === store.id)
    throw configError(where, 'BACKUP_CONFIG names the first store again; give it another bucket')

  if (host.SECRET_KEY === false && !settings.authorize)
    warn(`${where} has SECRET_KEY: false, so anyone may upload and delete.`)
  if (whitelist?.length === 0) warn(`${where} has an empty GEOMETRY_WHITELIST, so all geometries are served.`)
  const uploadHeaders = merged(UPLOAD_HEADERS, host.UPLOAD_HEADERS)
  const presets = parsePresets(where, host.PRESETS ?? {}, words)
  for (const { definition } of presets.values()) {
    const warning = warningAbout(where, definition)
    if (warning) warn(warning)
  }
  return {
    name,
    keys: (host.SECRET_KEY || undefined) as Vhost['keys'],
    openTo: host.SECRET_KEY === false ? 'anyone' : openTo,
    store: host.STORE ? guarded(store) : store,
    backup: isStore(backupConfig) ? guarded(backupConfig) : backup,
    given: { store, backup },
    prefix: prefixOf(host.REMOTE_DIR),
    leadingSlashes: /^\/+/.exec(host.REMOTE_DIR ?? '')?.[0] ?? '',
    publicFolders: host.PUBLIC_FOLDERS || [],
    sources: host.SOURCES && parseSources(where, host.SOURCES, warn),
    platform: platformOf(process.env),
    whitelist: whitelist?.length ? new Set(whitelist) : undefined,
    presets,
    fields: host.FIELDS && parseFields(where, host.FIELDS, presets),
    onlyPresets: host.ONLY_PRESETS ?? false,
    posters: host.POSTERS,
    originalWords: words,
    downloadHeaders: merged(DOWNLOAD_HEADERS, host.DOWNLOAD_HEADERS),
    uploadHeaders,
    tusHeaders: withTus(uploadHeaders),
    maxBytes: host.MAX_BYTES ?? 5 * 2 ** 30,
    quota: host.QUOTA,
    keepsOwners: Boolean(host.FIELDS || host.QUOTA),
    scan: host.SCAN,
    accept: host.ACCEPT,
    signedViews: host.SIGNED_VIEWS ?? false,
    hiding: host.HIDE_LOCATION === undefined ? 'coordinates' : host.HIDE_LOCATION ? 'strict' : undefined,
    storeSizes: host.STORE_SIZES ?? false,
    unsetForServerless: unsetForServerless(host),
    directUploads: host.DIRECT_UPLOADS ?? false,
    urlAllowances: host.UPLOAD_URL_ALLOW ?? [],
  }
}

export function parseVhosts(vhosts: unknown, settings: Settings): Vhost[] {
  if (!isMap(vhosts) || Object.keys(vhosts).length === 0) {
    throw configError(
      'The configuration',
      'it must be a map with at least one host, such as { "*": { "SECRET_KEY": "…" } }',
    )
  }
  const openTo =
    (vhosts === DEVELOPMENT || vhosts === PLAYGROUND) && process.env.NODE_ENV !== 'production' ? 'localhost' : 'nobody'
  const hosts = Object.entries(vhosts).map(([name, config]) => parseHost(name, config, settings, openTo))
  const twice = hosts.find(({ name }, at) => hosts.findIndex((host) => host.name === name) !== at)
  if (twice) throw configError(`Host "${twice.name}"`, 'it is given twice (letter case is ignored, and "*" is 0.0.0.0)')
  checkOverlaps(hosts, settings.localDir)
  return hosts
}
