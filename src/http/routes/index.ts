import type { Vhost } from '../../config/vhosts'
import { DIRECT_ROUTES } from '../../protocol/direct'
import { OWNER_CALLS, ownerRoute } from '../../protocol/owners'
import { SAVE_ROUTE } from '../../protocol/saving'
import { IMAGE_PATH } from '../../protocol/sources'
import { PLAYER_PATH } from '../../protocol/video'
import type { Host } from '../../storage/host'
import type { Call, Reply } from '../exchange'
import { backup } from './backup'
import { remove } from './delete'
import { direct, hasDirectField } from './direct'
import { image } from './image'
import { ownerCalls } from './owners'
import { playerScript } from './player'
import { save } from './save'
import { tusFiles } from './tus'
import { serverHeaders } from './tus-headers'
import { upload } from './upload'
import { uploadUrl } from './upload-url'
import { view } from './view'

type NeedsOf<Handle extends (call: Call, needs: never) => unknown> = Parameters<Handle>[1]

/** All the parts that routes use. Each route declares the few that it needs, as its second argument. */
export type RouteNeeds = NeedsOf<typeof view> &
  NeedsOf<typeof upload> &
  NeedsOf<typeof uploadUrl> &
  NeedsOf<typeof tusFiles> &
  NeedsOf<typeof direct> &
  NeedsOf<typeof remove> &
  NeedsOf<typeof save> &
  NeedsOf<typeof ownerCalls> &
  NeedsOf<typeof backup>

export interface Route {
  /** The name of its spans. */
  span: `attache.${string}`
  methods: readonly string[]
  /** A writing route answers `OPTIONS`, and its replies carry `UPLOAD_HEADERS`. */
  writes: boolean
  /** Headers for all the route's replies, instead of `UPLOAD_HEADERS`. */
  headers?(host: Host): Record<string, string>
  /** The route is left to the app unless some host passes this test. */
  isOfferedBy?(vhost: Vhost): boolean
  handle(call: Call, needs: RouteNeeds): Reply | Promise<Reply>
}

const VIEW: Route = { span: 'attache.view', methods: ['GET', 'HEAD'], writes: false, handle: view }

const PLAYER: Route = { span: 'attache.player', methods: ['GET', 'HEAD'], writes: false, handle: playerScript }

const IMAGE: Route = { span: 'attache.view', methods: ['GET', 'HEAD'], writes: false, handle: image }

const TUS: Route = {
  span: 'attache.upload.tus',
  methods: ['POST', 'HEAD', 'PATCH', 'GET', 'DELETE', 'OPTIONS'],
  writes: true,
  handle: tusFiles,
  headers: (host) => ({ ...serverHeaders(host.maxBytes), ...host.tusHeaders }),
}

const DIRECT: Route = {
  span: 'attache.upload.direct',
  methods: ['POST', 'OPTIONS'],
  writes: true,
  handle: direct,
  isOfferedBy: (vhost) => vhost.directUploads || hasDirectField(vhost),
}

const OWNERS: Route = {
  span: 'attache.owners',
  methods: ['POST'],
  writes: false,
  handle: ownerCalls,
  isOfferedBy: (vhost) => vhost.keepsOwners,
}

const BY_PATH = new Map<string, Route>([
  ['/upload', { span: 'attache.upload', methods: ['PUT', 'POST', 'PATCH', 'OPTIONS'], writes: true, handle: upload }],
  ['/delete', { span: 'attache.delete', methods: ['POST', 'DELETE', 'OPTIONS'], writes: true, handle: remove }],
  ['/backup', { span: 'attache.backup', methods: ['POST', 'OPTIONS'], writes: true, handle: backup }],
  [
    '/upload_url',
    { span: 'attache.upload.url', methods: ['GET', 'POST', 'PUT', 'OPTIONS'], writes: true, handle: uploadUrl },
  ],
  ['/tus/files', TUS],
  ['/tus/files/', TUS],
  ...Object.values(DIRECT_ROUTES).map((path) => [path, DIRECT] as const),
  ...OWNER_CALLS.map((call) => [ownerRoute(call), OWNERS] as const),
  [
    SAVE_ROUTE,
    {
      span: 'attache.save',
      methods: ['POST'],
      writes: false,
      handle: save,
      isOfferedBy: (vhost) => vhost.fields !== undefined,
    },
  ],
])

/** Tells whether any host passes a test. */
export type AnyHost = (test: (vhost: Vhost) => boolean) => boolean

export function routeFor(path: string, anyHost: AnyHost): Route | undefined {
  // Next adds a slash under its `trailingSlash`.
  if (path === IMAGE_PATH || path === `${IMAGE_PATH}/`) return IMAGE
  if (path.startsWith('/view/')) return path === PLAYER_PATH ? PLAYER : VIEW
  const route = BY_PATH.get(path)
  return !route?.isOfferedBy || anyHost(route.isOfferedBy) ? route : undefined
}
