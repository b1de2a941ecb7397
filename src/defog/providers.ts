import { createHash } from 'node:crypto'
import { join, resolve } from 'node:path'
import type { OrUndefined } from '../protocol/or-undefined'
import { type AzureStoreOptions, azureStore } from './stores/cloud/azure'
import { type GoogleStoreOptions, googleStore } from './stores/cloud/google'
import { googleHmacStore } from './stores/google-hmac'
import { localStore } from './stores/local'
import { s3Store } from './stores/s3'
import type { S3StoreOptions } from './stores/s3-client'
import type { Store } from './stores/store'

/** Names the store: a provider with its options, or a `store` object. With HMAC keys, `Google` takes the options of `AWS`. */
export type Provider =
  | ({ provider: 'AWS' | 'Google' } & OrUndefined<S3StoreOptions>)
  | ({ provider: 'Google' } & OrUndefined<GoogleStoreOptions>)
  | ({ provider: 'AzureRM' } & OrUndefined<AzureStoreOptions>)
  | { provider: 'Local'; localRoot: string; bucket?: string }
  | { provider?: undefined; store: Store }

const METHODS = ['head', 'read', 'write', 'delete', 'list'] as const

export function isStore(value: unknown): value is Store {
  const store = Object(value)
  return typeof store.id === 'string' && store.id && METHODS.every((method) => typeof store[method] === 'function')
}

/** Makes a folder name that is safe on any file system, and the same on every run. */
function folderName(provider: string, location: string): string {
  const name = `${provider}-${location.replace(/[\\/:*?"<>|\p{Cc}]/gu, '-')}`
  if (Buffer.byteLength(name) <= 200) return name
  return `${name.slice(0, 48).toWellFormed()}-${createHash('sha1').update(name).digest('hex')}`
}

/** Creates the store that the options describe, and names its folder in the cache. */
export function storeOf(options: Provider): { store: Store; folder: string } {
  const provider = String(options.provider).toLowerCase()
  switch (provider) {
    case 'aws':
    case 'google': {
      const settings = options as S3StoreOptions
      const hasHmacKeys = settings.accessKeyId || settings.secretAccessKey || settings.client
      const store =
        provider === 'aws' ? s3Store(settings) : hasHmacKeys ? googleHmacStore(settings) : googleStore(settings)
      const host = settings.endpoint ? `${new URL(settings.endpoint).host}-` : ''
      return { store, folder: folderName(provider === 'google' ? 'Google' : 'AWS', host + settings.bucket) }
    }
    case 'azurerm': {
      const store = azureStore(options as AzureStoreOptions)
      return { store, folder: folderName('AzureRM', store.id.slice('azure://'.length)) }
    }
    case 'local': {
      const { localRoot, bucket } = options as { localRoot: string; bucket?: string }
      const store = localStore({ localRoot: localRoot && join(localRoot, bucket ?? '') })
      return { store, folder: folderName('Local', resolve(localRoot, bucket ?? '')) }
    }
    case 'undefined': {
      const { store } = options as { store?: unknown }
      if (isStore(store)) return { store, folder: folderName('Store', store.id) }
      throw new TypeError(
        `Give a provider (AWS, Google, AzureRM or Local), or a store with an id and ${METHODS.join(', ')}.`,
      )
    }
    default:
      throw new TypeError(
        `The provider ${JSON.stringify(options.provider)} is none of AWS, Google, AzureRM and Local. For an S3-compatible service use AWS with an endpoint; for any other, pass a store.`,
      )
  }
}
