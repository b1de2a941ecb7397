import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import sharp from 'sharp'
import { createAttache } from '../../src'
import { createClient } from '../../src/client'
import { rateOf } from '../../src/render/video/mp4-plan'
import { memoryStore } from '../../src/testing'
import { app, keysIn } from '../fields/setting'
import { instance, SECRET, served } from '../support/api'
import {
  assertNear,
  assertQuarters,
  BLUE,
  bytesOf,
  colourAt,
  GREEN,
  photo,
  quarters,
  RED,
  sizeOf,
} from '../support/pictures'
import { CLI, run } from '../support/processes'
import { startMinio } from '../support/services'
import { assertError, describe, eventually, tempDir } from '../support/suite'
import { fileOf, made, padded } from './fixtures'
import { converted, copied, FFMPEGS, film, frameOf, HOST, presets, probed, watchedFfmpeg } from './setting'

const H264 = '-pix_fmt yuv420p'
const WHITE = [255, 255, 255]
const setUp = async () => ({ fits: await film('a.mp4', { args: H264 }), avi: await film('a.avi', { args: '-q:v 2' }) })
const withPresets = (more, host, options) =>
  instance({ '*': { ...HOST, PRESETS: { ...presets, ...more }, ...host } }, options)
const plain = (width, height, background) =>
  sharp({ create: { width, height, channels: 4, background } })
    .png()
    .toBuffer()

