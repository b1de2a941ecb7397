import assert from 'node:assert/strict'
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'
import { Conflict, DefogError, NoCloudFile, UploadFailed } from '../../src/defog'
import { filesIn, recordingLogger, sleep } from '../support/suite'
import { gate } from '../support/watched-store'
import { onBothStores, read, write } from './setting'

const failWrites = (method) => {
  if (method === 'write') throw new Error('The store is down.')
}

onBothStores('modes', (test) => {
  test('each mode starts, writes and downloads as fopen would', async ({ open, put, cloud, calls }) => {
    const results = {
      'r+': 'NEW content',
      'rb+': 'NEW content',
      w: 'NEW',
      'w+b': 'NEW',
      a: 'old contentNEW',
      'a+': 'old contentNEW',
    }
    for (const [mode, result] of Object.entries(results)) {
      await put('file', 'old content')
      calls.read = 0
      await open().file('file', mode, (file) => file.fileHandle.write('NEW'))
      assert.deepEqual([await cloud('file'), calls.read], [result, mode[0] === 'w' ? 0 : 1], mode)
    }
  })

  test('r and r+ need the file, and the other modes make it', async ({ open, cloud, proxyRoot }) => {
    const defog = open()
    for (const mode of ['r', 'r+']) {
      const isIt = (error) =>
        error instanceof NoCloudFile && error instanceof DefogError && !(error instanceof Conflict)
      await assert.rejects(
        defog.file('a/none', mode),
        (error) => isIt(error) && error.key === 'a/none' && error.message.includes('a/none'),
      )
    }
    for (const mode of ['w', 'w+', 'a', 'a+']) {
      await defog.file(mode, mode, () => {})
      assert.equal(await cloud(mode), '')
    }
    assert.deepEqual(filesIn(proxyRoot), [])
  })

  test('an encoding gives text, and without one there are bytes', async ({ open, get }) => {
    const defog = open()
    await defog.file('text', 'w:iso-8859-1', (file) => file.writeFile('é\r\nb'))
    assert.deepEqual(await get('text'), Buffer.from([0xe9, 13, 10, 98]))
    assert.deepEqual(await defog.file('text', 'rb', (file) => file.readFile()), await get('text'))
    const lines = []
    await defog.file('text', 'r:latin1', async (file) => {
      for await (const line of file.lines()) lines.push(line)
      lines.push(await text(file.createReadStream({ start: 3 })))
    })
    assert.deepEqual(lines, ['é', 'b', 'b'])
  })

  test('a wrong mode, option or use is refused by name', async ({ open, put }) => {
    const defog = open()
    await put('file', 'x')
    await assert.rejects(defog.file('file', 'rw'), /"rw" is not a mode/)
    await assert.rejects(defog.file('file', 'r:klingon'), /"klingon" is not an encoding/)
    await assert.rejects(defog.file('file', 'w', { synchronize: 'later' }), /synchronize is/)
    await assert.rejects(
      defog.file('file', 'r', (file) => file.writeFile('y')),
      /not writable in mode r/,
    )
    await assert.rejects(
      defog.file('file', 'w', (file) => file.readFile()),
      /not readable in mode w/,
    )
    await assert.rejects((await defog.file('file', 'r', (file) => file)).readFile(), /is closed/)
  })

  test('callback, explicit and `await using` forms all close', async ({ open, cloud }) => {
    const defog = open()
    assert.equal(
      await defog.file('one', 'w', { sizeHint: 1 }, (file) => file.writeFile('1').then(() => 'result')),
      'result',
    )
    const file = await defog.file('two').open('w')
    file.createWriteStream().end('2')
    await file.close()
    await file.close()
    {
      await using third = await defog.file('three', 'a')
      await pipeline(Readable.from(['3', '3']), third.createWriteStream())
    }
    assert.deepEqual([await cloud('one'), await cloud('two'), await cloud('three')], ['1', '2', '33'])
  })
})

