import type { Inbound, Query } from './exchange'

export interface Target {
  base: string
  path: string
  search: string
}

const NO_QUERY: Query = new Map()
/** Matches a URL that a URL parser would change, such as one with `..` or a backslash. Other URLs skip the parser. */
const IRREGULAR = /[^!-~]|[\\#]|\/(?:\.|%2e)|^[^/]/i

function normalised(target: string): string {
  const url = /^https?:\/\//i.test(target) ? target : `http://host${target.startsWith('/') ? '' : '/'}${target}`
  if (!URL.canParse(url)) return '/'
  const { pathname, search } = new URL(url)
  return pathname + search
}

/** Splits a request's URL as every runtime would. Gives undefined if it lies outside `basePath`. */
export function targetOf({ target, mount }: Pick<Inbound, 'target' | 'mount'>, basePath: string): Target | undefined {
  const whole = mount + (IRREGULAR.test(target) ? normalised(target) : target)
  const mark = whole.indexOf('?')
  const pathname = mark < 0 ? whole : whole.slice(0, mark)
  const inside = (base: string): boolean => pathname.startsWith(base) && (pathname[base.length] ?? '/') === '/'
  // `basePath` may equal the prefix that the framework removed, continue it, or also hold a prefix that a proxy removed.
  const repeats = basePath.length >= mount.length && inside(basePath)
  const prefixed = !repeats && mount !== '' && basePath.endsWith(mount)
  const taken = repeats ? basePath : prefixed || mount.endsWith(basePath) ? mount : mount + basePath
  if (!inside(taken)) return undefined
  return {
    base: prefixed ? basePath : taken,
    path: pathname.slice(taken.length),
    search: mark < 0 ? '' : whole.slice(mark + 1),
  }
}

/** A query that is parsed at its first use, so a cached view never parses it. If a parameter is repeated, the last one counts. */
class LazyQuery implements Query {
  #fields: Query | undefined

  constructor(private readonly search: string) {}

  #parsed(): Query {
    this.#fields ??= new Map(new URLSearchParams(this.search))
    return this.#fields
  }

  get(name: string): string | undefined {
    return this.#parsed().get(name)
  }

  entries(): ReturnType<Query['entries']> {
    return this.#parsed().entries()
  }

  has(name: string): boolean {
    return this.get(name) !== undefined
  }
}

export const queryOf = (search: string): Query => (search ? new LazyQuery(search) : NO_QUERY)
