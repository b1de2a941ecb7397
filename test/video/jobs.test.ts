import assert from 'node:assert/strict'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createClient } from '../../src/client'
import { Turn } from '../../src/media/video/conversions/turn'
import { StoreFolder } from '../../src/storage/store-folder'
import { VideoFiles } from '../../src/storage/video-files'
import { memoryStore } from '../../src/testing'
import { api, SECRET } from '../support/api'
import { bytesOf } from '../support/pictures'
import { killOwn, startCli } from '../support/processes'
import { localPlace, startRedis } from '../support/services'
import { describe, eventually, filesIn, tempDir } from '../support/suite'
import { film, HOST, probed, watchedFfmpeg } from './setting'

const setUp = async () => ({ avi: await film('a.avi', { args: '-q:v 2' }) })

const hasEnded = ({ pid }) =>
  eventually(() =>
    assert.ok(!existsSync(`/proc/${pid}`) || /^State:\s+Z/m.test(readFileSync(`/proc/${pid}/status`, 'utf8'))),
  )

/** Nodes on one store, whose conversions take three seconds. */
function cluster(more = {}) {
  const [place, ffmpeg] = [localPlace(), watchedFfmpeg({ slow: true })]
  const vhosts = { '*': { ...HOST, FOG_CONFIG: place.fog, QUOTA: '1GB' } }
  async function node({ env, ...options } = {}) {
    const program = await startCli({ vhosts, env: { FFMPEG_PATH: ffmpeg.ffmpegPath, ...more, ...env }, ...options })
    return Object.assign(program, api(program.url), { client: createClient({ url: program.url, secretKey: SECRET }) })
  }
  /** A killed node's open write stays for a day. */
  const sizes = () => place.keys('.attache/sizes/')
  const isIdle = ({ cwd }) =>
    eventually(
      () =>
        assert.deepEqual(
          filesIn(join(cwd, '.attache/jobs')).filter((name) => name.endsWith('.json')),
          [],
        ),
      60,
    )
  async function endsWhole(...nodes) {
    await eventually(async () => assert.match((await sizes()).join(), /^[^,]+\.mp4$/), 90)
    for (const each of nodes) await isIdle(each)
    const { seconds, video } = await probed(await place.get((await sizes())[0]))
    assert.deepEqual([Math.round(seconds), Number(video.nb_frames) >= 75], [3, true])
  }
  return { place, ffmpeg, node, sizes, isIdle, endsWhole }
}

async function started(node, bytes) {
  const file = await node.client.upload(bytes, { name: 'a.avi', subject: 'ann' })
  assert.equal((await node.client.status(file, 'clip')).state, 'pending')
  return file
}

// `prlimit` stands for Linux.
describe('the job of a conversion', { needs: ['ffmpeg', 'prlimit', 'redis-server'], setUp }, (test) => {
  test('runs once however many nodes ask, and one at a time', async ({ avi }) => {
    const { ffmpeg, node } = cluster()
    const nodes = await Promise.all([node(), node(), node()])
    const { path } = await nodes[0].upload(avi, 'a.avi')
    const views = nodes.flatMap((each) =>
      [1, 2, 3].map(() =>
        eventually(() => each.view(path, 'clip').then((reply) => (reply.ok ? bytesOf(reply) : assert.fail())), 60),
      ),
    )
    const [first, ...others] = await Promise.all(views)
    for (const other of others) assert.deepEqual(other, first)
    assert.equal(ffmpeg.runs().length, 1)

    await Promise.all([started(nodes[0], avi), started(nodes[0], avi)])
    await ffmpeg.run(3)
    assert.ok(!existsSync(`/proc/${ffmpeg.runs()[1].pid}`))
  })

  test('starts again after a kill of ffmpeg, of its renderer and of the host, and after a shutdown', async ({
    avi,
  }) => {
    const { ffmpeg, node, endsWhole } = cluster()
    let host = await node()
    await started(host, avi)
    killOwn((await ffmpeg.run(1)).pid)
    killOwn((await ffmpeg.run(2)).parent)
    for (const [number, signal] of [
      [3, 'SIGKILL'],
      [4, 'SIGTERM'],
    ]) {
      const run = await ffmpeg.run(number)
      host.child.kill(signal)
      await Promise.all([host.exited, hasEnded(run)])
      host = await node({ cwd: host.cwd })
    }
    await endsWhole(host)
    assert.equal(ffmpeg.runs().length, 5)
  })

  test('goes to a worker from a node with no ffmpeg, and to another when that one is killed', async ({ avi }) => {
    const { ffmpeg, node, endsWhole } = cluster({ REDIS_URL: (await startRedis()).url })
    const worker = () => node({ args: ['-c', 'web=0,worker=1'] })
    const [web, first] = await Promise.all([node({ env: { FFMPEG_PATH: 'none' } }), worker()])
    const { path } = await started(web, avi)
    await ffmpeg.run(1)
    await first.stop()
    await worker()
    await endsWhole(web)
    assert.deepEqual([await web.status(path, 'clip'), ffmpeg.runs().length], [200, 2])
  })

  test('keeps its turn when the same job is run again elsewhere, as after an outage of Redis', async () => {
    const files = new VideoFiles(new StoreFolder(memoryStore(), ''), 'a/b.mov', 'name')
    const take = () => Turn.take(files, 'job', new AbortController().signal)
    const turn = await take()
    turn.keep(async () => 0.5)
    await assert.rejects(take(), /running elsewhere/)
    assert.equal(turn.lost.aborted, false)
    await turn.end()
  })

  for (const [what, end] of Object.entries({
    delete: (client, file) => client.delete(file),
    erasure: (client) => client.erase('ann'),
  })) {
    test(`leaves nothing after a ${what} on another node`, async ({ avi }) => {
      const { place, ffmpeg, node, isIdle } = cluster()
      const [one, other] = await Promise.all([node(), node()])
      const file = await started(one, avi)
      await ffmpeg.run(1)
      await end(other.client, file)
      await Promise.all([isIdle(one), isIdle(other)])
      assert.deepEqual(
        (await place.keys()).filter((key) => !key.includes('/accounts/')),
        [],
      )
      assert.equal(ffmpeg.runs().length, 1)
    })
  }

  test('has its result hidden by a delete: at once on that node, and after revalidateAfter on another', async ({
    avi,
  }) => {
    const { node, endsWhole } = cluster({ REVALIDATE_AFTER: '2' })
    const [one, other] = await Promise.all([node(), node()])
    const file = await started(one, avi)
    await endsWhole(one)
    for (const each of [one, other]) assert.equal(await each.status(file.path, 'clip'), 200)
    await one.client.delete(file)
    assert.equal(await one.status(file.path, 'clip'), 404)
    await eventually(async () => assert.equal(await other.status(file.path, 'clip'), 404))
  })

  test('leaves nothing if its host is killed, and the file is deleted before it starts again', async ({ avi }) => {
    const { ffmpeg, node, sizes, isIdle } = cluster()
    const [cwd, other] = [tempDir(), await node()]
    const host = await node({ cwd })
    const file = await started(host, avi)
    await ffmpeg.run(1)
    await host.stop()
    await other.client.delete(file)
    await isIdle(other)
    await isIdle(await node({ cwd }))
    assert.deepEqual([await sizes(), ffmpeg.runs().length], [[], 1])
  })
})