onBothStores('close', (test) => {
  test('nothing is uploaded if the file is unchanged or unlinked, synchronize is false, or the callback threw', async ({
    open,
    put,
    calls,
    proxyRoot,
  }) => {
    const defog = open()
    await put('file', 'same')
    await defog.file('file', 'r+', () => {})
    await write(defog, 'file', 'same')
    await defog.file('file', 'w', (file) => rmSync(file.path))
    await write(defog, 'file', 'other', { synchronize: false })
    await write(open({ synchronize: false }), 'file', 'other')
    const broken = async (file) => {
      await file.writeFile('half')
      throw new Error('The tool crashed.')
    }
    await assert.rejects(defog.file('file', 'r+', { persist: true }, broken), /The tool crashed/)
    assert.deepEqual([calls.write, filesIn(proxyRoot), await read(defog, 'file')], [0, [], 'same'])
  })

  test('half a file from a failed stream is not uploaded, even if the error was caught', async ({ open, calls }) => {
    async function* failing() {
      yield 'half'
      throw new Error('The source failed.')
    }
    for (const fill of [(file) => file.writeFile(failing()), (file) => pipeline(failing(), file.createWriteStream())]) {
      await assert.rejects(
        open().file('file', 'w', (file) => fill(file).catch(() => {})),
        /The source failed/,
      )
    }
    assert.equal(calls.write, 0)
  })

  test('what counts is the file at path, also after a rename', async ({ open, put, cloud }) => {
    await put('file', 'old')
    await open().file('file', 'r+', ({ path }) => {
      writeFileSync(`${path}.tmp`, 'new')
      renameSync(`${path}.tmp`, path)
    })
    assert.equal(await cloud('file'), 'new')
  })

  test("'async' uploads after the close, in order, and flush waits for it", async ({
    open,
    store,
    cloud,
    proxyRoot,
  }) => {
    const upload = gate()
    store.before = (method) => method === 'write' && upload.wait()
    const defog = open({ synchronize: 'async' })
    await write(defog, 'file', 'first')
    assert.deepEqual([await cloud('file'), await read(defog, 'file')], [undefined, 'first'])
    const second = defog.file('file', 'a', (file) => file.writeFile(' second'))
    upload.open()
    await second
    await defog.flush()
    assert.deepEqual([await cloud('file'), filesIn(proxyRoot)], ['first second', []])
  })

  test('flush rejects once for a failed upload', async ({ open, store }) => {
    store.before = failWrites
    const defog = open()
    await (await defog.file('file', 'w')).close({ synchronize: 'async' })
    await assert.rejects(defog.flush(), UploadFailed)
    await defog.flush()
  })

  test('a failed upload keeps the proxy, says where, and can be sent later', async ({ open, store, put, cloud }) => {
    await put('file', 'old')
    store.before = failWrites
    const error = await write(open(), 'file', 'new').catch((thrown) => thrown)
    assert.ok(
      error instanceof UploadFailed && error.message.includes(error.path) && error.message.includes('store is down'),
    )
    assert.equal(readFileSync(error.path, 'utf8'), 'new')

    const later = open()
    assert.deepEqual(await later.unsent(), [{ key: 'file', path: error.path, interrupted: false }])
    await assert.rejects(
      later.file('file', 'w', () => Promise.reject(new Error('No.'))),
      /No\./,
    )
    assert.equal(await read(later, 'file'), 'new')
    store.before = () => {}
    await later.file('file').synchronize()
    assert.deepEqual([await cloud('file'), await later.unsent(), existsSync(error.path)], ['new', [], false])
  })

  test('a cloud file that changed meanwhile is a conflict, unless the caller asks to overwrite', async ({
    open,
    put,
    cloud,
  }) => {
    const defog = open()
    await put('file', 'old')
    for (const [key, mode] of [
      ['file', 'r+'],
      ['new', 'a'],
    ]) {
      const file = await defog.file(key, mode)
      await file.writeFile('mine')
      await put(key, 'theirs')
      await assert.rejects(
        file.close(),
        (error) => error instanceof Conflict && readFileSync(error.path, 'utf8') === 'mine',
      )
      assert.deepEqual([await cloud(key), await read(defog, key)], ['theirs', 'mine'])
      await assert.rejects(
        defog.file(key, 'r+', () => {}),
        Conflict,
      )
    }
    await defog.file('file', 'r+', { overwrite: true }, () => {})
    await defog.file('new').discard()
    assert.deepEqual([await cloud('file'), await read(defog, 'new'), await defog.unsent()], ['mine', 'theirs', []])
  })

  test('persist is set on the defog, at open or at close, and the latest wins', async ({ open, put }) => {
    await put('file', 'x')
    const [on, off, none] = [{ persist: true }, { persist: false }, {}]
    for (const mode of ['r', 'r+']) {
      for (const [levels, kept] of [
        [[none, none, none], false],
        [[on, none, none], true],
        [[on, off, none], false],
        [[off, on, none], true],
        [[on, on, off], false],
        [[off, off, on], true],
      ]) {
        const file = await open(levels[0]).file('file', mode, levels[1])
        await file.close(levels[2])
        assert.equal(existsSync(file.path), kept, `${mode} ${JSON.stringify(levels)}`)
      }
    }
  })

  test('the proxy stays until its last close', async ({ open, put }) => {
    await put('file', 'x')
    const [one, two] = [await open().file('file', 'r'), await open().file('file', 'r')]
    await one.close()
    assert.ok(existsSync(two.path))
    await two.close()
    assert.ok(!existsSync(two.path))
  })

  test('transfers and failures are logged', async ({ open, store }) => {
    const logger = recordingLogger()
    const defog = open({ logger })
    await write(defog, 'file', 'x')
    await read(defog, 'file')
    store.before = failWrites
    await write(defog, 'file', 'y').catch(() => {})
    const told = logger.lines.filter(({ level }) => level !== 'debug').map(({ message, key }) => `${message} ${key}`)
    assert.deepEqual(told, ['uploaded file', 'downloaded file', 'upload failed file'])
  })
})

