import assert from 'node:assert/strict'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { memoryStore } from '../../src/testing'
import { keysIn } from '../fields/setting'
import { instance } from '../support/api'
import { describe, eventually } from '../support/suite'
import { watched } from '../support/watched-store'
import { clip } from './fixtures'
import { converted, HOST } from './setting'

describe('a video that is deleted', { needs: ['ffmpeg'] }, (test) => {
  test("keeps no conversion's record, though a write of that lands after the delete", async () => {
    const STORE = memoryStore()
    const write = STORE.write.bind(STORE)
    let land
    STORE.write = async (key, body, options) => {
      if (land || !/\/video-.*\.json$/.test(key)) return write(key, body, options)
      const bytes = await buffer(body)
      land = () => write(key, Readable.from([bytes]), options)
      options.onRetried?.()
      return land()
    }
    const server = instance({ '*': { ...HOST, STORE } }, { inlineJob: true })
    const sizes = async () => (await keysIn(STORE)).filter((key) => key.includes('/sizes/'))
    const file = await server.upload(await clip('a.mov'), 'a.mov')
    await converted(server, file)
    await eventually(async () => assert.equal((await sizes()).length, 1))
    await server.attache.delete(file)
    await land()
    await eventually(async () => assert.deepEqual(await sizes(), []), 10)
  })

  test('before its eager conversion starts causes no warning', async () => {
    const store = memoryStore()
    let wasRemoved = false
    const STORE = watched(store, async (method, key) => {
      if (method !== 'head' || !key.endsWith('/a.mov')) return
      await store.delete(key)
      wasRemoved = true
    })
    const PRESETS = { soon: { geometry: '64', format: 'mp4', eager: true } }
    const server = instance({ '*': { ...HOST, PRESETS, STORE } }, { revalidateAfter: 0 })
    await server.upload(await clip('a.mov'), 'a.mov')
    await eventually(() => assert.ok(wasRemoved), 10)
    await server.attache.close()
    assert.deepEqual(
      server.logger.lines.filter(({ level }) => level === 'warn'),
      [],
    )
  })
})
