import { NoCloudFile } from '../defog/errors'
import { UNKNOWN_TYPE } from '../media/describe/content-type'
import { encodingOf } from '../media/describe/encoding'
import { typeOf } from '../media/describe/metadata'
import { type Presentation, presentationOf, withoutPolicy } from '../media/originals/safe-types'
import type { ViewServer } from '../media/view-server'
import { notFound } from '../protocol/errors'
import { fieldOf } from '../protocol/paths'
import { nowInSeconds } from '../protocol/tokens'
import type { StoreFolder } from '../storage/store-folder'
import { emptyReply, type Reply } from './exchange'
import { attachment, cacheHeaders, downloadName, forHidden, type ResponseOptions, unshared } from './respond'

const REDIRECT_SECONDS = 600

/** How to send a file that is missing now. One of any type may arrive at that path before the URL expires. */
const UNKNOWN_FILE: Presentation = { type: UNKNOWN_TYPE, inline: false }

interface Found extends Presentation {
  isHidden?: boolean
}

/** Signs the type and the disposition into the URL. Otherwise the store would choose them, and might show HTML inline. */
export async function redirectTo(
  store: StoreFolder,
  options: ResponseOptions,
  { type, inline, isHidden }: Found,
  path = options.view.path,
): Promise<Reply | undefined> {
  const { view, sharing, download } = options
  const left = typeof sharing === 'number' ? Math.max(1, sharing - nowInSeconds()) : Infinity
  const query = {
    'response-content-type': type,
    ...((download || !inline) && { 'response-content-disposition': attachment(downloadName(view, type)) }),
  }
  const url = await store.url(path, { expiry: Math.min(REDIRECT_SECONDS, left), query })
  if (!url || !/^https?:/.test(url)) return undefined
  return emptyReply(302, { ...cacheHeaders(isHidden ? forHidden(options) : unshared(options)), Location: url })
}

/** How the store should send the file. It reads only the file's start, and gives undefined if there is no such file. */
async function presentationInStore(options: ResponseOptions): Promise<Found | undefined> {
  const { view, signal } = options
  try {
    return await view.host.cache.use(view.path, async (file) => {
      const { isHidden } = file
      if (isHidden && !options.showsHidden()) throw notFound()
      const type = await typeOf(file, signal(), false)
      return { ...withoutPolicy(presentationOf(type, await encodingOf(file, type, signal(), false))), isHidden }
    })
  } catch (error) {
    if (error instanceof NoCloudFile) return undefined
    throw error
  }
}

/** Whether the store would show a location that the host hides. */
async function wouldShowLocation(
  to: 'remote' | 'backup',
  { view, signal }: ResponseOptions,
  views: ViewServer,
): Promise<boolean> {
  const { hasLocation, size } = await views.examine(view, signal())
  if (hasLocation || to === 'remote') return hasLocation
  // A backup of another size has not been examined. It may date from before someone removed the location by hand.
  const spare = await view.host.backup?.head(view.path)
  return spare !== undefined && spare.size !== size
}

/**
 * Sends the client to a store itself. Gives undefined where that store has no URLs that a client could use, or would show
 * a hidden location.
 */
export async function redirect(
  to: 'remote' | 'backup',
  options: ResponseOptions,
  views: ViewServer,
): Promise<Reply | undefined> {
  const { host, path, hiding } = options.view
  const store = to === 'backup' ? host.backup : host.store
  if (!store || store.isLocal) return undefined
  const presentation = await presentationInStore(options)
  if (!presentation) {
    // Clients of the Ruby server expect a redirect even for a missing file. But a deleted file may still be in the store,
    // and a field's file may arrive there, unsaved, before the URL expires.
    if (fieldOf(path) || (await store.head(path))) throw notFound()
    return redirectTo(store, options, UNKNOWN_FILE)
  }
  if (hiding && (await wouldShowLocation(to, options, views))) return undefined
  if (to === 'backup' || !host.backup || (await store.head(path))) return redirectTo(store, options, presentation)
  // The first store has expired the file, or another node has deleted it since this one last asked.
  const [spare, isDeleted] = await Promise.all([host.backup.head(path), host.markers.has(path)])
  return redirectTo(spare && !isDeleted ? host.backup : store, options, presentation)
}
