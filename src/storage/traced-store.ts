import { finished } from 'node:stream'
import type { Multipart, Source, Store } from '../defog/stores/store'
import { endWithError, inStep, isTraced, startSpan } from '../util/tracing'

type Role = 'main' | 'backup' | 'source'

/** Says what a call is about, without its key: `file`, or a folder of our own records, such as `sizes` or `claims`. */
const attributesOf = (role: Role, key: string): Record<string, string> => ({
  'attache.store': role,
  'attache.object': /(?:^|\/)\.attache\/([a-z]+)/.exec(key)?.[1] ?? 'file',
})

/** Gives a method a span. Its first argument is a key, or has one. */
function traced<Args extends [string | { key: string }, ...unknown[]], T>(
  role: Role,
  name: string,
  owner: object,
  method: (...args: Args) => T,
): (...args: Args) => T {
  return (...args) => {
    if (!isTraced()) return method.apply(owner, args)
    const key = typeof args[0] === 'string' ? args[0] : args[0].key
    return inStep(`attache.store.${name}`, attributesOf(role, key), () => method.apply(owner, args))
  }
}

/** A read's span lasts until its body has ended. */
async function tracedRead(source: Source, role: Role, ...args: Parameters<Source['read']>): ReturnType<Source['read']> {
  const span = startSpan('attache.store.read', attributesOf(role, args[0]))
  try {
    const found = await source.read(...args)
    if (!found) span.end()
    else finished(found.body, () => (found.body.errored ? endWithError(span, found.body.errored) : span.end()))
    return found
  } catch (error) {
    endWithError(span, error)
    throw error
  }
}

async function* tracedList(store: Store, role: Role, prefix: string): ReturnType<Store['list']> {
  const span = startSpan('attache.store.list', attributesOf(role, prefix))
  try {
    yield* store.list(prefix)
  } catch (error) {
    endWithError(span, error)
    throw error
  } finally {
    if (span.isRecording()) span.end()
  }
}

function tracedMultipart(multipart: Multipart, role: Role): Multipart {
  return {
    begin: traced(role, 'begin', multipart, multipart.begin),
    signPart: multipart.signPart.bind(multipart),
    sendPart: traced(role, 'sendPart', multipart, multipart.sendPart),
    parts: traced(role, 'parts', multipart, multipart.parts),
    complete: traced(role, 'complete', multipart, multipart.complete),
    abort: traced(role, 'abort', multipart, multipart.abort),
    copy: traced(role, 'copy', multipart, multipart.copy),
    copyPart: multipart.copyPart && traced(role, 'copyPart', multipart, multipart.copyPart),
    list: multipart.list?.bind(multipart),
  }
}

export function tracedSource(source: Source, role: Role): Source {
  return {
    id: source.id,
    head: traced(role, 'head', source, source.head),
    read: (key, options) => (isTraced() ? tracedRead(source, role, key, options) : source.read(key, options)),
    md5: source.md5 && traced(role, 'md5', source, source.md5),
  }
}

/** Adds a span to each call that is made within a trace. */
export function tracedStore(store: Store, role: Role): Store {
  return {
    ...tracedSource(store, role),
    write: traced(role, 'write', store, store.write),
    delete: traced(role, 'delete', store, store.delete),
    list: (prefix) => (isTraced() ? tracedList(store, role, prefix) : store.list(prefix)),
    copy: store.copy && traced(role, 'copy', store, store.copy),
    url: store.url && traced(role, 'url', store, store.url),
    abandon: store.abandon && traced(role, 'abandon', store, store.abandon),
    multipart: store.multipart && tracedMultipart(store.multipart, role),
  }
}
