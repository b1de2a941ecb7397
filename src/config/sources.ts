import { existsSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as v from 'valibot'
import type { Store } from '../defog/stores/store'
import type { ByteSize } from '../protocol/byte-size'
import type { OrUndefined } from '../protocol/or-undefined'
import { type FogConfig, storeFromFog } from './fog'
import { folder, headers, map, prefixOf } from './host-schemas'
import { asText, bytes, configError, filled, mapOf, optional, parse, reading, seconds, text } from './schemas'

/** A place whose pictures attache serves, and never changes. */
export type SourceConfig = OrUndefined<{
  /**
   * The path at which your site already serves these files to everyone, such as `/`. next/image's `src` then finds them, and
   * gets its widths under `ONLY_PRESETS` too. A Next app's `public` folder has `/` by default, and `false` turns that off.
   */
  at?: string | false
}> &
  (
    | {
        /** A folder on this machine. Hidden files, and links that lead out of the folder, are not served. */
        folder: string
      }
    | ({
        /** A web server's folder. It may be at a private address. A redirect to elsewhere follows `/upload_url`'s rules. */
        url: string
      } & OrUndefined<OriginKeys>)
    | {
        /** A bucket. Its keys need only the right to get and list. */
        FOG_CONFIG: FogConfig
        /** A folder in that bucket. */
        REMOTE_DIR?: string | undefined
      }
  )

interface OriginKeys {
  /** Headers for each fetch, such as a login. They are sent only to URLs below `url`. */
  headers?: Record<string, string>
  /** Seconds for one whole fetch. The default is 20. */
  timeout?: number
  /** The largest file that is fetched. The default is 50 MB. */
  maxBytes?: ByteSize
}

export interface Origin {
  /** It ends in a slash. */
  url: string
  headers: Record<string, string>
  timeout: number
  maxBytes: number
}

/** One source's settings, checked. */
export type SourceSettings = {
  name: string
  /** It starts and ends with a slash. */
  at: string | undefined
  /** The files are a build's output. Their names change with their content, and their folders may be missing. */
  isBuilt?: boolean
} & (
  | { kind: 'folder'; folders: string[] }
  | ({ kind: 'origin' } & Origin)
  | { kind: 'bucket'; store: Store; prefix: string }
)

const withSlash = (path: string): string => path.replace(/\/*$/, '/')

const at = optional(
  v.lazy((value) =>
    value === false
      ? v.literal(false)
      : v.pipe(text, v.regex(/^\/(?!\/)[^?#]*$/, 'must be a path that starts with a slash'), v.transform(withSlash)),
  ),
)
const url = reading((value) => {
  const given = asText(value) ?? ''
  if (!/^https?:\/\/[^/@?#]+(?:\/[^?#]*)?$/i.test(given) || !URL.canParse(given)) return undefined
  return withSlash(new URL(given).href)
}, 'must start with https:// or http://, and have no query and no password. Give a login in headers')

const FOLDER = mapOf({ folder: filled, at })
const ORIGIN = mapOf({ url, headers: optional(headers), timeout: optional(seconds), maxBytes: optional(bytes), at })
const BUCKET = mapOf({ FOG_CONFIG: map, REMOTE_DIR: optional(folder), at })

const isPublicOfNext = (path: string): boolean => basename(path) === 'public' && existsSync(join(path, '../.next'))

function parseSource(where: string, name: string, given: unknown, warn: (message: string) => void): SourceSettings {
  const config = parse(where, map, given)
  if ('folder' in config) {
    const found = parse(where, FOLDER, config)
    const path = resolve(found.folder)
    return {
      name,
      at: (found.at ?? (isPublicOfNext(path) && '/')) || undefined,
      kind: 'folder',
      folders: [path],
    }
  }
  if ('url' in config) {
    const { headers = {}, timeout = 20, maxBytes = 50 << 20, ...found } = parse(where, ORIGIN, config)
    return { name, at: found.at || undefined, kind: 'origin', url: found.url, headers, timeout, maxBytes }
  }
  if (!('FOG_CONFIG' in config)) throw configError(where, 'it needs a folder, a url or a FOG_CONFIG')
  const found = parse(where, BUCKET, config)
  const [store, prefix] = [storeFromFog(`${where}, FOG_CONFIG`, found.FOG_CONFIG, warn), prefixOf(found.REMOTE_DIR)]
  const common = { name, at: found.at || undefined }
  return store.id.startsWith('file:')
    ? { ...common, kind: 'folder', folders: [join(fileURLToPath(store.id), prefix)] }
    : { ...common, kind: 'bucket', store, prefix }
}

/** Next.js puts imported pictures beside its `public` folder, and serves them to everyone. `next dev` has a folder of its own. */
function nextImportsBeside(source: SourceSettings): SourceSettings[] {
  const [path = ''] = source.kind === 'folder' ? source.folders : []
  if (!source.at || !isPublicOfNext(path)) return []
  const folders = ['.next/static', '.next/dev/static'].map((each) => join(dirname(path), each))
  return [{ name: `_${source.name}`, at: `${source.at}_next/static/`, isBuilt: true, kind: 'folder', folders }]
}

export function parseSources(
  host: string,
  given: Record<string, unknown>,
  warn: (message: string) => void,
): Map<string, SourceSettings> {
  const sources = Object.entries(given).map(([name, config]) => {
    if (!/^[a-z][\w-]{0,39}$/i.test(name))
      throw configError(`${host}, SOURCES`, 'a name is a letter and up to 39 letters, digits, _ or -')
    return parseSource(`${host}, SOURCES.${name}`, name, config, warn)
  })
  return new Map([...sources, ...sources.flatMap(nextImportsBeside)].map((source) => [source.name, source]))
}