for (const ffmpegPath of FFMPEGS) {
  describe(`a video preset's settings, with ${ffmpegPath}`, { needs: ['ffmpeg', ffmpegPath], setUp }, (test) => {
    test('it crops, marks, mutes and cuts, and its poster has the same mark', async ({ fits }) => {
      const STORE = memoryStore()
      const mark = await plain(40, 40, '#ffffff')
      await STORE.write('mark.png', Readable.from([mark]))
      const watermark = { path: 'mark.png', gravity: 'northwest', width: 0.2, margin: 0, opacity: 0.5 }
      const teaser = { geometry: '100x100#', format: 'mp4', watermark, muted: true, maxSeconds: 1 }
      const server = withPresets({ teaser }, { STORE }, { ffmpegPath, localDir: join(tempDir(), "it's: [a], é; b") })
      const file = await server.upload(fits, 'a.mp4')
      const bytes = await converted(server, file, 'teaser')
      const { video, audio, seconds } = await probed(bytes)
      assert.deepEqual([video.width, video.height, audio, seconds], [100, 100, undefined, 1])
      for (const picture of [
        await frameOf(bytes, 0.9),
        await bytesOf(await server.view(file.path, 'teaser', { format: 'jpeg' })),
      ]) {
        await assertQuarters(picture)
        assertNear(await colourAt(picture, 0.1, 0.1), [237, 142, 142])
      }
      // A deploy copies the same watermark again.
      await STORE.write('mark.png', Readable.from([mark]))
      const next = withPresets({ teaser }, { STORE }, { ffmpegPath: 'none' })
      assert.deepEqual(await next.attache.status(file, 'teaser'), { state: 'ready' })
      await STORE.delete('mark.png')
      await assertError(
        await withPresets({ teaser }, { STORE }).view(file.path, 'teaser'),
        500,
        'invalid_config',
        /watermark/,
      )
    })

    test('an animated GIF or WebP becomes a silent video, with its timing, on white', async () => {
      const server = withPresets({}, {}, { ffmpegPath })
      const frames = await Promise.all(['#dc1e1e', '#00000000', '#1e3cdc'].map((colour) => plain(65, 41, colour)))
      for (const format of ['gif', 'webp']) {
        const animation = await sharp(frames, { join: { animated: true } })
          [format]({ delay: [200, 10, 700], lossless: true })
          .toBuffer()
        const bytes = await converted(server, await server.upload(animation, `a.${format}`))
        const { video, audio, seconds } = await probed(bytes)
        assert.deepEqual([video.width, video.height, audio, seconds], [64, 40, undefined, 1])
        for (const [time, colour] of [
          [0.1, RED],
          [0.2, WHITE],
          [0.3, BLUE],
          [0.9, BLUE],
        ])
          assertNear(await colourAt(await frameOf(bytes, time), 0.5, 0.5), colour)
      }
    })

    test('combing is taken out of an interlaced video', async () => {
      const server = withPresets({}, {}, { ffmpegPath })
      const flicker = "-f lavfi -i color=s=64x64:r=50:d=1,geq=lum='16+219*mod(N,2)':cb=128:cr=128,interlace=lowpass=0"
      const file = await server.upload(
        await made('a.ts', `${flicker} -c:v mpeg2video -q:v 2 -flags +ilme+ildct -top 1`),
        'a.ts',
      )
      const frame = sharp(await frameOf(await converted(server, file), 0.5))
      const { channels } = await sharp(
        await frame.extract({ left: 0, top: 8, width: 64, height: 48 }).toBuffer(),
      ).stats()
      assert.ok(channels[0].stdev < 20, `The rows differ by ${channels[0].stdev}`)
    })

    test('a cover track, an edit list, a fade, transparency and a start between keyframes come out as a player shows them', async ({
      fits,
    }) => {
      const server = withPresets({}, {}, { ffmpegPath })
      const poster = async ({ path }, query) => bytesOf(await server.view(path, '100%', query))

      const cover = await made('a.mp4', `-f lavfi -i color=s=300x300:d=0.04 -i ${fileOf(fits)} -map 0 -map 1 ${H264}`)
      const covered = await server.upload(cover, 'a.mp4')
      assert.deepEqual([covered.width, covered.height], [320, 180])
      await assertQuarters(await poster(covered))
      await assertQuarters(await frameOf(await converted(server, covered)))

      // Its red says which second it is, and it has a keyframe only every ten.
      const clock = "-f lavfi -i color=s=64x64:r=5:d=14,format=rgb24,geq=r='floor(T)*18':g=128:b='X*4'"
      const whole = await made('a.mp4', `${clock} ${H264} -g 50 -sc_threshold 0`)
      const late = await server.upload(await copied(whole, 'a.mp4', '-ss 3'), 'a.mp4')
      assertNear([late.duration_ms], [11_000], 0)
      for (const [time, second] of [
        [0, 3],
        [1, 4],
        [6.9, 9],
        [8, 11],
        [11, 13],
      ])
        assertNear(await colourAt(await poster(late, { time }), 0.5, 0.5), [second * 18], 6)
      const result = await converted(server, late)
      assertNear(await colourAt(await frameOf(result, 1), 0.5, 0.5), [4 * 18], 6)
      assert.equal((await probed(result)).video.nb_frames, '55')

      const trimmed = Buffer.from(whole)
      for (const [box, at] of [
        ['mvhd', 20],
        ['tkhd', 24],
        ['elst', 12],
      ])
        trimmed.writeUInt32BE(4000, trimmed.lastIndexOf(box) + at)
      const short = await server.upload(trimmed, 'a.mp4')
      assert.deepEqual([short.duration_ms, await server.status(short.path, '64', { time: 6 })], [4000, 404])
      assert.equal((await probed(await converted(server, short))).video.nb_frames, '20')

      for (const colour of ['black', 'white']) {
        const fading = await film('a.mp4', { filter: `fade=in:d=1.2:c=${colour}`, args: H264 })
        await assertQuarters(await poster(await server.upload(fading, 'a.mp4')))
      }

      const clear = "format=rgba,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a='255*gt(X,W/2)'"
      for (const [name, args] of [
        ['a.webm', '-c:v libvpx-vp9 -pix_fmt yuva420p'],
        ['b.webm', '-c:v libvpx -auto-alt-ref 0 -pix_fmt yuva420p'],
        ['a.mov', '-c:v qtrle'],
        ['b.mov', '-c:v prores_ks -profile:v 4 -pix_fmt yuva444p10le'],
      ]) {
        const file = await server.upload(
          await film(name, { size: [64, 64], rate: 2, sound: false, filter: clear, args }),
          name,
        )
        assert.equal((await colourAt(await poster(file, { format: 'png' }), 0.2, 0.2))[3], 0, name)
        for (const flat of [await poster(file, { format: 'jpeg' }), await frameOf(await converted(server, file))]) {
          assertNear(await colourAt(flat, 0.2, 0.2), WHITE)
          assertNear(await colourAt(flat, 0.8, 0.2), GREEN)
        }
      }
    })
  })
}

