import { join } from 'node:path'
import * as v from 'valibot'
import { messageOf } from '../defog/errors'
import { azureStore } from '../defog/stores/cloud/azure'
import { googleStore } from '../defog/stores/cloud/google'
import { googleHmacStore } from '../defog/stores/google-hmac'
import { localStore } from '../defog/stores/local'
import { s3Store } from '../defog/stores/s3'
import type { Store } from '../defog/stores/store'
import type { OrUndefined } from '../protocol/or-undefined'
import {
  asText,
  configError,
  filled,
  flag,
  isMap,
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
  /** Use `AWS` for any service that speaks S3. */
  provider: 'AWS' | 'Google' | 'AzureRM' | 'Local' | (string & {})
  /** The bucket, which must exist. For Azure, the container. For `Local`, a folder inside `local_root`. */
  bucket?: string
  /**
   * Without it, the region is `AWS_REGION`, then the AWS profile's if there are no keys, then `AWS_DEFAULT_REGION`, and then
   * `us-east-1`. Outside AWS it is `us-east-1`. A wrong guess is corrected at the first request, but a URL signed before that
   * fails.
   */
  region?: string
  /** With no keys, the SDK's credential chain is used. */
  aws_access_key_id?: string
  /** The secret of `aws_access_key_id`. */
  aws_secret_access_key?: string
  /** For temporary credentials. */
  aws_session_token?: string
  /** The URL of a service other than AWS, or of an emulator. For direct uploads, browsers must be able to reach it. */
  endpoint?: string
  /** With `port` and `scheme`, another way to give `endpoint`. */
  host?: string
  /** The port of `host`. */
  port?: number | string
  /** The scheme of `host`. `https` by default. */
  scheme?: string
  /** Puts the bucket's name in the URL's path, as most self-hosted services need. */
  path_style?: boolean
  /** Has no effect, because the SDK's credential chain is used whenever there are no keys. */
  use_iam_profile?: boolean
  /** An HMAC key. With it, Google's S3 API is used, which needs no further package and allows direct uploads. */
  google_storage_access_key_id?: string
  /** The secret of that HMAC key. */
  google_storage_secret_access_key?: string
  /** The path of a service account's JSON key. With no key of either kind, the machine's own credentials are used. */
  google_json_key_location?: string
  /** The text of such a key, for a host that has no files of yours. */
  google_json_key_string?: string
  /** The storage account. Give either this or `connection_string`. */
  azure_storage_account_name?: string
  /** With no key and no connection string, the machine's identity is used. */
  azure_storage_access_key?: string
  /**
   * Azure's connection string, in place of the account's name and key. If it holds a shared access signature, `remote` does not
   * redirect, and backups pass through attache.
   */
  connection_string?: string
  /** For `Local`, the folder that holds the files. */
  local_root?: string
  /** Seconds of silence after which a request to the store fails. 10 by default. */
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
const GOOGLE_HMAC = { ...SERVICE, google_storage_access_key_id: filled, google_storage_secret_access_key: filled }
const jsonKey = reading((value) => {
  try {
    const key: unknown = JSON.parse(asText(value) ?? '')
    return isMap(key) ? key : undefined
  } catch {
    // The parser's message would quote the key.
    return undefined
  }
}, 'must be the JSON text of a key')
const CLOUD = { bucket, endpoint: optional(url), timeout: optional(seconds) }
const GOOGLE = {
  ...CLOUD,
  google_json_key_location: optional(text),
  google_json_key_string: optional(jsonKey),
  // fog asks for it, and a bucket needs none.
  google_project: optional(text),
}
const AZURE = {
  ...CLOUD,
  azure_storage_account_name: optional(
    v.pipe(text, v.regex(/^[a-z\d]{3,24}$/, 'must be 3 to 24 small letters and digits')),
  ),
  azure_storage_access_key: optional(text),
  connection_string: optional(text),
}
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
      // A key that is there but unset, as from a missing variable, is an error, and no wish for the machine's credentials.
      if (!Object.keys(fog).some((key) => key.startsWith('google_storage_'))) {
        const { google_json_key_location: keyFile, google_json_key_string: key, ...settings } = read(GOOGLE)
        return googleStore({ ...settings, keyFile, key })
      }
      const settings = read(GOOGLE_HMAC)
      const { google_storage_access_key_id: accessKeyId, google_storage_secret_access_key: secretAccessKey } = settings
      return googleHmacStore({ ...serviceOf(settings), accessKeyId, secretAccessKey })
    }
    case 'azurerm': {
      const { azure_storage_account_name: accountName, azure_storage_access_key: accountKey, ...settings } = read(AZURE)
      if (!accountName === !settings.connection_string)
        throw configError(where, 'it needs either azure_storage_account_name or connection_string')
      try {
        return azureStore({ ...settings, accountName, accountKey, connectionString: settings.connection_string })
      } catch (error) {
        throw configError(where, messageOf(error).replace(/\.$/, ''))
      }
    }
    case 'local': {
      const settings = read(LOCAL)
      return localStore({ localRoot: join(settings.local_root, settings.bucket ?? '') })
    }
    default: {
      const given = /^\w{1,24}$/.test(asText(fog.provider) ?? '') ? `${fog.provider} is none of` : 'must be one of'
      throw configError(
        where,
        `provider ${given} AWS, Google, AzureRM and Local. For a service that speaks S3, use AWS with an endpoint; for any other, set STORE to a store object`,
      )
    }
  }
}
