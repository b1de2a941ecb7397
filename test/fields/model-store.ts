// Stores whose calls a test can order and fail, and the rules for what they must hold.
import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { Conflict } from '../../src/defog/errors'
import { memoryStore } from '../../src/testing'
import { ownerKeys, stateKey } from './setting'

/**
 * A memory store that passes each call through `step(label, call)`. `contents` has its bytes, by key.
 * Without `createOnly` it checks a condition and then writes, in two steps, as we do on a bucket that ignores conditions.
 */
export function steppedStore(name, step, { createOnly = true } = {}) {
  const base = memoryStore()
  const contents = new Map()
  async function put(key, bytes, options) {
    const file = await base.write(key, Readable.from([bytes]), options)
    contents.set(key, bytes)
    return file
  }
  const remove = (key) => base.delete(key).then(() => void contents.delete(key))
  async function listed(prefix) {
    const files = []
    for await (const file of base.list(prefix)) files.push(file)
    return files
  }
  const store = {
    id: base.id,
    head: (key) => step(`${name} head ${key}`, () => base.head(key)),
    read: (key, options) => step(`${name} read ${key}`, () => base.read(key, options)),
    delete: (key) => step(`${name} delete ${key}`, () => remove(key)),
    async write(key, body, options = {}) {
      const bytes = await buffer(body)
      if (createOnly || options.ifVersion === undefined)
        return step(`${name} write ${key}`, () => put(key, bytes, options))
      // The sweep tests the store with writes that start together, so their checks all come before the first write.
      const found = await (key.startsWith('.attache/race-') ? base : store).head(key)
      if ((found?.version ?? null) !== options.ifVersion) throw new Conflict(key)
      return step(`${name} write ${key}`, () => put(key, bytes, { ...options, ifVersion: undefined }))
    },
    async *list(prefix) {
      yield* await step(`${name} list ${prefix}`, () => listed(prefix))
    },
  }
  async function restore(earlier) {
    for (const key of [...contents.keys()]) await remove(key)
    for (const [key, bytes] of earlier) await put(key, bytes)
  }
  return { name, store, contents, restore }
}

/** Each saved file is in every store, with its record's claim, and no delete of it has begun. */
export function checkSavedFiles(records, stores) {
  for (const [id, file] of records.saved) {
    for (const { name, contents } of stores) {
      assert.ok(!contents.has(stateKey('deleted', file)), `${id} names ${file.path}, which is being deleted`)
      assert.ok(contents.has(file.path), `${id} names ${file.path}, which the ${name} does not have`)
      const { record } = JSON.parse(contents.get(stateKey('claims', file)) ?? '{}')
      assert.equal(record, id, `${id} names ${file.path}, whose claim in the ${name} is for ${record}`)
      for (const key of ownerKeys(file)) assert.ok(contents.has(key), `${file.path} has no owner in the ${name}`)
    }
  }
}

export function checkNothingSpare(records, stores) {
  const wanted = new Set(records.saved.flatMap(([, file]) => [file.path, stateKey('claims', file), ...ownerKeys(file)]))
  const spare = stores.flatMap(({ name, contents }) =>
    [...contents.keys()]
      .filter((key) => !wanted.has(key) && !key.startsWith('.attache/deleted/'))
      .map((key) => `${name}: ${key} ${key.startsWith('.attache/') ? contents.get(key) : ''}`),
  )
  assert.ok(spare.length === 0, `The last sweep left:\n${spare.join('\n')}`)
}
