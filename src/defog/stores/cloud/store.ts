import { Conflict, InvalidKey } from '../../errors'
import { checkBucketKey } from '../../keys'
import { asking, checkedBody, DEFAULT_TIMEOUT, listing, rangeLength, writing } from '../failures'
import { statusOf } from '../status'
import type { Store, StoredFile } from '../store'
import { keyFor, nameFor, namePrefixFor } from './names'
import { Requests } from './requests'
import type { CloudFile, CloudPlace, Download, Service } from './service'
import { writeFile } from './write'

interface Connection {
  service: Service
  requests: Requests
}

/** A copy that is slower than this is no quicker than a download and an upload. */
const SLOWEST_COPY_BYTES_PER_MS = 4000

/** The stores made here. A wrapper around one is not among them, so a copy to it goes through its `write`. */
const places = new WeakMap<Store, { place: CloudPlace; connect(): Promise<Connection> }>()

const withKey = (key: string, { writeId: _, ...file }: CloudFile): StoredFile => ({ ...file, key })

/**
 * A store in Azure Blob Storage or Google Cloud Storage. It has no `multipart`, because Azure's signed URLs cannot limit an
 * upload's size or be ended early, and Google's JSON API has no parts that a browser could send in the same way.
 */
export function cloudStore(place: CloudPlace): Store {
  const timeoutMs = (place.timeout ?? DEFAULT_TIMEOUT) * 1000
  let connection: Promise<Connection> | undefined
  function connect(): Promise<Connection> {
    connection ??= place.connect().then(
      (service) => ({ service, requests: new Requests(service, timeoutMs) }),
      (error: unknown) => {
        // A key file may be mounted late.
        connection = undefined
        throw error
      },
    )
    return connection
  }

  /** Makes a request about one file. A name that is too long for the service is a missing file. */
  async function about<T>(
    key: string,
    request: (service: Service, name: string, signal: AbortSignal) => Promise<T>,
    discard?: (late: T) => void,
  ): Promise<T | undefined> {
    const name = nameFor(checkBucketKey(key), place.unfit)
    if (place.isTooLong(name)) return undefined
    const { service, requests } = await connect()
    return requests.send((signal) => request(service, name, signal), { discard })
  }

  function nameToWrite(key: string): string {
    const name = nameFor(checkBucketKey(key), place.unfit)
    if (place.isTooLong(name)) throw new InvalidKey(key, 'is a name that the store cannot hold')
    return name
  }

  const head = (key: string): Promise<CloudFile | undefined> =>
    about(key, (service, name, signal) => service.head(name, signal))

  async function* list(prefix: string): AsyncGenerator<StoredFile> {
    const start = namePrefixFor(prefix, place.unfit)
    if (place.isTooLong(start)) return
    const { service, requests } = await connect()
    let token: string | undefined
    do {
      // A page may be empty although more follow.
      const { files, next } = await requests.send((signal) => service.page(start, token, signal), {
        extraMs: timeoutMs,
      })
      for (const file of files) {
        const key = keyFor(file.key, place.unfit)
        // Skip the empty objects that web consoles create to represent folders.
        if (key?.startsWith(prefix) && !key.endsWith('/')) yield withKey(key, file)
      }
      if (next && next === token) throw new Error('it gave no way to its next page')
      token = next
    } while (token)
  }

  const store: Store = {
    id: place.id,
    head: (key) => asking(key, 'look for', () => head(key).then((file) => file && withKey(key, file))),

    read: (key, { range } = {}) =>
      asking(key, 'read', async () => {
        const discard = (late: Download | undefined): unknown => late?.body.on('error', () => {}).destroy()
        const found = await about(key, (service, name, signal) => service.read(name, range, signal), discard)
        if (!found) return undefined
        const length = rangeLength(found.range, found.file.size, range)
        if (length !== undefined)
          return { file: withKey(key, found.file), body: checkedBody(key, found.body, length, timeoutMs) }
        discard(found)
        throw new Error('it sent other bytes than those of the range; a proxy must pass on Range')
      }),

    write: (key, source, options = {}) =>
      writing(key, source, async (body) => {
        const name = nameToWrite(key)
        const file = await writeFile(await connect(), name, body, options)
        if (!file) throw new Conflict(key)
        return withKey(key, file)
      }),

    delete: (key) => asking(key, 'delete', () => about(key, (service, name, signal) => service.delete(name, signal))),
    list: (prefix) => listing(prefix, () => list(prefix)),

    copy: (key, target, targetKey, { onRetried } = {}) =>
      asking(key, 'copy', async () => {
        const other = places.get(target)
        const file = other?.place.kind === place.kind && (await head(key))
        if (!other || !file) return false
        const [{ service, requests }, to, name] = [await connect(), await other.connect(), nameToWrite(targetKey)]
        const options = { extraMs: file.size / SLOWEST_COPY_BYTES_PER_MS, onlyOnce: true }
        try {
          return await requests.send((signal) => service.copy(file, to.service, name, signal), options)
        } catch (error) {
          // The caller now moves the bytes itself. Unless the service has refused the copy, that may still arrive.
          if (!((statusOf(error) ?? 500) < 500)) onRetried?.()
          return false
        }
      }),
  }
  if (place.signsUrls) {
    store.url = (key, { expiry = 600, query = {} } = {}) =>
      asking(key, 'sign a URL for', async () => {
        const expires = typeof expiry === 'number' ? new Date(Date.now() + expiry * 1000) : expiry
        const [{ service, requests }, name] = [await connect(), nameToWrite(key)]
        return requests.send((signal) => service.url(name, expires, query, signal))
      })
  }
  places.set(store, { place, connect })
  return store
}
