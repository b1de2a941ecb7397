import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { fileURLToPath } from 'node:url'
import { createDefog, InvalidKey } from '../../src/defog'
import { eachAtOnce } from '../../src/util/each-at-once'
import { wallClock } from '../support/clock'
import { startMinio } from '../support/services'
import { after, describe, filesIn, tempDir } from '../support/suite'
import { gate } from '../support/watched-store'
import { md5, onBothStores, read, write } from './setting'

function useTempFolder() {
  const [before, folder] = [process.env.TMPDIR, tempDir()]
  process.env.TMPDIR = folder
  after(() => (before ? (process.env.TMPDIR = before) : delete process.env.TMPDIR))
  return folder
}

onBothStores('freshness', (test) => {
  test('a persisted proxy is used by a later run, until the cloud file changes', async ({ open, put, calls }) => {
    await put('file', 'one')
    for (const _run of [1, 2]) assert.equal(await read(open({ persist: true }), 'file'), 'one')
    await put('file', 'one')
    assert.deepEqual([await read(open({ persist: true }), 'file'), calls.read], ['one', 1])
    await put('file', 'two')
    assert.deepEqual([await read(open({ persist: true }), 'file'), calls.read], ['two', 2])
  })

  test('a proxy that was copied in by hand is used only if its MD5 matches', async ({ open, put, calls }) => {
    const defog = open({ persist: true })
    for (const [key, copied, reads] of [
      ['a/before the first use', 'right', 0],
      ['b/after', 'right', 0],
      ['c', 'wrong', 1],
      ['c', 'again', 2],
    ]) {
      await put(key, 'right')
      mkdirSync(dirname(defog.file(key).proxyPath), { recursive: true })
      writeFileSync(defog.file(key).proxyPath, copied)
      assert.deepEqual([await read(defog, key), calls.read], ['right', reads])
    }
  })

  test('revalidateAfter skips the check for that long', async ({ open, put, calls }) => {
    const defog = open({ persist: true, revalidateAfter: 60 })
    await put('file', 'one')
    await read(defog, 'file')
    await put('file', 'second')
    assert.deepEqual([await read(defog, 'file'), await defog.file('file').size(), calls.head], ['one', 3, 1])
    wallClock()((now) => now + 60_000)
    assert.deepEqual([await defog.file('file').size(), await read(defog, 'file')], [6, 'second'])
  })
})

onBothStores('handles', (test) => {
  test('metadata is undefined for a missing file, and follows the cloud file', async ({ open, put }) => {
    const handle = open({ persist: true }).file('a/b')
    const facts = async () => [
      await handle.exists(),
      await handle.size(),
      await handle.md5(),
      (await handle.head())?.key,
    ]
    assert.deepEqual(
      [...(await facts()), await handle.lastModified()],
      [false, undefined, undefined, undefined, undefined],
    )
    for (const content of ['one', 'second']) {
      await put('a/b', content)
      assert.deepEqual(await facts(), [true, content.length, md5(content), 'a/b'])
      await handle.open('r', () => {})
    }
    assert.ok(Math.abs((await handle.lastModified()) - Date.now()) < 60_000)
    await handle.delete()
    assert.deepEqual([await handle.exists(), existsSync(handle.proxyPath)], [false, false])
  })

  test('url leads to the file: presigned with its query, or file://', async ({ defog: options, put }) => {
    await put('p/a b+é', 'content')
    const handle = createDefog({ ...options, prefix: 'p/', proxyRoot: tempDir() }).file('a b+é')
    const url = await handle.url()
    if (options.provider === 'Local') return assert.equal(readFileSync(fileURLToPath(url), 'utf8'), 'content')
    assert.match(url, /X-Amz-Expires=600/)
    const custom = await handle.url({ expiry: 30, query: { 'response-content-type': 'text/x-test' } })
    const response = await fetch(custom)
    assert.deepEqual(
      [await response.text(), response.headers.get('content-type'), /Expires=30&/.test(custom)],
      ['content', 'text/x-test', true],
    )
    assert.equal((await fetch(custom.replace('x-test', 'html'))).status, 403)
  })

  test('iteration gives the files under the prefix, and asking a handle twice gives news', async ({
    open,
    put,
    calls,
  }) => {
    for (const key of ['p/a', 'p/b/c', 'q/d']) await put(key, 'x')
    const handles = []
    for await (const handle of open({ prefix: 'p/' })) handles.push(handle)
    handles.sort((a, b) => a.key.localeCompare(b.key))
    assert.deepEqual([handles.map(({ key }) => key), await handles[0].size(), calls.head], [['a', 'b/c'], 1, 0])
    await put('p/a', 'longer')
    assert.equal(await handles[0].size(), 6)
  })
})

