import assert from 'node:assert/strict'
import { hash, randomBytes } from 'node:crypto'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { Conflict } from '../errors'
import type { ReadOptions, Store, StoredFile, UploadedPart, WriteOptions } from './store'

/** One behaviour that every store must have. `run` rejects if the store lacks it. */
export interface StoreCheck {
  name: string
  run(store: Store): Promise<void>
}

/** The store under test, with helpers that put every key inside a new folder. */
interface Fixture {
  store: Store
  at(name: string): string
  put(name: string, content: string | Buffer, options?: WriteOptions): Promise<StoredFile>
  get(name: string, options?: ReadOptions): Promise<string | undefined>
  names(prefix?: string): Promise<string[]>
}

const md5 = (bytes: string | Buffer): string => hash('md5', bytes)

async function* failingAfter(bytes: number, error: Error): AsyncGenerator<Buffer> {
  for (let sent = 0; sent < bytes; sent += 1 << 16) yield Buffer.alloc(1 << 16)
  throw error
}

const CHECKS: Record<string, (fixture: Fixture) => Promise<void>> = {
  async 'a missing file is undefined, and deleting it is no error'({ store, at }) {
    assert.equal(await store.head(at('none')), undefined)
    assert.equal(await store.read(at('none')), undefined)
    await store.delete(at('none'))
  },

  async 'write, head, read and list agree on a file'({ store, at, put }) {
    const written = await put('a/b.txt', 'hello')
    const found = await store.read(at('a/b.txt'))
    assert.equal(found && String(await buffer(found.body)), 'hello')
    const listed: StoredFile[] = []
    for await (const file of store.list(at(''))) listed.push(file)
    for (const file of [written, await store.head(at('a/b.txt')), found?.file, listed[0]]) {
      assert.deepEqual([file?.key, file?.size, file?.version], [at('a/b.txt'), 5, written.version])
      assert.ok(Math.abs(Number(file?.lastModified) - Date.now()) < 900_000, 'lastModified is about now')
      assert.equal(file?.md5 ?? md5('hello'), md5('hello'))
    }
  },

  async 'an empty file is a file'({ put, get }) {
    assert.equal((await put('empty', '')).size, 0)
    assert.equal(await get('empty'), '')
  },

  async 'new content of the same length is a new version'({ put, get }) {
    assert.notEqual((await put('file', 'one')).version, (await put('file', 'two')).version)
    assert.equal(await get('file'), 'two')
  },

  async 'a range gives those bytes, and the size of the whole'({ store, at, put, get }) {
    await put('digits', '0123456789')
    assert.equal(await get('digits', { range: { start: 2, end: 4 } }), '234')
    assert.equal(await get('digits', { range: { start: 8, end: 99 } }), '89')
    const found = await store.read(at('digits'), { range: { start: 0, end: 0 } })
    found?.body.destroy()
    assert.equal(found?.file.size, 10)
  },

  async 'a large stream of unknown length arrives whole, and no false MD5 is given for it'({ store, at }) {
    const chunks = Array.from({ length: 18 }, () => randomBytes(1 << 20))
    const expected = md5(Buffer.concat(chunks))
    assert.equal((await store.write(at('large'), Readable.from(chunks))).size, 18 << 20)
    const found = await store.read(at('large'))
    assert.equal(found && md5(await buffer(found.body)), expected)
    assert.equal(found?.file.md5 ?? (await store.md5?.(at('large'))) ?? expected, expected)
  },

  async 'a body that fails leaves the store as it was, and its error is thrown'({ store, at, put, get, names }) {
    await put('kept', 'before')
    const error = new Error('the body failed')
    for (const [name, bytes] of [
      ['kept', 1],
      ['kept', 10 << 20],
      ['new', 1],
    ] as const) {
      await assert.rejects(store.write(at(name), failingAfter(bytes, error)), (thrown) => thrown === error)
    }
    assert.equal(await get('kept'), 'before')
    assert.deepEqual(await names(), ['kept'])
  },

  async 'ifVersion writes only over that version'({ store, at, put, get }) {
    const isConflict = (error: unknown): boolean => error instanceof Conflict
    const first = await put('file', 'one', { ifVersion: null })
    await assert.rejects(put('file', 'lost', { ifVersion: null }), isConflict)
    const second = await put('file', 'two', { ifVersion: first.version })
    await assert.rejects(put('file', 'lost', { ifVersion: first.version }), isConflict)
    assert.equal(await get('file'), 'two')
    await store.delete(at('file'))
    await assert.rejects(put('file', 'lost', { ifVersion: second.version }), isConflict)
  },

  async 'list takes any prefix, and a deleted file leaves it'({ store, at, put, names }) {
    for (const name of ['a/1', 'a/2/3', 'ab', 'b']) await put(name, name)
    assert.deepEqual(await names('a/'), ['a/1', 'a/2/3'])
    assert.deepEqual(await names('a'), ['a/1', 'a/2/3', 'ab'])
    assert.deepEqual(await names('c/'), [])
    await store.delete(at('a/2/3'))
    assert.deepEqual(await names(), ['a/1', 'ab', 'b'])
  },

  async 'a folder is not a file'({ store, at, put, get }) {
    await put('folder/file', 'x')
    assert.equal(await store.head(at('folder')), undefined)
    assert.equal(await get('folder'), undefined)
    assert.equal(await get('folder/file/below'), undefined)
  },

  async 'keys may hold any text'({ put, get, names }) {
    const odd = ['a b+c', '100%25', `#?&='"<>`, 'café 写真 🙂', 'back\\slash', 'tab\tbed']
    for (const name of odd) await put(name, name)
    for (const name of odd) assert.equal(await get(name), name)
    assert.deepEqual(await names(), odd.sort())
  },

  async 'copy, where it succeeds, copies'({ store, at, put, get }) {
    await put('from +%é', 'content')
    const copied = await store.copy?.(at('from +%é'), store, at('to'))
    assert.equal(await get('to'), copied ? 'content' : undefined)
    assert.ok(!(await store.copy?.(at('none'), store, at('nothing'))))
  },

  async 'multipart, if the store has it, joins sent and signed parts, copies and aborts'({ store, at, get }) {
    const { multipart } = store
    if (!multipart) return
    const [first, type] = ['a'.repeat(5 << 20), 'text/plain']
    const sent = await multipart.begin({ key: at('sent'), sentByServer: true }, type)
    const signed = await multipart.begin({ key: at('signed') }, type)
    try {
      const send = (number: number, text: string): Promise<UploadedPart> =>
        multipart.sendPart(sent, { number, size: text.length }, Readable.from([Buffer.from(text)]))
      const parts = [await send(2, 'end'), await send(1, first)]
      assert.equal(await get('sent'), undefined)
      const file = await multipart.complete(sent, parts, { size: first.length + 3 })
      await multipart.copy(file, at('copy'), { contentType: type })
      for (const name of ['sent', 'copy']) assert.ok((await get(name)) === `${first}end`, `${name} holds both parts`)

      const { url, headers } = await multipart.signPart(signed, { number: 1, size: 4 }, 60)
      // A bucket with Object Lock refuses a part that has no checksum.
      const checksum = { 'content-md5': hash('md5', 'part', 'base64') }
      await (
        await fetch(url, { method: 'PUT', headers: { ...headers, ...checksum }, body: Buffer.from('part') })
      ).text()
      const sizes = async (): Promise<number[]> => (await multipart.parts(signed))?.map(({ size = 4 }) => size) ?? []
      assert.deepEqual(await sizes(), [4])
      await multipart.abort(signed)
      assert.deepEqual([await sizes(), await get('signed')], [[], undefined])
    } finally {
      for (const upload of [sent, signed]) await multipart.abort(upload)
    }
  },
}

async function runCheck(store: Store, check: (fixture: Fixture) => Promise<void>): Promise<void> {
  const folder = `store-contract-${randomBytes(8).toString('hex')}/`
  const at = (name: string): string => folder + name
  const fixture: Fixture = {
    store,
    at,
    put: (name, content, options) => store.write(at(name), Readable.from([Buffer.from(content)]), options),
    async get(name, options) {
      const found = await store.read(at(name), options)
      return found && String(await buffer(found.body))
    },
    async names(prefix = '') {
      const names: string[] = []
      for await (const { key } of store.list(at(prefix))) names.push(key.slice(folder.length))
      return names.sort()
    },
  }
  try {
    await check(fixture)
  } finally {
    for (const name of await fixture.names()) await store.delete(at(name))
  }
}

/** The checks that every store must pass. They work with any test runner, and each deletes the files that it wrote. */
export const storeContract: readonly StoreCheck[] = Object.entries(CHECKS).map(([name, check]) => ({
  name,
  run: (store) => runCheck(store, check),
}))