onBothStores('opens of one key', (test) => {
  test('readers share one download', async ({ open, put, calls }) => {
    await put('file', 'content')
    const defog = open()
    assert.deepEqual(
      new Set(await Promise.all(Array.from({ length: 50 }, () => read(defog, 'file')))),
      new Set(['content']),
    )
    assert.equal(calls.read, 1)
  })

  test('writers take turns, within a defog and between two', async ({ open, cloud }) => {
    const defogs = [open(), open()]
    const add = (_, at) =>
      defogs[at % 2].file('count', 'a+:utf8', async (file) => file.appendFile(`${(await file.readFile()).length % 10}`))
    await Promise.all(Array.from({ length: 20 }, add))
    assert.equal(await cloud('count'), '01234567890123456789')
  })

  test('a reader never sees a writer at work, whichever came first, and neither waits', async ({ open, put }) => {
    const defog = open({ persist: true })
    await put('file', 'one')
    await defog.file('file', 'r:utf8', async (reader) => {
      await write(defog, 'file', 'two')
      assert.equal(await reader.readFile(), 'one')
    })
    await defog.file('file', 'r+', async (writer) => {
      await writer.writeFile('thr')
      assert.equal(await read(defog, 'file'), 'two')
      await writer.appendFile('ee')
    })
    assert.equal(readFileSync(defog.file('file').proxyPath, 'utf8'), 'three')
  })

  test('a wait for a writer is bounded', async ({ open }) => {
    const defog = open({ lockTimeout: 0.1 })
    const file = await defog.file('file', 'w')
    for (const other of [defog, open({ lockTimeout: 0.1 })])
      await assert.rejects(other.file('file', 'w'), { name: 'LockTimeout' })
    await file.discard()
    await write(defog, 'file', 'x')
  })

  test('a delete waits for a background upload, and so is not undone by it', async ({ open, store, keys }) => {
    store.before = (method) => method === 'write' && sleep(100)
    const defog = open({ synchronize: 'async' })
    await write(defog, 'file', 'x')
    await defog.file('file').delete()
    await defog.flush()
    assert.deepEqual(await keys(), [])
  })
})
