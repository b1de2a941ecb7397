import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { definePresets } from '../../src/client'
import { SECRET } from '../support/api'
import { bytesOf, quarters } from '../support/pictures'
import { eventually, tempDir, which } from '../support/suite'
import { fileOf, made } from './fixtures'

/** The builds of ffmpeg that attache is tested with. Fixtures are always made by the first. OTHER_FFMPEG names a further one. */
export const FFMPEGS = ['ffmpeg', 'ffmpeg-newest', ...(process.env.OTHER_FFMPEG ? [process.env.OTHER_FFMPEG] : [])]

export const presets = definePresets({ clip: { geometry: '640x640>', format: 'mp4' } })
export const HOST = { SECRET_KEY: SECRET, PRESETS: presets }

/**
 * Three seconds of the four coloured quarters. From 1.5 to 2 seconds there is a white square in the middle, and a beep.
 * `filter` goes on from there, and `args` are ffmpeg's for the output.
 */
export async function film(
  name,
  { size = [320, 180], rate = 25, filter = 'null', args = '', sound = true, inputs = '' } = {},
) {
  const still = join(tempDir(), 'still.png')
  await quarters(...size)
    .png()
    .toFile(still)
  const flash = "drawbox=iw*0.4:ih*0.4:iw*0.2:ih*0.2:white:fill:enable='between(t,1.49,1.99)'"
  const beep = sound ? "-f lavfi -i aevalsrc='sin(6283*t)*between(t,1.5,2)':s=48000:d=3" : ''
  return made(name, `-loop 1 -framerate ${rate} -t 3 -i ${still} ${beep} ${inputs} -vf ${flash},${filter} ${args}`)
}

/** The same file, copied by ffmpeg with these options before and after its input. */
export const copied = (bytes, name, before, after = '') => made(name, `${before} -i ${fileOf(bytes)} -c copy ${after}`)

/** Waits for the conversion, and gives its bytes. */
export async function converted({ attache }, file, preset = 'clip') {
  const status = await eventually(async () => {
    const found = await attache.status(file, preset)
    assert.notEqual(found.state, 'pending')
    return found
  }, 120)
  assert.deepEqual(status, { state: 'ready' })
  return bytesOf(await attache.read(file, preset))
}

const outputOf = async (program, args) =>
  (await promisify(execFile)(program, args, { encoding: 'buffer', maxBuffer: 1e8 })).stdout

export async function probed(bytes) {
  const args = ['-v', 'error', '-show_streams', '-show_format', '-of', 'json', fileOf(bytes)]
  const { streams, format } = JSON.parse(await outputOf('ffprobe', args))
  const [video, audio] = ['video', 'audio'].map((kind) => streams.find(({ codec_type }) => codec_type === kind))
  return { streams, video, audio, seconds: Number(format.duration) }
}

/** One frame, as a PNG. */
export const frameOf = (bytes, time = 0) =>
  outputOf('ffmpeg', [
    '-v',
    'error',
    '-i',
    fileOf(bytes),
    '-ss',
    String(time),
    '-frames:v',
    '1',
    '-f',
    'image2pipe',
    '-c:v',
    'png',
    '-',
  ])

export const tagsOf = async (bytes) => String(await outputOf('exiftool', ['-a', '-ee', '-G1', '-s', fileOf(bytes)]))

/**
 * An ffmpeg that notes each conversion that it begins, with its process id and its parent's. With `slow`, a conversion takes
 * as long as its video plays. `script` runs before a conversion.
 */
export function watchedFfmpeg({ slow = false, script = '' } = {}) {
  const log = join(tempDir(), 'log')
  const text = `#!/bin/sh
case "$*" in *faststart*) echo "$$ $PPID $*" >> ${log}; ${script}
  exec ${which('ffmpeg')} ${slow ? '-re' : ''} "$@";; esac
exec ${which('ffmpeg')} "$@"`
  // Only whole lines count, since the shell creates the log before it writes the first one.
  const runs = () =>
    (existsSync(log) ? readFileSync(log, 'utf8').split('\n').slice(0, -1) : []).map((line) => {
      const [pid, parent, ...args] = line.split(' ')
      return { pid: Number(pid), parent: Number(parent), args }
    })
  return {
    ffmpegPath: fileOf(text, { mode: 0o755 }),
    runs,
    run: (number) => eventually(() => runs()[number - 1] ?? assert.fail(), 60),
  }
}
