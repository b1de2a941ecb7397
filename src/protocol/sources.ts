// A path that starts with `@name/` is a file of one of the host's `SOURCES`: pictures that attache never took in.

/** The name of the source that a path would belong to, if its host has such a source. */
export const sourceNameOf = (path: string): string | undefined =>
  path.startsWith('@') ? /^@([\w-]+)\//.exec(path)?.[1] : undefined

export function sourceAt<Found>(
  { sources }: { sources?: ReadonlyMap<string, Found> | undefined },
  path: string,
): Found | undefined {
  return sources?.get(sourceNameOf(path) ?? '')
}

/** Marks attache's own fetches from a source. A site may be its own source, and a path must not make it fetch itself in a circle. */
export const FETCH_HEADER = 'attache-source-fetch'

/** The route that takes the query of next/image's optimizer: `url`, `w` and `q`. It is among the views, so that a CDN passes it on. */
export const IMAGE_PATH = '/view/image'
