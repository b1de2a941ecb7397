// Phone photos, against libheif's own `heif-convert`, and what decoders do to the host's event loop.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import sharp from 'sharp'
import { scene } from '../scripts/scene'
import { pdf } from '../test/image/fixtures'
import { encoded, gridHeic, tilesOf } from '../test/image/heic-grid'
import { run } from '../test/support/processes'
import { recordingLogger, sleep, tempDir, which } from '../test/support/suite'
import { costText, interleaved, median, meter, ratios, report, spread, timed } from './measure'
import { ours } from './servers'

const TURNS = 7

/** Twelve megapixels in tiles of 512, with a thumbnail, as phones write them. */
async function drawn() {
  const picture = await scene(4032, 3024)
  const thumbnail = await encoded(sharp(picture).resize(320, 240), 50)
  return { name: 'drawn.heic', bytes: gridHeic(await tilesOf(picture, 512, 50), { thumbnail }) }
}

const filesOf = async (paths) =>
  paths.length ? paths.map((path) => ({ name: basename(path), bytes: readFileSync(path) })) : [await drawn()]

/** Decodes to a JPEG, and gives the milliseconds, and the CPU time and memory that GNU time saw. */
async function convert(path) {
  const command = ['-f', 'cost %U %S %M', which('heif-convert'), path, `${path}.jpg`]
  let output
  const ms = await timed(async () => ({ output } = await run(which('time'), command)))
  const [user, system, kilobytes] = /^cost (.*)/m.exec(output)[1].split(' ').map(Number)
  assert.match(output, /Written to/)
  return { ms, cost: costText((user + system) * 1000, (kilobytes * 1024) / 1e6) }
}

export async function heic(_photos, { heics }) {
  assert.ok(which('heif-convert') && which('time'), 'It needs heif-convert and GNU time.')
  for (const file of await filesOf(heics)) {
    const [us, path] = [await ours(), join(tempDir(), 'photo.heic')]
    writeFileSync(path, file.bytes)
    const hasThumbnail = /thumbnail:/.test((await run(which('heif-info'), [path])).output)
    async function show() {
      const started = performance.now()
      const stored = await us.upload(file)
      const receipt = performance.now() - started
      await us.view(stored, '640')
      const ms = performance.now() - started
      // What goes on in the background must not slow the peer's turn.
      await sleep(300)
      return { receipt, ms }
    }
    const first = await show()
    const cost = meter(us)
    const turns = await interleaved(TURNS, { ours: show, theirs: () => convert(path) })
    const [mine, theirs] = [turns.ours, turns.theirs].map((results) => results.map(({ ms }) => ms))
    const ratio = ratios(mine, theirs)
    report(
      `A HEIC ${hasThumbnail ? 'with' : 'without'} a thumbnail, from upload to its first \`640\`, against \`heif-convert\``,
      `${spread(ratio)}× the time: ${median(mine).toFixed(0)} ms to ${median(theirs).toFixed(0)} ms`,
      { target: 'at most 2×', met: median(ratio) <= 2, ours: cost(TURNS), theirs: turns.theirs.at(-1).cost },
    )
    const slower = first.ms / median(mine)
    report(
      "The same as a process's first, against later ones",
      `${slower.toFixed(2)}× the time: ${first.ms.toFixed(0)} ms`,
      {
        target: 'at most 1.3×',
        met: slower <= 1.3,
      },
    )
    if (hasThumbnail) {
      const receipts = turns.ours.map(({ receipt }) => receipt)
      const share = ratios(receipts, theirs)
      report(
        'A later one, to its receipt, against `heif-convert`',
        `${spread(share)}× the time: ${median(receipts).toFixed(0)} ms`,
        {
          target: 'at most 0.5×',
          met: median(share) <= 0.5,
        },
      )
    }
    await us.stop()
  }
}

/** Runs attache in this process, since it is the host's event loop that must not stall. */
export async function decoders(_photos, { heics }) {
  const { createAttache } = await import('../dist/index.js')
  const [{ bytes }] = await filesOf(heics)
  const attache = createAttache(undefined, { localDir: tempDir(), logger: recordingLogger() })
  async function show(file, geometry) {
    const response = await attache.read(await attache.upload(file), geometry)
    assert.equal(response.headers.get('content-type'), 'image/jpeg')
    await response.arrayBuffer()
  }

  // The first upload also loads the modules that judge a file's type.
  await show(await scene(300, 200), '100')
  const [delays, cost] = [monitorEventLoopDelay({ resolution: 1 }), meter({ child: process })]
  delays.enable()
  await sleep(20)
  for (let round = 0; round < 3; round++) await Promise.all([show(bytes, '2000'), show(pdf(), '3000')])
  delays.disable()
  const stall = delays.max / 1e6
  report("A HEIC and a PDF at once: the longest stall of the host's event loop", `${stall.toFixed(0)} ms`, {
    target: 'at most 50 ms',
    met: stall <= 50,
    ours: cost(3),
  })
  await attache.close()
}