onBothStores('layout', (test) => {
  test('a proxy is at proxyRoot/<prefix><key>, and the default root is private', async ({ defog: options, put }) => {
    const temp = useTempFolder()
    const defog = createDefog({ ...options, prefix: 'pre-' })
    const location =
      options.localRoot?.replaceAll('/', '-') ?? `${new URL(options.endpoint).host.replace(':', '-')}-${options.bucket}`
    assert.equal(defog.proxyRoot, join(temp, 'defog', `${options.provider}-${location}`))
    await put('pre-A/b.jpg', 'x')
    const expected = join(defog.proxyRoot, 'pre-A/b.jpg')
    assert.equal(defog.file('A/b.jpg').proxyPath, expected)
    for (const mode of ['r', 'r+', 'w']) assert.equal(await defog.file('A/b.jpg', mode, (file) => file.path), expected)
    assert.equal(statSync(defog.proxyRoot).mode & 0o777, 0o700)
  })

  test('no key leaves the root', async ({ open }) => {
    for (const key of ['../x', 'a/../../x', '/etc/passwd', '', 'a/', './a', 'a\0']) {
      assert.throws(() => open().file(key), InvalidKey)
      await assert.rejects(open().file(key, 'w'), InvalidKey)
    }
    assert.throws(() => open({ prefix: '../' }), InvalidKey)
  })

  test('keys that a disk would confuse, or cannot hold, keep their own bytes', async ({ open, proxyRoot }) => {
    const defog = open({ persist: true, synchronize: false })
    const long = 'x'.repeat(300)
    const keys = [
      'a.txt',
      'A.txt',
      'é',
      'e\u0301',
      'f',
      'f/g',
      'h/i',
      'h',
      `${long}1.mp4`,
      `${long}2.mp4`,
      '.defog/ledger/0-0.log',
      'b\\..\\c',
    ]
    for (const key of keys) await write(defog, key, key)
    for (const key of keys) assert.equal(await read(defog, key), key)
    const paths = keys.map((key) => defog.file(key).proxyPath)
    assert.equal(new Set(paths.map((path) => path.normalize().toLowerCase())).size, keys.length)
    assert.ok(paths.every((path) => path.startsWith(`${proxyRoot}/`)) && paths[8].endsWith('.mp4'))
  })
})

onBothStores('derive', (test) => {
  const shout =
    (counter) =>
    async ({ source, path }) => {
      counter.made++
      writeFileSync(path, readFileSync(await source(), 'utf8').toUpperCase())
    }
  const derived = (defog, produce) => defog.file('file').derive('loud.txt', produce, (file) => file.readFile('utf8'))

  test('it is produced once however many ask, counts toward the limit, and outlives the proxy', async ({
    open,
    put,
    calls,
    proxyRoot,
  }) => {
    await put('file', 'quiet')
    const counter = { made: 0 }
    const defogs = [open(), open()]
    const results = await Promise.all(Array.from({ length: 20 }, (_, at) => derived(defogs[at % 2], shout(counter))))
    assert.deepEqual([new Set(results), await derived(open(), shout(counter))], [new Set(['QUIET']), 'QUIET'])
    assert.deepEqual([counter.made, calls.read, filesIn(proxyRoot).length, await defogs[0].cache.size()], [1, 1, 1, 5])
    await write(open({ maxCacheSize: 8 }), 'other', '12345678', { sizeHint: 8 })
    await derived(open(), shout(counter))
    assert.equal(counter.made, 2)
  })

  test('it dies when the source changes or is deleted', async ({ open, put, proxyRoot }) => {
    const [defog, produce] = [open(), shout({ made: 0 })]
    await put('file', 'one')
    await derived(defog, produce)
    await put('file', 'two')
    assert.equal(await derived(defog, produce), 'TWO')
    await write(defog, 'file', 'unsent', { persist: true, synchronize: false })
    assert.equal(await derived(defog, produce), 'UNSENT')
    await defog.file('file').delete()
    await assert.rejects(derived(defog, produce), { name: 'NoCloudFile' })
    assert.deepEqual(filesIn(proxyRoot), [])
  })

  test('a failure is not cached, and neither is what was made of a file deleted meanwhile', async ({
    open,
    put,
    proxyRoot,
  }) => {
    const defog = open()
    await put('file', 'one')
    await assert.rejects(
      derived(defog, () => Promise.reject(new Error('No.'))),
      /No\./,
    )
    await assert.rejects(
      derived(defog, () => {}),
      /neither wrote a file/,
    )
    const work = gate()
    const late = derived(defog, () => work.wait().then(() => 'late'))
    await work.reached
    await defog.file('file').delete()
    work.open()
    await assert.rejects(late, { name: 'NoCloudFile' })
    assert.deepEqual(filesIn(proxyRoot), [])
  })
})

