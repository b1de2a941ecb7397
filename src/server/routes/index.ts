import type { Call, Reply } from '../exchange'
import { remove } from './delete'
import { upload } from './upload'
import { view } from './view'

export interface Route {
  methods: readonly string[]
  /** A writing route answers `OPTIONS`, and its replies carry `UPLOAD_HEADERS`. */
  writes: boolean
  handle(call: Call): Reply | Promise<Reply>
}

const VIEW: Route = { methods: ['GET', 'HEAD'], writes: false, handle: view }

const WRITING = new Map<string, Route>([
  ['/upload', { methods: ['PUT', 'POST', 'PATCH', 'OPTIONS'], writes: true, handle: upload }],
  ['/delete', { methods: ['POST', 'DELETE', 'OPTIONS'], writes: true, handle: remove }],
])

export const routeFor = (path: string): Route | undefined => (path.startsWith('/view/') ? VIEW : WRITING.get(path))
