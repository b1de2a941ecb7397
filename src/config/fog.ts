import { join } from 'node:path'
import * as v from 'valibot'
import { googleStore } from '../defog/stores/google'
import { localStore } from '../defog/stores/local'
import { s3Store } from '../defog/stores/s3'
import type { Store } from '../defog/stores/store'
import type { OrUndefined } from '../protocol/or-undefined'
import {
  asText,
  configError,
  filled,
  flag,
  optional,
  parse,
  reading,
  seconds,
  text,
  unknownKey,
  whole,
} from './schemas'

/** A store's settings, with the key names of Ruby's fog library. */
export interface FogConfig extends OrUndefined<FogKeys> {}

interface FogKeys {
  provider: 'AWS' | 'Google' | 'Local' | (string & {})
  bucket?: string
  region?: string
  aws_access_key_id?: string
  aws_secret_access_key?: string
  aws_session_token?: string
  endpoint?: string
  host?: string
  port?: number | string
  scheme?: string
  path_style?: boolean
  use_iam_profile?: boolean
  google_storage_access_key_id?: string
  google_storage_secret_access_key?: string
  local_root?: string
  /** Seconds of silence after which a request to the store fails. */
  timeout?: number
}

const url = reading((value) => {
  const given = asText(value)
  return given && /^https?:\/\/[^@]+$/i.test(given) && URL.canParse(given) ? given : undefined
}, 'must be a URL that starts with https:// or http://')
const bucket = v.pipe(filled, v.regex(/^[\w.-]+$/, 'must be the name of a bucket alone; a folder goes in REMOTE_DIR'))

const SERVICE = {
  bucket,
  region: optional(text),
  endpoint: optional(url),
  host: optional(v.pipe(text, v.regex(/^[\w.:[\]-]+$/, 'must be a host name alone; a URL goes in endpoint'))),
  port: optional(whole(1, 65_535)),
  scheme: optional(v.pipe(text, v.regex(/^https?$/, 'must be https or http'))),
  path_style: optional(flag),
  timeout: optional(seconds),
}
const AWS = {
  ...SERVICE,
  aws_access_key_id: optional(text),
  aws_secret_access_key: optional(text),
  aws_session_token: optional(text),
  use_iam_profile: optional(flag),
}
const GOOGLE = { ...SERVICE, google_storage_access_key_id: filled, google_storage_secret_access_key: filled }
const LOCAL = { local_root: filled, bucket: optional(text) }

function serviceOf(fog: v.InferOutput<v.ObjectSchema<typeof SERVICE, undefined>>): Parameters<typeof s3Store>[0] {
  const { bucket, region, host, port, scheme = 'https', path_style: forcePathStyle, timeout } = fog
  const endpoint = fog.endpoint ?? (host && `${scheme}://${host}${port ? `:${port}` : ''}`)
  return { bucket, region, endpoint, forcePathStyle, timeout }
}

export function storeFromFog(where: string, fog: Record<string, unknown>, warn: (message: string) => void): Store {
  function read<Entries extends v.ObjectEntries>(entries: Entries): v.InferOutput<v.ObjectSchema<Entries, undefined>> {
    const strangers = Object.keys(fog).filter((key) => key !== 'provider' && !Object.hasOwn(entries, key))
    const hints = strangers.map((key) => unknownKey(key, Object.keys(entries)))
    for (const hint of hints) warn(`${where}: ${hint} It is ignored.`)
    return parse(where, v.object(entries, `is missing. ${hints.find((hint) => hint.endsWith('?')) ?? ''}`.trim()), fog)
  }

  switch (asText(fog.provider)?.toLowerCase()) {
    case 'aws': {
      const settings = read(AWS)
      const { aws_access_key_id: accessKeyId, aws_secret_access_key: secretAccessKey } = settings
      if (!accessKeyId !== !secretAccessKey) {
        throw configError(where, 'aws_access_key_id and aws_secret_access_key go together: give both, or neither')
      }
      return s3Store({ ...serviceOf(settings), accessKeyId, secretAccessKey, sessionToken: settings.aws_session_token })
    }
    case 'google': {
      const settings = read(GOOGLE)
      const { google_storage_access_key_id: accessKeyId, google_storage_secret_access_key: secretAccessKey } = settings
      return googleStore({ ...serviceOf(settings), accessKeyId, secretAccessKey })
    }
    case 'local': {
      const settings = read(LOCAL)
      return localStore({ localRoot: join(settings.local_root, settings.bucket ?? '') })
    }
    default: {
      const given = /^\w{1,24}$/.test(asText(fog.provider) ?? '') ? `${fog.provider} is none of` : 'must be one of'
      throw configError(
        where,
        `provider ${given} AWS, Google and Local. For a service that speaks S3, use AWS with an endpoint; for any other, set STORE to a store object`,
      )
    }
  }
}