describe('createDefog', {}, (test) => {
  test('bad options are refused by name', () => {
    const localRoot = tempDir()
    assert.throws(() => createDefog({ provider: 'Azure' }), /none of AWS, Google, AzureRM and Local/)
    assert.throws(() => createDefog({ store: {} }), /a store with an id/)
    assert.throws(() => createDefog({ provider: 'AWS' }), /needs a bucket/)
    assert.throws(() => createDefog({ provider: 'Local', localRoot, maxCacheSize: 'big' }), /maxCacheSize/)
    assert.throws(() => createDefog({ provider: 'Local', localRoot, proxyRoot: dirname(localRoot) }), /overlap/)
  })

  test('a link that someone left at the default root is not followed', async () => {
    const [temp, elsewhere] = [useTempFolder(), tempDir()]
    const defog = createDefog({ provider: 'Local', localRoot: tempDir() })
    mkdirSync(join(temp, 'defog'))
    symlinkSync(elsewhere, defog.proxyRoot)
    await assert.rejects(write(defog, 'file', 'x'), /is a link/)
    assert.deepEqual(filesIn(elsewhere), [])
  })

  test("Google is Cloud Storage's S3-compatible API", async () => {
    const defog = createDefog({
      provider: 'Google',
      bucket: 'pics',
      accessKeyId: 'id',
      secretAccessKey: 'key',
      proxyRoot: tempDir(),
    })
    assert.match(await defog.file('a b').url(), /^https:\/\/storage\.googleapis\.com\/pics\/a%20b\?.*%2Fauto%2Fs3%2F/)
  })
})

describe('defog on MinIO', { needs: ['minio'], setUp: startMinio }, (test) => {
  function counted(options) {
    const defog = createDefog({ proxyRoot: tempDir(), ...options })
    const commands = []
    const note =
      (next, { commandName }) =>
      (args) =>
        commands.push(commandName) && next(args)
    defog.store.client.middlewareStack.add(note, { step: 'initialize' })
    return { defog, commands }
  }

  test('2,500 objects are iterated in three requests, with their sizes and dates', async ({ place }) => {
    const { put, defog: options } = await place()
    await eachAtOnce([...Array(2500).keys()], (at) => put(`k/${at}`, String(at)))
    const { defog, commands } = counted({ ...options, prefix: 'k/' })
    const seen = new Set()
    for await (const handle of defog) {
      assert.deepEqual([await handle.size(), (await handle.lastModified()) instanceof Date], [handle.key.length, true])
      seen.add(handle.key)
    }
    assert.deepEqual([seen.size, commands], [2500, Array(3).fill('ListObjectsV2Command')])
  })

  test("a multipart object's md5 is its real one, and reopening its proxy downloads nothing", async ({ place }) => {
    const { store, defog: options } = await place()
    const bytes = randomBytes(20 << 20)
    await store.write('theirs', Readable.from([bytes]))
    await write(counted(options).defog, 'ours', bytes)
    for (const [key, downloads] of [
      ['theirs', 2],
      ['ours', 1],
    ]) {
      const { defog, commands } = counted({ ...options, persist: true })
      assert.match((await defog.file(key).head()).version, /-3$/)
      assert.equal(await defog.file(key).md5(), md5(bytes))
      await defog.file(key, 'r', () => {})
      const later = counted({ ...options, persist: true, proxyRoot: defog.proxyRoot })
      await later.defog.file(key, 'r', () => {})
      assert.equal(await later.defog.file(key).md5(), md5(bytes))
      assert.deepEqual(
        [commands.filter((name) => name === 'GetObjectCommand').length, new Set(later.commands)],
        [downloads, new Set(['HeadObjectCommand'])],
      )
    }
  })

  test('a change between the last check and the write is caught by the store itself', async ({ place }) => {
    const { put, get, defog: options } = await place()
    for (const bytes of [10, 10 << 20]) {
      await put('file', 'old')
      const defog = createDefog({ ...options, proxyRoot: tempDir() })
      const intrude =
        (next, { commandName }) =>
        async (args) => {
          if (/^(?:PutObject|CompleteMultipart)/.test(commandName)) await put('file', 'theirs')
          return next(args)
        }
      defog.store.client.middlewareStack.add(intrude, { step: 'initialize' })
      await assert.rejects(
        defog.file('file', 'r+', (file) => file.writeFile(Buffer.alloc(bytes))),
        { name: 'Conflict' },
      )
      assert.equal(String(await get('file')), 'theirs')
    }
  })

  test('a write that lands and is then sent again is no conflict', async ({ place }) => {
    const { put, get, defog: options } = await place()
    await put('file', 'old')
    const defog = createDefog({ ...options, proxyRoot: tempDir() })
    const twice = (next) => (args) => next(args).then(() => next(args))
    defog.store.client.middlewareStack.add(
      (next, { commandName }) => (commandName === 'PutObjectCommand' ? twice(next) : next),
      { step: 'initialize' },
    )
    await defog.file('file', 'r+', (file) => file.writeFile('new'))
    assert.deepEqual([String(await get('file')), await defog.unsent()], ['new', []])
  })

  test('the Google provider works against an S3-compatible endpoint', async ({ place }) => {
    const { defog: options } = await place()
    const defog = createDefog({ ...options, provider: 'Google', proxyRoot: tempDir() })
    await write(defog, 'file', 'one')
    await defog.file('file', 'a', (file) => file.writeFile(' two'))
    assert.equal(await read(defog, 'file'), 'one two')
  })
})
