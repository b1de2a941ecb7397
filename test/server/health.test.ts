import assert from 'node:assert/strict'
import { createAttache } from '../../src'
import { memoryStore } from '../../src/testing'
import { instance, SECRET } from '../support/api'
import { describe, recordingLogger } from '../support/suite'

const hostWith = (STORE, BACKUP_CONFIG) => ({ SECRET_KEY: SECRET, STORE, BACKUP_CONFIG })

describe('health', {}, (test) => {
  test('asks every store, names the one that fails, and keeps the cause in the log', async () => {
    const broken = { ...memoryStore(), read: () => Promise.reject(new Error('no route to secret-bucket')) }
    const { attache, logger } = instance({
      'a.test': hostWith(memoryStore(), broken),
      'b.test': hostWith(memoryStore()),
    })
    assert.deepEqual(await attache.health(), {
      ok: false,
      stores: [
        { host: 'a.test', store: 'main', ok: true },
        { host: 'a.test', store: 'backup', ok: false },
        { host: 'b.test', store: 'main', ok: true },
      ],
    })
    assert.match(logger.lines.at(-1).err.message, /secret-bucket/)
    broken.read = async () => undefined
    assert.equal((await attache.health()).ok, true)
  })

  test.slow('a store that hangs fails it, and gets one request however many ask', async () => {
    let asked = 0
    const { attache } = instance({ '*': hostWith({ ...memoryStore(), read: () => new Promise(() => asked++) }) })
    const results = await Promise.all([attache.health(), attache.health(), attache.health()])
    assert.deepEqual([results.map(({ ok }) => ok), asked], [[false, false, false], 1])
  })

  test('is false, and does not throw, with bad settings or after close', async () => {
    const unset = createAttache(() => ({ '*': { SECRET_KEY: undefined } }), { logger: recordingLogger() })
    const { attache } = instance({ '*': hostWith(memoryStore()) })
    await attache.close()
    for (const each of [unset, attache]) assert.deepEqual(await each.health(), { ok: false, stores: [] })
  })
})