describe('a video preset', { needs: ['ffmpeg'], setUp }, (test) => {
  test('copies streams that fit, with one input, and at the lowest priority', async ({ fits, avi }) => {
    const niceness = fileOf('')
    const ffmpeg = watchedFfmpeg({ script: `nice > ${niceness}` })
    const server = withPresets({}, {}, { ffmpegPath: ffmpeg.ffmpegPath })
    for (const bytes of [fits, avi]) await converted(server, await server.upload(bytes))
    const valuesOf = (option) => ffmpeg.runs().map(({ args }) => args.filter((_, at) => args[at - 1] === option).join())
    assert.deepEqual(['-c:v', '-c:a', '-format_whitelist'].map(valuesOf), [
      ['copy', 'libx264'],
      ['copy', 'aac'],
      ['mov', 'avi'],
    ])
    assert.ok(valuesOf('-i').every((inputs) => !inputs.includes(',')))
    assert.equal(readFileSync(niceness, 'utf8'), '19\n')
  })

  test('is pending, with progress, and then served in ranges by a node that has no ffmpeg', async ({ avi }) => {
    const STORE = memoryStore()
    const server = await served(
      { '*': { ...HOST, STORE } },
      { ffmpegPath: watchedFfmpeg({ slow: true, script: 'sleep 2' }).ffmpegPath },
    )
    const client = createClient({ url: server.url, secretKey: SECRET })
    const file = await server.upload(avi, 'a.avi')
    const pending = await server.view(file.path, 'clip')
    assert.equal(pending.headers.get('retry-after'), '2')
    await assertError(pending, 503, 'pending')
    await assertQuarters(await server.view(file.path, 'clip', { format: 'webp' }))
    await eventually(async () => assert.ok((await client.status(file, presets.clip)).progress > 0))
    const bytes = await converted(server, file)
    assert.deepEqual(
      [server.attache.stats().errors, server.logger.lines.filter(({ level }) => level !== 'debug')],
      [0, []],
    )

    for (const cacheSizeBytes of ['100MB', bytes.length - 1]) {
      const bare = withPresets({}, { STORE }, { ffmpegPath: 'none', cacheSizeBytes })
      for (let views = 0; views < 2; views++) {
        const part = await bare.view(file.path, 'clip', { download: '' }, { headers: { range: 'bytes=100-199' } })
        const shown = ['content-type', 'content-range', 'accept-ranges', 'content-disposition', 'etag'].map((name) =>
          part.headers.get(name),
        )
        const etag = (await server.view(file.path, 'clip')).headers.get('etag')
        assert.deepEqual(shown, [
          'video/mp4',
          `bytes 100-199/${bytes.length}`,
          'bytes',
          'attachment; filename="a.mp4"',
          etag,
        ])
        assert.deepEqual(await bytesOf(part), bytes.subarray(100, 200))
      }
    }
    await server.attache.delete(file)
    assert.equal(await server.status(file.path, 'clip'), 404)
    await eventually(async () => assert.deepEqual(await keysIn(STORE), []))
  })

  test('is started by an upload under eager, and a view waits for one that is quick', async ({ fits }) => {
    const STORE = memoryStore()
    const server = withPresets({ soon: { geometry: '64', format: 'mp4', eager: true } }, { STORE })
    const [{ path }] = [
      await server.upload(fits, 'a.mp4'),
      await server.upload(await quarters(9, 9).gif().toBuffer(), 'a.gif'),
    ]
    await eventually(async () =>
      assert.match((await keysIn(STORE)).filter((key) => key.startsWith('.')).join(), /^[^,]+\.mp4$/),
    )
    assert.deepEqual(
      server.logger.lines.filter(({ level }) => level !== 'debug'),
      [],
    )
    // On a busy machine even a copy may take over two seconds. The view must then have waited that long.
    const began = performance.now()
    assert.ok((await server.status(path, 'clip')) === 200 || performance.now() - began >= 2000)
  })

  test('refuses a still picture, a damaged file, a source past the limits, and any change by the query', async ({
    fits,
    avi,
  }) => {
    const ffmpeg = watchedFfmpeg()
    const limited = (limits, ffmpegPath = ffmpeg.ffmpegPath) =>
      withPresets({ start: { ...presets.clip, name: 'start', maxSeconds: 1 } }, {}, { ffmpegPath, limits })
    const failure = async (server, bytes) => {
      const file = await server.upload(bytes, 'a.mp4')
      await eventually(async () => assert.equal((await server.attache.status(file, 'clip')).state, 'failed'), 60)
      return assertError(await server.view(file.path, 'clip'), 422, 'not_converted')
    }
    const server = limited({ videoSeconds: 2 })
    assert.match(await failure(server, fits), /longer than limits.videoSeconds, which is 2 s/)
    assert.match(await failure(server, fits.subarray(0, 2000)), /damaged/)
    assert.deepEqual(ffmpeg.runs(), [])
    const { path } = await server.upload(fits, 'a.mp4')
    await converted(server, path, 'start')
    for (const bytes of [await photo(), 'text'])
      await assertError(
        await server.view((await server.upload(bytes)).path, 'clip'),
        400,
        'invalid_format',
        /format=jpeg/,
      )
    for (const [geometry, query] of [
      ['clip', { blur: 5 }],
      ['clip', { quality: 5 }],
      ['clip@320w', {}],
    ])
      await assertError(await server.view(path, geometry, query), 400, 'invalid_operation', /is a video/)
    await assertError(await server.view(path, '100', { format: 'mp4' }), 400, 'invalid_format', /Only a preset/)
    await assert.rejects(server.attache.status(path, 'original'), /takes a preset with the format mp4/)

    const noFrames = Buffer.from(await film('a.mov', { args: '-c:v mpeg4', sound: false }))
    noFrames.fill(0, noFrames.indexOf('mdat') + 4, noFrames.lastIndexOf('moov') - 4)
    assert.match(await failure(limited({}), noFrames), /cannot be converted/)
    assert.match(
      await failure(limited({ videoTimeout: 1 }, watchedFfmpeg({ slow: true }).ffmpegPath), avi),
      /videoTimeout, which is 1 s/,
    )
    assert.match(await failure(limited({ videoMemory: '128MB' }), avi), /videoMemory, which is 128 MB/)
    const lacking = watchedFfmpeg({ script: `echo "Unknown encoder 'libx264'" >&2; exit 1` })
    assert.match(await failure(limited({}, lacking.ffmpegPath), avi), /libx264.*Install a fuller build/)
    const crashing = watchedFfmpeg({ script: 'kill -SEGV $$' })
    assert.match(await failure(limited({}, crashing.ffmpegPath), avi), /cut short 5 times/)
  })

  test('a field that lists one hides its videos until they are saved, and their originals for good', async ({
    fits,
  }) => {
    const server = app({ PRESETS: presets, FIELDS: { tour: { presets: ['clip'], maxFiles: 2 } } })
    const [video, text] = [await server.add('tour', 'a.mp4', fits), await server.add('tour')]
    await converted(server, video)
    for (const query of [{}, { status: '' }, { format: 'jpeg' }])
      assert.equal(await server.status(video.path, 'clip', query), 404)
    await server.save({ tour: [video, text] })
    assert.deepEqual([await server.status(video.path, 'clip'), await server.status(text.path)], [200, 200])
    assert.equal(await sizeOf(await server.view(video.path, 'clip', { format: 'avif' })), '320x180')
    for (const word of ['original', 'remote'])
      await assertError(await server.view(video.path, word), 415, 'geometry_not_allowed')
    assert.equal(await server.statusOf(server.attache.url(video, 'original', { signed: true })), 200)
    assert.match(server.attache.embed(video), /<source src="[^"]+\/clip\//)
    assert.doesNotMatch(server.attache.embed(video), /original/)
    await server.attache.hold(video)
    assert.equal(await server.status(video.path, 'clip'), 404)
  })

  test('with no ffmpeg, says what to install at the start, in a view and in check, and remembers nothing', async ({
    avi,
  }) => {
    const STORE = memoryStore()
    const bare = withPresets({}, { STORE }, { ffmpegPath: 'none' })
    await bare.attache.start()
    assert.match(bare.logger.lines[0].message, /format mp4.*apt-get install ffmpeg/)
    const { path, width } = await bare.upload(avi, 'a.avi')
    await assertError(await bare.view(path, 'clip'), 422, 'not_converted', /apt-get install ffmpeg/)
    const icon = await bare.view(path, '100')
    assert.deepEqual(
      [width, icon.headers.get('cache-control'), await keysIn(STORE)],
      [undefined, 'private, no-cache', [path]],
    )
    await bare.attache.close()
    const installed = withPresets({}, { STORE }, { localDir: bare.localDir })
    assert.equal((await installed.attache.describe(path)).width, 320)
    await converted(installed, path)

    const check = (FFMPEG_PATH) =>
      run(process.execPath, [CLI, 'check'], {
        cwd: tempDir(),
        env: { VHOST: JSON.stringify({ '*': HOST }), FFMPEG_PATH },
      })
    const [without, whole] = await Promise.all([check('none'), check('ffmpeg')])
    assert.match(
      `${without.code} ${without.output}`,
      /^1 .*FAIL {2}ffmpeg: cannot convert videos.*apt-get install ffmpeg/s,
    )
    assert.match(`${whole.code} ${whole.output}`, /^0 .*ok {4}ffmpeg/s)
  })

  test('a recording of a screen keeps its motion, though its average rate is low', () => {
    const rates = [
      [8, 600],
      [8, undefined],
      [29.8, 600],
      [12, 12],
      [25, 50],
      [240, 240],
    ]
    assert.deepEqual(
      rates.map(([average, base]) => rateOf({ rates: { average, base } })),
      [30, 30, 29.8, 12, 25, 60],
    )
  })

  test('its poster is a frame where a plain size is the icon, and never from what is cut away', async () => {
    const server = withPresets({ teaser: { geometry: '64', format: 'mp4', maxSeconds: 0.5 } }, { POSTERS: false })
    const { path } = await server.upload(await film('a.mp4', { filter: 'fade=in:st=1:d=0.2', args: H264 }))
    const colourOf = async (size) =>
      colourAt(await bytesOf(await server.view(path, size, { format: 'jpeg' })), 0.2, 0.2)
    const icon = await colourOf('640x640>')
    assertNear(await colourOf('clip'), RED)
    assert.deepEqual(await colourOf('640x640>'), icon)
    assertNear(await colourOf('teaser'), [0, 0, 0])
  })

  test('a mistake in one is named at once', () => {
    const start = (clip) => () => createAttache({ '*': { PRESETS: { clip: { geometry: '100', ...clip } } } })
    assert.throws(start({ format: 'mp4', blur: 5 }), /preset "clip": a video cannot take blur/)
    assert.throws(start({ muted: true }), /muted needs the format mp4/)
  })
})

describe('a video preset, in a bucket', { needs: ['ffmpeg', 'minio'], setUp }, (test) => {
  test('converts a large video without a download, and redirects to the bucket', async ({ fits }) => {
    const place = await (await startMinio()).place()
    await place.store.write('a/film.mp4', Readable.from(padded(fits, 40 << 20)))
    const server = withPresets(
      { far: { geometry: '160', format: 'mp4', redirect: true } },
      { FOG_CONFIG: place.fog, PUBLIC_FOLDERS: ['a'] },
    )
    const bytes = await converted(server, 'a/film.mp4', 'far')
    assert.ok(server.attache.stats().cacheBytes < 1 << 20)
    const { status, headers } = await server.view('a/film.mp4', 'far')
    const inBucket = await fetch(headers.get('location'))
    assert.deepEqual(
      [status, headers.get('cache-control'), inBucket.headers.get('content-type')],
      [302, 'private, no-cache', 'video/mp4'],
    )
    assert.deepEqual(await bytesOf(inBucket), bytes)
    await assertQuarters(await frameOf(bytes))
  })
})
