// The calls about one user's files, over HTTP.
import type { ListPage, OwnerCall, Usage } from '../protocol/owners'
import type { OwnerBackend } from './owners'

export interface OwnerRequests {
  /** Sends JSON, and gives the JSON of the reply, which must have the key `expected`. */
  call(name: OwnerCall, body: object, expected: string): Promise<unknown>
  /** Sends JSON, and gives the reply unread. */
  stream(name: OwnerCall, body: object): Promise<Response>
}

const BATCH = 1000
/** Other headers, such as `Transfer-Encoding`, are about this one connection. */
const ZIP_HEADERS = ['content-type', 'content-disposition', 'cache-control', 'x-content-type-options', 'x-exception']

export function ownersOverHttp({ call, stream }: OwnerRequests): OwnerBackend<unknown> {
  /** A missing file does not stop the later batches. */
  async function inBatches(name: OwnerCall, key: string, items: unknown[]): Promise<void> {
    let missing: unknown
    for (let at = 0; at < items.length; at += BATCH) {
      await call(name, { [key]: items.slice(at, at + BATCH) }, 'done').catch((error) => {
        if (error.code !== 'not_found') throw error
        missing ??= error
      })
    }
    if (missing) throw missing
  }

  return {
    usage: (subject) => call('usage', { subject }, 'bytes') as Promise<Usage>,
    async *list(subject) {
      let page: ListPage | undefined
      do {
        page = (await call('list', { subject, after: page?.next }, 'files')) as ListPage
        yield* page.files
      } while (page.next)
    },
    erase: async (subject) => void (await call('erase', { subject }, 'done')),
    adopt: (files) => inBatches('adopt', 'files', files),
    hold: (paths) => inBatches('hold', 'paths', paths),
    release: (paths) => inBatches('release', 'paths', paths),
    async zip(given, options) {
      const paths: string[] = []
      for await (const path of given) paths.push(path)
      const { body, status, headers } = await stream('zip', { ...options, paths })
      return new Response(body, { status, headers: [...headers].filter(([name]) => ZIP_HEADERS.includes(name)) })
    },
  }
}
