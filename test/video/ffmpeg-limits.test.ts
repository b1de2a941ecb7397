import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { instance } from '../support/api'
import { killOwn, launch } from '../support/processes'
import { after, assertError, describe, eventually, ROOT, tempDir } from '../support/suite'
import { clip, fileOf, made } from './fixtures'

/** A program in ffmpeg's place, which notes how it was started, and then runs `script`. */
function standIn(script = 'setTimeout(() => {}, 120_000)') {
  const note = join(tempDir(), 'note')
  const start = `require('fs').writeFileSync(${JSON.stringify(note)}, JSON.stringify({ pid: process.pid, parent: process.ppid, env: process.env }))`
  const ffmpegPath = fileOf(`#!${process.execPath}\n${start}\n${script}`, { mode: 0o755 })
  return { ffmpegPath, started: () => eventually(() => JSON.parse(readFileSync(note, 'utf8')), 60) }
}

const ended = ({ pid }) =>
  eventually(() =>
    assert.ok(!existsSync(`/proc/${pid}`) || /^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'))),
  )

async function viewing(video, options) {
  const server = instance({ '*': null }, options)
  const { path } = await server.upload(video, 'a.mp4')
  return { server, view: () => server.view(path, '100') }
}

// `prlimit` stands for Linux.
describe('ffmpeg', { needs: ['ffmpeg', 'prlimit'], setUp: async () => ({ video: await clip('a.mp4') }) }, (test) => {
  test('gets no secret, and is killed at the time limit', async ({ video }) => {
    process.env.SOME_SECRET = 'hush'
    after(() => delete process.env.SOME_SECRET)
    const { ffmpegPath, started } = standIn()
    const { view } = await viewing(video, { ffmpegPath, limits: { resizeTimeout: 4 } })
    await assertError(await view(), 503, 'busy', /resizeTimeout/)
    const program = await started()
    assert.deepEqual(
      Object.keys(program.env).filter((name) => name !== 'LD_LIBRARY_PATH'),
      ['PATH'],
    )
    await ended(program)
  })

  test('is killed at the memory limit', async ({ video }) => {
    const { ffmpegPath, started } = standIn(
      'globalThis.held = Buffer.alloc(300 << 20, 1); setTimeout(() => {}, 120_000)',
    )
    const { view } = await viewing(video, { ffmpegPath, limits: { renderMemory: '256MB' } })
    await assertError(await view(), 422, 'source_too_large', /renderMemory/)
    await ended(await started())
  })

  test('dies with its renderer', async ({ video }) => {
    const { ffmpegPath, started } = standIn()
    const reply = (await viewing(video, { ffmpegPath })).view()
    const program = await started()
    killOwn(program.parent)
    await assertError(await reply, 503, 'busy')
    await ended(program)
  })

  test('dies with the host', async ({ video }) => {
    const { ffmpegPath, started } = standIn()
    const script = `
      const attache = require(${JSON.stringify(join(ROOT, 'dist/index.cjs'))}).createAttache(undefined, ${JSON.stringify({ ffmpegPath, localDir: tempDir() })})
      attache.upload(require('fs').readFileSync(${JSON.stringify(fileOf(video))})).then((file) => attache.read(file, '100'))`
    const host = launch(process.execPath, ['-e', script])
    const program = await started()
    host.child.kill('SIGKILL')
    await ended(program)
  })

  test('that is broken gives an error, and one that lacks a decoder an icon that is not kept', async ({ video }) => {
    const broken = await viewing(
      video,
      standInOptions('console.error("error while loading shared libraries"); process.exit(127)'),
    )
    await assertError(await broken.view(), 503, 'busy', /ffmpeg failed/)
    const avi = await broken.server.upload(await made('a.avi', '-f lavfi -i color=d=0.1'), 'a.avi')
    assert.deepEqual([avi.content_type, avi.width], ['video/x-msvideo', undefined])
    const slim = await viewing(
      video,
      standInOptions('console.error("Decoder (codec h264) not found for input stream #0:0"); process.exit(1)'),
    )
    const { headers } = await slim.view()
    assert.deepEqual([headers.get('content-type'), headers.get('cache-control')], ['image/png', 'private, no-cache'])
  })
})

function standInOptions(script) {
  return { ffmpegPath: standIn(script).ffmpegPath }
}
